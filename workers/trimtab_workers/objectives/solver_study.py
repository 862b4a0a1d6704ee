"""Turns the options of SOR or GMRES into an objective and a study."""

from dataclasses import replace
from functools import partial
from typing import Any

from trimtab_protocol.schemas import PRECONDITIONERS
from trimtab_protocol.solver_limits import LEAST_FILL_FACTOR
from trimtab_protocol.warnings import solvers as solver_warnings
from trimtab_protocol.warnings.base import Message
from trimtab_workers.objective import PLAIN, Task
from trimtab_workers.objectives.inputs import PackedInputs
from trimtab_workers.objectives.solver import SolverObjective, usual_preconditioner
from trimtab_workers.objectives.system_study import (
    SystemFamily,
    SystemStudy,
    Tasks,
    packed,
    unpacked,
)
from trimtab_workers.solvers.operator import Operator, prepare
from trimtab_workers.solvers.run import DROP_TOL, FILL_FACTOR
from trimtab_workers.solvers.truth import Truth, hides_rows, row_sizes, with_rows_scaled

_BASELINE_RESTART = 20
_LONGEST_RESTART = 300
# At 0 nothing moves and at 2 SSOR is undefined, so the range stops just short of both.
_MARGIN = 1e-3
_ILU_SPACE = {
    "drop_tol": {"type": "float", "low": 1e-10, "high": 0.1, "log": True},
    "fill_factor": {"type": "float", "low": LEAST_FILL_FACTOR, "high": 50.0, "log": True},
}
_BASELINES: dict[str, dict[str, float]] = {
    "ssor": {"omega": 1.0},
    "ilu": {"drop_tol": DROP_TOL, "fill_factor": FILL_FACTOR},
    "jacobi": {},
    "none": {},
}
_TRIALS_PER_PARAMETER, _MOST_TRIALS = 200, 1000
_SCALING = """from scipy.sparse import csr_array, diags_array
sizes = abs(csr_array(A)).max(axis=1).toarray().ravel()
A, b = diags_array(1 / sizes) @ A, b / sizes
"""


