"""Turns a solver's options into its system, its objective and its study."""

from pathlib import Path
from typing import Any

from trimtab_service.schemas import SolverArguments
from trimtab_workers.matrices.reading import read_system
from trimtab_workers.objectives.solver import SolverObjective
from trimtab_workers.solvers import systems
from trimtab_workers.solvers.operator import prepare
from trimtab_workers.stored_files import digest_of, opened

_SYSTEMS = {"ode": systems.ode, "poisson": systems.poisson, "disturbed": systems.disturbed_poisson}
_BASELINE_RESTART = 20
_LONGEST_RESTART = 300
# At 0 nothing moves and at 2 SSOR is undefined, so the range stops just short of both.
_MARGIN = 1e-3


class SolverStudy(SolverArguments):
    """Here `matrix` and `rhs` are paths."""

    def objective(self) -> SolverObjective:
        """Reads or builds the system, and refuses one that the solver cannot take."""
        if self.matrix:
            matrix, rhs = read_system(Path(self.matrix), Path(self.rhs) if self.rhs else None)
        else:
            matrix, rhs = _SYSTEMS[str(self.system)](self.step)
        prepare(matrix).require_diagonal()
        solver: Any = "scipy-gmres" if self.engine == "scipy" else self.name
        return SolverObjective(solver, matrix, rhs, *self.tolerances(), self.measure)

    def tolerances(self) -> tuple[float, float]:
        """Relative and absolute. The ODE keeps the thesis's absolute residual."""
        return (0.0, self.tol or 1e-3) if self.system == "ode" else (self.tol or 1e-8, 0.0)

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
            system: dict[str, Any] = {key: _digest(path) for key, path in self.files.items()}
        else:
            system = {"problem": self.system, "h": self.step}
        return self.model_dump(exclude_defaults=True) | system | {"measure": self.measure}


def _digest(path: str) -> str:
    with opened(path) as file:
        return digest_of(file)
