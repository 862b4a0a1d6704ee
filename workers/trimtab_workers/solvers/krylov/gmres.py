"""Restarted GMRES, preconditioned from the left and judged by the true residual."""

import math
import sys
from typing import Any

import numpy as np

from trimtab_workers.solvers.krylov.arnoldi import Krylov, add_correction, iterate
from trimtab_workers.solvers.krylov.ilu import FactorizationError
from trimtab_workers.solvers.krylov.preconditioners import Preconditioner, build
from trimtab_workers.solvers.krylov.restarts import LEG, Stagnation, cycle_length
from trimtab_workers.solvers.run import DROP_TOL, FILL_FACTOR, MAX_ITERATIONS, Run, norm
from trimtab_workers.solvers.solution import Solution, Vector

# Below this share of the residual it began with, a leg's estimate is mostly rounding error.
_EXHAUSTED = 1e-13


def gmres(
    A: Any,
    b: Any,
    restart: int = 20,
    omega: float = 1.0,
    *,
    preconditioner: str = "ssor",
    drop_tol: float = DROP_TOL,
    fill_factor: float = FILL_FACTOR,
    rtol: float = 1e-8,
    atol: float = 0.0,
    x0: Any = None,
    max_iterations: int = MAX_ITERATIONS,
    max_seconds: float | None = None,
    patience: int | None = None,
) -> Solution:
    """Solve Ax = b by GMRES(restart), until ‖b − Ax‖ < max(rtol·‖b‖, atol).

    The preconditioner is "none", "jacobi", "ssor" with `omega`, or "ilu" with `drop_tol` and
    `fill_factor`. `max_iterations` counts inner iterations.
    """
    run = Run(A, b, x0, rtol, atol, max_iterations, max_seconds, patience)
    space = Krylov.empty(cycle_length(run, restart), run.b)
    try:
        M = build(run.operator, preconditioner, omega, drop_tol, fill_factor)
    except FactorizationError as error:
        return run.end("converged") if run.converged else run.end("stalled", reason=str(error))
    difference = run.b if x0 is None else run.measure(run.x)
    stagnation = Stagnation()
    while not run.converged:
        if run.at_limit():
            return run.end_at_limit()
        start = space.basis[0]
        M.solve(difference, start)
        length = norm(start)
        if not sys.float_info.min < length < math.inf or stagnation.after_leg(run.residual, length):
            return run.end("stalled")
        np.multiply(start, 1 / length, out=start)
        space.rhs[0] = length
        difference = _leg(run, M, space, length)
    return run.end("converged")


def _leg(run: Run, M: Preconditioner, space: Krylov, estimate: float) -> Vector:
    """Iterate for whole cycles from a freshly computed residual, and return the next b − Ax.

    The kernel sees only the preconditioned residual. Whenever that suggests convergence the true
    one is measured, and if it falls short the same cycle goes on.
    """
    restart = len(space.triangle)
    end = run.iterations + restart * math.ceil(LEG / restart)
    x, column, floor = run.x.copy(), 0, _EXHAUSTED * estimate
    target = _target(run, estimate, floor)
    while True:
        stop = min(run.next_stop(extra_work=len(x) * min(restart, column + 20) // 2), end)
        column, run.iterations, estimate = iterate(
            M, space, x, run.history, column, run.iterations, stop, target
        )
        last = run.iterations == end or estimate <= floor or run.at_limit()
        if last or estimate <= target:
            candidate = x if last else x.copy()
            add_correction(space, column, candidate)
            difference = run.measure(candidate)
            if last or run.converged:
                return difference
            target = _target(run, estimate, floor)


def _target(run: Run, estimate: float, floor: float) -> float:
    """The preconditioned residual at which to measure the true one next."""
    needed = run.tolerance / run.residual
    # The ratio of the two residuals drifts, so from afar it is taken again shortly before the end.
    return max(estimate * (30 * needed if needed < 1e-3 else needed), floor)