class SolverStudy(SystemStudy):
    def objective(self, place: int = 0, task: Task = PLAIN) -> SolverObjective:
        """Reads or builds a system, and refuses one that the solver cannot take."""
        matrix, rhs = self.read(place, task.size)
        searched = self._preconditioners(prepare(matrix))
        solver: Any = "scipy-gmres" if self.engine == "scipy" else self.name
        rtol, atol = self.tolerances()
        # One line of code must solve all of several inputs, so those are left as they are.
        if is_scaled := bool(self.matrix) and task.input is None and hides_rows(matrix, rhs, rtol):
            matrix, rhs = with_rows_scaled(matrix), rhs / row_sizes(matrix)
        truth = Truth.of(matrix, rhs)
        return SolverObjective(
            solver, matrix, rhs, rtol, atol, self.measure, truth, searched, is_scaled
        )

    def family(self, tasks: Tasks) -> tuple[SystemFamily, PackedInputs, SolverObjective]:
        """Reads every system, one at a time.

        Returns their objective, the packed systems, and the largest one at the real size, which
        stands for them all in a definition.
        """
        largest: list[SolverObjective] = []
        allowed: list[tuple[str, ...]] = []

        def noted(place: int, task: Task) -> SolverObjective:
            system = self.objective(place, task)
            if task.size == tasks.real_size:
                largest[:] = [max([*largest, system], key=lambda each: len(each.rhs))]
            allowed.append(system.preconditioners)
            return system

        systems = packed(tasks, noted)
        # A zero on any system's diagonal rules out SSOR and Jacobi for all of them.
        searched = min(allowed, key=lambda each: len({"ssor", "jacobi"} & {*each}))
        family = SystemFamily(tasks, partial(unpacked, systems, preconditioners=searched))
        return family, systems, replace(largest[0], preconditioners=searched)

    def family_from_files(self, tasks: Tasks) -> SystemFamily:
        return SystemFamily(tasks, lambda task: self.objective(tasks.all.index(task), task))

    def definition(self, objective: SolverObjective, *, is_frugal: bool = True) -> dict[str, Any]:
        """The keys of the study's definition.

        A method that is not frugal gets the largest budget, however few the parameters.
        """
        omega = {"type": "float", "low": _MARGIN, "high": round(self.omega_max - _MARGIN, 12)}
        space: dict[str, Any]
        baseline: dict[str, Any]
        if self.name == "sor":
            names = [f"omega_{i + 1}" for i in range(self.omegas)] if self.omegas > 1 else ["omega"]
            space, baseline = dict.fromkeys(names, omega), dict.fromkeys(names, 1.0)
        else:
            longest = max(_BASELINE_RESTART, min(_LONGEST_RESTART, len(objective.rhs)))
            restart = {"type": "int", "low": 1, "high": longest, "log": True}
            space, baseline = _preconditioner_space(objective.preconditioners, omega)
            space = {"restart": restart} | space
            baseline = {"restart": _BASELINE_RESTART} | baseline
        trials = _TRIALS_PER_PARAMETER * len(space) if is_frugal else _MOST_TRIALS
        return {
            "goal": "fastest",
            "noisy": self.measure == "time",
            "unit": "s" if self.measure == "time" else "iterations",
            "space": space,
            "baseline": baseline,
            "caps": {"initial": 0.02 if self.measure == "time" else 100.0, "probes": True},
            "budget": {"trials": min(_MOST_TRIALS, trials)},
            "objective": self.stored_arguments(),
        }

    def call(self, params: dict[str, Any], objective: SolverObjective) -> str:
        """Python that solves A x = b with these parameters."""
        scaling = _SCALING if objective.is_scaled else ""
        return scaling + self._solving(params, objective)

    def _solving(self, params: dict[str, Any], objective: SolverObjective) -> str:
        rtol, atol = self.tolerances()
        if self.engine == "scipy":
            from trimtab_workers.solvers.krylov.scipy_gmres import scipy_call

            is_complex = "c" in (objective.matrix.dtype.kind, objective.rhs.dtype.kind)
            return scipy_call(params, rtol, atol, is_complex).strip()
        tolerances = {"rtol": rtol, "atol": atol} if atol else {"rtol": rtol}
        keywords = ", ".join(f"{name}={value!r}" for name, value in (params | tolerances).items())
        return f"from trimtab.solvers import {self.name}\nx = {self.name}(A, b, {keywords}).x"

    def warnings(self, objective: SolverObjective) -> list[Message]:
        """The warnings to give before the first trial."""
        warnings, searched = self.condition_warnings(objective.matrix), objective.preconditioners
        if objective.is_scaled:
            warnings.append(solver_warnings.ROWS_SCALED())
        named = [name for name in PRECONDITIONERS if name in (self.preconditioner or "")]
        if left_out := [name for name in named if name not in searched]:
            warnings.append(solver_warnings.ZERO_DIAGONAL(preconditioners=" and ".join(left_out)))
        if self.measure == "iterations" and "ilu" in searched:
            warnings.append(solver_warnings.ILU_IS_FREE())
        return warnings

    def remedy(self, objective: SolverObjective) -> str:
        """What to try when no setting has converged."""
        if self.name == "sor":
            return "SOR may not converge on this system: tune gmres, with preconditioner all."
        if "ilu" not in objective.preconditioners:
            return "Search ILU too, with preconditioner all (--preconditioner all)."
        return (
            "Try a larger budget, a larger tol, or scaling the rows and columns. If A is singular, "
            "check that b is in its range, or use least squares (scipy.sparse.linalg.lsmr)."
        )

    def _preconditioners(self, operator: Operator) -> tuple[str, ...]:
        """The preconditioners to search. Raises if a zero diagonal leaves the solver nothing."""
        is_hollow = len(operator.zero_rows) > 0
        wanted = self.preconditioner or ("all" if is_hollow else "ssor")
        names = PRECONDITIONERS if wanted == "all" else wanted.split(",")
        usable = tuple(name for name in names if not is_hollow or name in ("none", "ilu"))
        if self.name == "sor" or not usable:
            operator.require_diagonal()
            return ()
        return usable


def _preconditioner_space(
    names: tuple[str, ...], omega: dict[str, Any]
) -> tuple[dict[str, Any], dict[str, Any]]:
    """The parameters that choose among these, and their baseline."""
    first = usual_preconditioner(names)["preconditioner"]
    if names == ("ssor",):
        return {"omega": omega}, _BASELINES[first]
    space: dict[str, Any] = {"preconditioner": {"type": "choice", "values": list(names)}}
    for name, own in (("ssor", {"omega": omega}), ("ilu", _ILU_SPACE)):
        if name in names:
            space |= {key: kind | {"when": {"preconditioner": [name]}} for key, kind in own.items()}
    return space, {"preconditioner": first, **_BASELINES[first]}
