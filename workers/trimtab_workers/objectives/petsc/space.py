"""The options that a build, its ranks and a matrix allow, and the combinations to try first."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from trimtab_protocol.petsc_options import AS_IS, COMPOUNDS, DIRECT
from trimtab_protocol.schemas import Params
from trimtab_workers.objectives.space_builder import SpaceBuilder
from trimtab_workers.solvers.properties import MatrixProperties

# Each factorization's packages, the likeliest to be fast first: PETSc's name for it, the package
# that brings it, and whether it works across ranks.
_PACKAGES = {
    "lu": [
        ("mkl_pardiso", "mkl_pardiso", False),
        ("mumps", "mumps", True),
        ("petsc", None, False),
        ("umfpack", "suitesparse", False),
        ("superlu_dist", "superlu_dist", True),
        ("superlu", "superlu", False),
        ("klu", "suitesparse", False),
    ],
    "cholesky": [
        ("mkl_pardiso", "mkl_pardiso", False),
        ("cholmod", "suitesparse", False),
        ("mumps", "mumps", True),
        ("petsc", None, False),
    ],
}
_HYPRE = "pc_hypre_boomeramg_"
# hypre's manual advises these for less set-up and smaller operators, above all in three dimensions.
_LEAN_HYPRE: Params = {
    "pc_type": "hypre",
    f"{_HYPRE}coarsen_type": "HMIS",
    f"{_HYPRE}interp_type": "ext+i",
    f"{_HYPRE}P_max": 4,
    "boomeramg_smoother": "l1-gauss-seidel",
}


def is_assembled(matrix: str) -> bool:
    return "aij" in matrix or "dense" in matrix


def _generality(matrix: str) -> tuple[bool, ...]:
    """Orders the types of matrix by how many preconditioners take them."""
    return is_assembled(matrix), *(kind not in matrix for kind in ("dense", "sbaij", "baij"))


@dataclass(frozen=True)
class Offer:
    """What a program, its build of PETSc and its matrix allow a study to change.

    `matrix` is PETSc's name for its type. With `is_guess`, the matrix was not seen, and the
    `properties` are what its solver suggests. `is_flexible` says that the program's own method
    allows for a preconditioner that varies.
    """

    takes_method: bool
    takes_preconditioner: bool
    packages: frozenset[str]
    ranks: int
    matrix: str
    properties: MatrixProperties
    takes_tolerance: bool = True
    is_guess: bool = False
    is_nonlinear: bool = False
    is_flexible: bool = False

    @classmethod
    def common_to(cls, offers: Sequence["Offer"]) -> "Offer":
        """What suits every one of several tasks."""
        return cls(
            all(each.takes_method for each in offers),
            all(each.takes_preconditioner for each in offers),
            # All have the same build, but a run that ends in another way may not list it.
            frozenset().union(*(each.packages for each in offers)),
            max(each.ranks for each in offers),
            min((each.matrix for each in offers), key=_generality),
            MatrixProperties.common_to(each.properties for each in offers),
            all(each.takes_tolerance for each in offers),
            any(each.is_guess for each in offers),
            any(each.is_nonlinear for each in offers),
            any(each.is_flexible for each in offers),
        )

    @property
    def freedom(self) -> int:
        """How many of the method and the preconditioner an option can change."""
        return self.takes_method + self.takes_preconditioner

    def shortcuts(self) -> list[Params]:
        """The settings that are likeliest to solve a large system both quickly and accurately."""
        first = self.study()[1] if self.takes_method and self.takes_tolerance else []
        multigrid = [each for each in first if each["pc_type"] in ("hypre", "ml", "gamg")]
        direct = [each for each in first if each["pc_type"] in DIRECT]
        # The flexible variant cannot test the preconditioned residual, and is not needed here.
        plain = [each | {"ksp_type": "gmres"} for each in multigrid if "fgmres" in each.values()]
        return (plain or multigrid)[:1] + direct[:1]

    def study(self) -> tuple[dict[str, Any], list[Params]]:
        """The keys of a definition, and the settings to try first."""
        builder, kinds = SpaceBuilder(), self._preconditioners()
        builder.choice("pc_type", [AS_IS, *kinds])
        iterative = [kind for kind in (AS_IS, *kinds) if kind not in DIRECT]
        builder.choice("ksp_type", [AS_IS, *self._methods()], pc_type=iterative)
        restarted = ["gmres", "fgmres", "lgmres"]
        builder.ordinal("ksp_gmres_restart", [5, 10, 20, 30, 60, 120, 240], 30, ksp_type=restarted)
        self._add_factors(builder)
        self._add_blocks(builder)
        _add_multigrid(builder)
        if self.is_nonlinear:
            builder.ordinal("snes_lag_preconditioner", [1, 2, 4, 100], 1, pc_type=kinds)
        # The program's method would stop by its own test, which means little with another one's M.
        rules = [f"ksp_type != {AS_IS!r} or pc_type == {AS_IS!r}"] if self.takes_method else []
        keys = {"space": builder.space, "rules": rules, "baseline": builder.setting({})}
        return keys, builder.settings(self._first_settings())

    def _methods(self) -> list[str]:
        if not self.takes_method:
            return []
        gmres = "fgmres" if self.is_flexible else "gmres"
        methods = [gmres, "bcgs", "lgmres", "bcgsl"]
        return ["cg", *methods] if self.properties.sign else methods

    def _preconditioners(self) -> list[str]:
        matrix, is_serial = self.matrix, self.ranks == 1
        if not (self.takes_preconditioner and is_assembled(matrix)):
            return []
        kinds = [kind for kind in DIRECT if self._packages(kind)]
        if self.properties.has_zero_diagonal:
            return [*kinds, "none"]
        if "aij" in matrix:
            if "baij" not in matrix:
                kinds += ["gamg", *(name for name in ("hypre", "ml") if name in self.packages)]
            kinds += self._incomplete() if is_serial else ["bjacobi", "asm"]
            if "baij" not in matrix:
                kinds.append("sor")
        return [*kinds, "jacobi"]

    def _incomplete(self) -> list[str]:
        kinds = ["icc"] if self.properties.takes_cholesky else []
        if "sbaij" not in self.matrix:
            kinds.append("ilu")
        return kinds

    def _packages(self, kind: str) -> list[str]:
        properties, matrix = self.properties, self.matrix
        # Most packages take a complex matrix to be symmetric, and not Hermitian.
        if kind == "cholesky" and (not properties.takes_cholesky or properties.is_complex):
            return []
        if kind == "lu" and "sbaij" in matrix:
            return []
        is_plain = "aij" in matrix and "baij" not in matrix
        return [
            name
            for name, package, is_parallel in _PACKAGES[kind]
            if (package is None or package in self.packages)
            and (is_parallel or self.ranks == 1)
            and (is_plain or name == "petsc" or (name == "mumps" and "aij" in matrix))
        ]

    def _add_factors(self, builder: SpaceBuilder) -> None:
        orderings = ["nd", "amd", "rcm"] if "suitesparse" in self.packages else ["nd", "rcm"]
        for kind in DIRECT:
            builder.choice(f"{kind}_package", self._packages(kind), pc_type=[kind])
            if "sbaij" not in self.matrix and "dense" not in self.matrix:
                builder.choice(f"{kind}_ordering", orderings, **{f"{kind}_package": ["petsc"]})
        incomplete = ["ilu", "icc"]
        builder.ordinal("pc_factor_levels", [0, 1, 2, 3, 5, 8], 0, pc_type=incomplete)
        builder.choice("pc_factor_mat_ordering_type", ["natural", "rcm"], pc_type=incomplete)
        omegas = [0.8, 1.0, 1.2, 1.4, 1.6, 1.7, 1.8, 1.9, 1.95]
        builder.ordinal("pc_sor_omega", omegas, 1.0, pc_type=["sor"])

    def _add_blocks(self, builder: SpaceBuilder) -> None:
        whole = "cholesky" if "sbaij" in self.matrix else "lu"
        builder.choice("sub_pc_type", [*self._incomplete(), whole], pc_type=["bjacobi", "asm"])
        builder.ordinal("sub_pc_factor_levels", [0, 1, 2, 3, 5, 8], 0, sub_pc_type=["ilu", "icc"])
        builder.ordinal("pc_asm_overlap", [1, 2, 4], 1, pc_type=["asm"])

    def _first_settings(self) -> list[Params]:
        """The settings to try first, likeliest to be fast first, since the best caps the rest."""
        levels: Params = {"pc_factor_levels": 2, "sub_pc_factor_levels": 2}
        one_level: list[Params] = [
            {"pc_type": kind}
            for kind in (self._incomplete()[:1] if self.ranks == 1 else ["bjacobi"])
        ]
        choices: list[Params] = [
            _LEAN_HYPRE | {f"{_HYPRE}agg_nl": 1},
            _LEAN_HYPRE,
            {"pc_type": "hypre"},
            *(each | levels for each in one_level),
            {"pc_type": "ml", "mg_smoother": "sor"},
            {"pc_type": "gamg"},
            {"pc_type": "gamg", "mg_smoother": "sor"},
            *one_level,
            {"pc_type": AS_IS},
            {"pc_type": "sor", "pc_sor_omega": 1.6},
            {"pc_type": "asm"} | levels,
            {"pc_type": "jacobi"},
        ]
        methods = self._methods() or [AS_IS]
        first = [each | {"ksp_type": methods[0]} for each in choices]
        if "cg" not in methods and "bcgs" in methods:
            first += [each | {"ksp_type": "bcgs"} for each in (choices[0], *choices[3:4])]
        for kind in DIRECT:
            packages = self._packages(kind)[: 2 if self.properties.takes_cholesky else 4]
            first += [{"pc_type": kind, f"{kind}_package": name} for name in packages]
        if self.is_nonlinear:
            lagged = (*first[:2], *[each for each in first if each["pc_type"] in DIRECT][:2])
            first += [each | {"snes_lag_preconditioner": 100} for each in lagged]
        return first


def _add_multigrid(builder: SpaceBuilder) -> None:
    """Adds the multigrid parameters, with PETSc's defaults as their usual values."""
    hypre, gamg, levels = ["hypre"], ["gamg"], ["gamg", "ml"]
    thresholds = [0.1, 0.25, 0.5, 0.7, 0.9]
    builder.ordinal(f"{_HYPRE}strong_threshold", thresholds, 0.25, pc_type=hypre)
    builder.choice(f"{_HYPRE}coarsen_type", ["Falgout", "HMIS", "PMIS"], pc_type=hypre)
    builder.choice(f"{_HYPRE}interp_type", ["classical", "ext+i", "direct", "FF1"], pc_type=hypre)
    builder.choice(f"{_HYPRE}P_max", [0, 2, 4], pc_type=hypre)
    builder.ordinal(f"{_HYPRE}agg_nl", [0, 1, 2, 4], 0, pc_type=hypre)
    builder.choice("boomeramg_smoother", [*COMPOUNDS["boomeramg_smoother"]], pc_type=hypre)
    builder.choice(f"{_HYPRE}no_CF", [False, True], pc_type=hypre)
    builder.ordinal("pc_gamg_threshold", [-1, 0, 0.01, 0.03, 0.08], -1, pc_type=gamg)
    builder.ordinal("pc_gamg_aggressive_coarsening", [0, 1, 2, 10], 1, pc_type=gamg)
    builder.ordinal("pc_gamg_agg_nsmooths", [0, 1], 1, pc_type=gamg)
    builder.choice("mg_smoother", [*COMPOUNDS["mg_smoother"]], pc_type=levels)
    builder.ordinal("mg_levels_ksp_max_it", [1, 2, 3], 2, pc_type=levels)
