"""Turns a solver's options into its system, its objective and its study."""

import hashlib
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from trimtab_workers.matrices.reading import read_system
from trimtab_workers.objectives.solver import SolverObjective
from trimtab_workers.solvers import systems
from trimtab_workers.solvers.operator import prepare

_SYSTEMS = {"ode": systems.ode, "poisson": systems.poisson, "disturbed": systems.disturbed_poisson}
_BASELINE_RESTART = 20
_LONGEST_RESTART = 300
# At 0 nothing moves and at 2 SSOR is undefined, so the range stops just short of both.
_MARGIN = 1e-3


class SolverStudy(BaseModel):
    """The arguments of the built-in objectives `sor` and `gmres`."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    name: Literal["sor", "gmres"]
    problem: Literal["ode", "poisson", "disturbed"] | None = None
    h: float | None = Field(None, gt=0)
    matrix: str | None = None
    rhs: str | None = None
    omegas: int = Field(1, ge=1, le=1000)
    omega_max: float = Field(2.0, gt=1, le=100)
    engine: Literal["compiled", "scipy"] = "compiled"
    measure: Literal["time", "iterations"] = "time"
    tol: float | None = Field(None, gt=0)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.matrix and (self.problem or self.h):
            raise ValueError("matrix contradicts problem and h; give one or the other")
        if self.rhs and not self.matrix:
            raise ValueError("rhs needs a matrix; give one, or drop rhs")
        if self.name == "gmres" and (self.omegas, self.omega_max) != (1, 2.0):
            raise ValueError("omegas and omega_max belong to sor; drop them")
        if self.name == "sor" and self.engine == "scipy":
            raise ValueError("SciPy has no SOR; drop engine")
        if (self.tol or 0) >= 1 and self._problem() != "ode":
            raise ValueError("tol is relative here, and the zero vector meets it; make it below 1")
        return self

    def objective(self) -> SolverObjective:
        """Reads or builds the system, and refuses one that the solver cannot take."""
        if self.matrix:
            matrix, rhs = read_system(Path(self.matrix), Path(self.rhs) if self.rhs else None)
        else:
            matrix, rhs = _SYSTEMS[str(self._problem())](self._step())
        prepare(matrix).require_diagonal()
        solver: Any = "scipy-gmres" if self.engine == "scipy" else self.name
        return SolverObjective(solver, matrix, rhs, *self.tolerances(), self.measure)

    def tolerances(self) -> tuple[float, float]:
        """Relative and absolute. The ODE keeps the thesis's absolute residual."""
        return (0.0, self.tol or 1e-3) if self._problem() == "ode" else (self.tol or 1e-8, 0.0)

    def definition(self, objective: SolverObjective) -> dict[str, Any]:
        omega = {"type": "float", "low": _MARGIN, "high": round(self.omega_max - _MARGIN, 12)}
        space: dict[str, Any]
        if self.name == "sor":
            names = [f"omega_{i + 1}" for i in range(self.omegas)] if self.omegas > 1 else ["omega"]
            space, baseline = dict.fromkeys(names, omega), dict.fromkeys(names, 1.0)
        else:
            longest = max(_BASELINE_RESTART, min(_LONGEST_RESTART, len(objective.rhs)))
            restart = {"type": "int", "low": 1, "high": longest, "log": True}
            space = {"restart": restart, "omega": omega}
            baseline = {"restart": _BASELINE_RESTART, "omega": 1.0}
        return {
            "goal": "fastest",
            "noisy": self.measure == "time",
            "unit": "s" if self.measure == "time" else "iterations",
            "space": space,
            "baseline": baseline,
            "caps": {"initial": 0.02 if self.measure == "time" else 100.0, "probes": True},
            "budget": {"trials": min(1000, 200 * len(space))},
            "objective": self._stored_arguments(),
        }

    def call(self, params: dict[str, Any]) -> str:
        """Python that solves A x = b with these parameters."""
        rtol, atol = self.tolerances()
        if self.engine == "scipy":
            from trimtab_workers.solvers.scipy_gmres import scipy_call

            return scipy_call(params, rtol, atol).strip()
        tolerances = {"rtol": rtol, "atol": atol} if atol else {"rtol": rtol}
        keywords = ", ".join(f"{name}={value!r}" for name, value in (params | tolerances).items())
        return f"from trimtab.solvers import {self.name}\nx = {self.name}(A, b, {keywords}).x"

    def _stored_arguments(self) -> dict[str, Any]:
        """Files go by their content, so that a study is never resumed on another system."""
        if self.matrix:
            files = {"matrix": self.matrix, "rhs": self.rhs}
            system: dict[str, Any] = {key: _digest(path) for key, path in files.items() if path}
        else:
            system = {"problem": self._problem(), "h": self._step()}
        return self.model_dump(exclude_defaults=True) | system | {"measure": self.measure}

    def _problem(self) -> str | None:
        return None if self.matrix else self.problem or ("ode" if self.name == "sor" else "poisson")

    def _step(self) -> float:
        return self.h or 0.01


def _digest(path: str) -> str:
    with open(path, "rb") as file:
        return f"sha256:{hashlib.file_digest(file, 'sha256').hexdigest()}"
