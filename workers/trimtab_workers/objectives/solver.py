"""SOR and GMRES as objectives."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Literal

import numpy as np

from trimtab_protocol.result import DIVERGED, Result, failure
from trimtab_workers import processes
from trimtab_workers.objective import (
    Evaluate,
    Run,
    Traits,
    Workplace,
    earliest,
    file_for,
    timed_out,
)
from trimtab_workers.objectives.timing import steady_seconds, timed_on_thread
from trimtab_workers.solvers.operator import prepare
from trimtab_workers.solvers.run import MAX_ITERATIONS, norm
from trimtab_workers.solvers.solution import Solution
from trimtab_workers.solvers.truth import Truth, about

# A solver stops itself between iterations; its slot steps in only if one of them is very long.
_GRACE_SECONDS = 1.0
# A very short solve is ranked by its warm loops, and its first run is slower by about this.
_COLD_SECONDS = 1e-4
# A run may give up only after both this many iterations, which are a few of the longest cycles, and
# this many multiply-adds, which are a few seconds' work.
_PATIENT_ITERATIONS = 1000
_PATIENT_MULTIPLY_ADDS = 2 * 10**9
# The usual setting gets these seconds to show how accurate it is.
_USUAL_SECONDS = 60.0


@dataclass(frozen=True)
class SolverObjective:
    solver: Literal["sor", "gmres", "scipy-gmres"]
    matrix: Any
    rhs: Any
    rtol: float
    atol: float
    measure: Literal["time", "iterations"]
    truth: Truth
    preconditioners: tuple[str, ...] = ()
    """The preconditioners that the study searches."""
    is_scaled: bool = False
    """Whether the rows of the user's system have been scaled to the same size."""
    traits = Traits()

    @property
    def tol(self) -> float:
        return self.rtol or self.atol / (norm(self.rhs) or 1.0)

    def start(self, workplace: Workplace) -> Evaluate:
        solver, operator = _solver(self.solver), prepare(self.matrix)
        if self.rhs.dtype.kind == "c":
            operator = operator.as_complex
        # Solving a small system compiles the kernels, or loads them from Numba's cache, without the
        # cost of a large ILU.
        small = prepare(np.array([[2, 1], [1, 3]], operator.diagonal.dtype))
        for params in [{"preconditioner": name} for name in self.preconditioners] or [{}]:
            solver(small, [1, 1], **params, max_iterations=2)
        if self.solver == "gmres":
            from trimtab_workers.solvers.krylov.gmres import load_large_kernels

            load_large_kernels(operator, self.preconditioners or ["ssor"])
        if set(self.preconditioners) - {"ssor"}:
            # These are built once for all solves, so no trial should pay for them.
            _ = operator.rows, operator.by_columns, operator.is_structurally_singular
        solve = partial(solver, operator, self.rhs, rtol=self.rtol, atol=self.atol)
        judge = _Judge(self, solve, workplace)
        return partial(self._time if self.measure == "time" else self._count, solve, judge)

    def _time(self, solve: Callable[..., Solution], judge: "_Judge", run: Run) -> Result:
        limit = earliest(run.cap, run.timeout)
        call = partial(
            solve, **run.params, max_iterations=MAX_ITERATIONS, patience=self._patience(run)
        )
        with run.guard(limit and limit + _GRACE_SECONDS, Result(limit, status="capped")):
            limited = partial(call, max_seconds=limit and limit + _COLD_SECONDS)
            solution, main = timed_on_thread(limited)
            seconds = steady_seconds(call, main.seconds) if solution.converged else main.seconds
        # A solve is one thread's work, and never sleeps.
        share = processes.share_lost(min(main.times.waited, seconds - main.times.ran), seconds)
        result = judge.refusal(solution, run) or _result(solution, seconds)
        return replace(result, disturbance=share, correction="exact") if share else result

    def _count(self, solve: Callable[..., Solution], judge: "_Judge", run: Run) -> Result:
        limit = max(1, math.ceil(min(run.cap or math.inf, MAX_ITERATIONS)))
        patience = self._patience(run) if limit == MAX_ITERATIONS else None
        with run.guard(run.timeout and run.timeout + _GRACE_SECONDS, timed_out(run.timeout)):
            solution = solve(
                **run.params, max_iterations=limit, max_seconds=run.timeout, patience=patience
            )
        return judge.refusal(solution, run) or _result(solution, solution.iterations)

    def _patience(self, run: Run) -> int:
        """The iterations after which a solve that converges too slowly may give up.

        It needs this because the baseline has no cap, and other runs have none for long while none
        converges.
        """
        work: int = self.matrix.nnz + len(self.rhs) * (4 + int(run.params.get("restart", 0)))
        return max(_PATIENT_ITERATIONS, _PATIENT_MULTIPLY_ADDS // work)


class _Judge:
    """Holds a solution to what the user asked for, or else to what the usual setting reaches."""

    def __init__(
        self, objective: SolverObjective, solve: Callable[..., Solution], workplace: Workplace
    ) -> None:
        self._truth, self._solve, self._workplace = objective.truth, solve, workplace
        self._asked = objective.truth.allowed_by(objective.tol)
        self._usual = usual_preconditioner(objective.preconditioners)

    def refusal(self, solution: Solution, run: Run) -> Result | None:
        if not solution.converged or (distance := self._truth.distance(solution.x)) <= self._asked:
            return None
        allowed = max(self._asked, about(self._usual_distance(run)))
        if distance <= allowed:
            return None
        metrics = {"iterations": solution.iterations, "residual": solution.residual}
        return replace(failure(self._truth.shortfall(distance, allowed)), metrics=metrics)

    def _usual_distance(self, run: Run) -> float:
        if not (path := file_for(self._workplace.scratch, "distance", run.task)).exists():
            usual = self._solve(
                **self._usual, max_seconds=_USUAL_SECONDS, patience=_PATIENT_ITERATIONS
            )
            path.write_text(repr(self._truth.distance(usual.x) if usual.converged else 0.0))
        return float(path.read_text())


def usual_preconditioner(searched: Sequence[str]) -> dict[str, Any]:
    """The baseline's choice among those that a study searches. SOR has none."""
    names = [name for name in ("ssor", "ilu", "jacobi", "none") if name in searched]
    return {"preconditioner": names[0]} if names else {}


def _solver(name: str) -> Callable[..., Solution]:
    # Each loads its own kernels, so import only the one in use.
    if name == "sor":
        from trimtab_workers.solvers.sor import sor

        return sor
    if name == "gmres":
        from trimtab_workers.solvers.krylov.gmres import gmres

        return gmres
    from trimtab_workers.solvers.krylov.scipy_gmres import scipy_gmres

    return scipy_gmres


def _result(solution: Solution, cost: float) -> Result:
    metrics = {"iterations": solution.iterations, "residual": solution.residual}
    if solution.converged:
        return Result(cost, metrics=metrics)
    if solution.status == "limit":
        projected = solution.projected_iterations
        estimate = projected and cost * projected / max(1, solution.iterations)
        error = solution.reason and f"not converged: {solution.reason}"
        return Result(cost, status="capped", estimate=estimate, metrics=metrics, error=error)
    # The estimate ranks this run behind every run that can finish, and then by its growth.
    estimate = DIVERGED * (1.0 + math.log(solution.growth or 1.0))
    error = "diverged" if solution.status == "diverged" else "not converged: the residual stalled"
    error = solution.reason or error
    return Result(cost, status="capped", estimate=estimate, metrics=metrics, error=error)
