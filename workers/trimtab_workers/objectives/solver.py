"""SOR and GMRES as objectives."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal

from trimtab_workers.objective import Evaluate, Run, Workplace, earliest, timed_out
from trimtab_workers.objectives.timing import steady_seconds, timed
from trimtab_workers.result import Result
from trimtab_workers.solvers.solution import Solution

# The estimate of a run that can never finish: behind all others, and in the order of its growth.
_NEVER = 1e12
_MOST_ITERATIONS = 100_000
# A solver stops itself between iterations; its slot steps in only if one of them is very long.
_GRACE_SECONDS = 1.0
# A very short solve is ranked by its warm loops, and its first run is slower by about this.
_COLD_SECONDS = 1e-4


@dataclass(frozen=True)
class SolverObjective:
    solver: Literal["sor", "gmres", "scipy-gmres"]
    matrix: Any
    rhs: Any
    rtol: float
    atol: float
    measure: Literal["time", "iterations"]

    def start(self, workplace: Workplace) -> Evaluate:
        from trimtab_workers.solvers.operator import prepare

        solve = partial(
            _solver(self.solver), prepare(self.matrix), self.rhs, rtol=self.rtol, atol=self.atol
        )
        # Compiles the kernels, or loads them from Numba's cache.
        solve(max_iterations=2, max_seconds=60.0)
        return partial(self._time if self.measure == "time" else self._count, solve)

    def _time(self, solve: Callable[..., Solution], run: Run) -> Result:
        limit = earliest(run.cap, run.timeout)
        call = partial(solve, **run.params, max_iterations=_MOST_ITERATIONS)
        with run.guard(limit and limit + _GRACE_SECONDS, Result(limit, status="capped")):
            solution, seconds = timed(partial(call, max_seconds=limit and limit + _COLD_SECONDS))
            if solution.converged:
                seconds = steady_seconds(call, seconds)
        return _result(solution, seconds)

    def _count(self, solve: Callable[..., Solution], run: Run) -> Result:
        limit = max(1, math.ceil(min(run.cap or math.inf, _MOST_ITERATIONS)))
        with run.guard(run.timeout and run.timeout + _GRACE_SECONDS, timed_out(run.timeout)):
            solution = solve(**run.params, max_iterations=limit, max_seconds=run.timeout)
        return _result(solution, solution.iterations)


def _solver(name: str) -> Callable[..., Solution]:
    # Each loads its own kernels, so import only the one in use.
    if name == "sor":
        from trimtab_workers.solvers.sor import sor

        return sor
    if name == "gmres":
        from trimtab_workers.solvers.gmres import gmres

        return gmres
    from trimtab_workers.solvers.scipy_gmres import scipy_gmres

    return scipy_gmres


def _result(solution: Solution, cost: float) -> Result:
    metrics = {"iterations": solution.iterations, "residual": solution.residual}
    if solution.converged:
        return Result(cost, metrics=metrics)
    if solution.status == "limit":
        projected = solution.projected_iterations
        estimate = projected and cost * projected / max(1, solution.iterations)
        return Result(cost, status="capped", estimate=estimate, metrics=metrics)
    estimate = _NEVER * (1.0 + math.log(solution.growth or 1.0))
    error = "diverged" if solution.status == "diverged" else "not converged: the residual stalled"
    return Result(cost, status="capped", estimate=estimate, metrics=metrics, error=error)
