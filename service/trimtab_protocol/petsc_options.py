"""A setting of a PETSc study, as the options that PETSc reads."""

import shlex
from collections.abc import Mapping
from typing import Any

from pydantic import BaseModel, ConfigDict, ValidationError

from trimtab_protocol.schemas import Definition

AS_IS = "as-is"
"""The value that leaves a choice to the program."""
DIRECT = ("lu", "cholesky")

# PETSc refuses any other side for these methods, and any other norm for those in _OWN_NORM.
_FROM_THE_LEFT = {"cg", "cr", "fcg", "pipecg", "groppcg", "cgne", "bicg", "lsqr"}
_FROM_THE_LEFT |= {"richardson", "chebyshev"}
_OWN_NORM = {"preonly": "none"} | dict.fromkeys(
    ("minres", "symmlq", "pipecr", "lcd"), "preconditioned"
)

Options = dict[str, str]


def _sweeps(down: str, up: str) -> Options:
    return {"pc_hypre_boomeramg_relax_type_down": down, "pc_hypre_boomeramg_relax_type_up": up}


def _levels(method: str, preconditioner: str) -> Options:
    return {"mg_levels_ksp_type": method, "mg_levels_pc_type": preconditioner}


# These parameters stand for several options, or for none. Any other is the option of its name.
COMPOUNDS: dict[str, dict[Any, Options]] = {
    "boomeramg_smoother": {
        "symmetric-sor": _sweeps("symmetric-SOR/Jacobi", "symmetric-SOR/Jacobi"),
        "gauss-seidel": _sweeps("SOR/Jacobi", "backward-SOR/Jacobi"),
        "l1-gauss-seidel": _sweeps("l1-Gauss-Seidel", "backward-l1-Gauss-Seidel"),
        "l1-jacobi": _sweeps("l1scaled-Jacobi", "l1scaled-Jacobi"),
        "chebyshev": _sweeps("Chebyshev", "Chebyshev"),
    },
    "mg_smoother": {
        "chebyshev-jacobi": _levels("chebyshev", "jacobi"),
        "chebyshev-sor": _levels("chebyshev", "sor"),
        "sor": _levels("richardson", "sor"),
    },
    "snes_lag_preconditioner": {1: {}},
}
# PETSc has one option for each of these groups, whose values depend on the preconditioner.
_ALIASES = {
    "lu_package": "pc_factor_mat_solver_type",
    "cholesky_package": "pc_factor_mat_solver_type",
    "lu_ordering": "pc_factor_mat_ordering_type",
    "cholesky_ordering": "pc_factor_mat_ordering_type",
}


class Spelling(BaseModel):
    """What a study records so that a setting can be written as PETSc options.

    `rtol` is the true residual at which a Krylov method stops. `own_rtol` is set if the program's
    own method needs a tighter tolerance than it has. `has_guess` says that its solves start from
    a guess, which PETSc refuses to combine with a bare factorization. With `has_penalty`, some rows
    are so large that they hide the true residual of the others, so methods test the
    preconditioned one.
    """

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    prefix: str = ""
    rtol: float
    own_rtol: float | None = None
    has_guess: bool = False
    has_penalty: bool = False

    @classmethod
    def of(cls, definition: Definition) -> "Spelling | None":
        """The study's spelling, or None if it has none or its record is malformed."""
        if definition.objective is None or definition.objective.name != "petsc":
            return None
        try:
            return cls.model_validate(definition.objective.arguments)
        except ValidationError:
            return None

    def words(self, params: Mapping[str, Any]) -> list[str]:
        options = self._method(params)
        for name, value in params.items():
            if value in COMPOUNDS.get(name, ()):
                options |= COMPOUNDS[name][value]
            elif value != AS_IS:
                text = str(value).lower() if isinstance(value, bool) else str(value)
                options[_ALIASES.get(name, name)] = text
        return words_of(options, self.prefix)

    def text(self, params: Mapping[str, Any]) -> str:
        return shlex.join(self.words(params))

    def _method(self, params: Mapping[str, Any]) -> Options:
        """The Krylov method's options. It tests the unpreconditioned residual where it can."""
        method, preconditioner = params.get("ksp_type", AS_IS), params.get("pc_type", AS_IS)
        if preconditioner in DIRECT:
            if not self.has_guess and params.get("snes_lag_preconditioner", 1) == 1:
                return {"ksp_type": "preonly", "ksp_pc_side": "left", "ksp_norm_type": "none"}
            method = "gmres"
        if method == AS_IS:
            rtol = self.own_rtol if preconditioner == AS_IS else self.rtol
            return {"ksp_rtol": f"{rtol:g}"} if rtol else {}
        usual = "preconditioned" if self.has_penalty and method != "fgmres" else "unpreconditioned"
        norm = _OWN_NORM.get(method, usual)
        is_left = method in _FROM_THE_LEFT or norm != "unpreconditioned"
        return {
            "ksp_type": method,
            "ksp_pc_side": "left" if is_left else "right",
            "ksp_norm_type": norm,
            "ksp_rtol": f"{self.rtol:g}",
        }


def words_of(options: Mapping[str, str], prefix: str = "") -> list[str]:
    return [word for name, value in options.items() for word in (f"-{prefix}{name}", value) if word]
