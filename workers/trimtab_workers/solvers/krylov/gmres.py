"""Restarted GMRES, preconditioned from the left and judged by the true residual."""

import math
import sys
from collections.abc import Iterable
from typing import Any

import numpy as np

from trimtab_workers.solvers.krylov.arnoldi import Krylov, add_correction, iterate, weigh
from trimtab_workers.solvers.krylov.grid_ssor import GridSsor
from trimtab_workers.solvers.krylov.ilu import FactorizationError
from trimtab_workers.solvers.krylov.preconditioners import Preconditioner, build
from trimtab_workers.solvers.krylov.restarts import LEG, Stagnation, cycle_length
from trimtab_workers.solvers.krylov.ssor import Ssor
from trimtab_workers.solvers.operator import Operator
from trimtab_workers.solvers.run import DROP_TOL, FILL_FACTOR, MAX_ITERATIONS, SolveState, norm
from trimtab_workers.solvers.solution import Solution, Vector

# Below this share of the residual it began with, a leg's estimate is mostly rounding error.
_EXHAUSTED = 1e-13
SINGLE_FROM = 2**17
"""From this order on the basis outgrows the cache, and so begins in single precision."""
_SINGLE_ROUNDING = 2.0**-23
# Rounding has ended a leg if the residual is this many times its estimate. If more than this share
# of the residual is then left, the system needs every digit.
_DRIFT, _LEFT_BY_A_LEG = 2.0, 1e-2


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
    run = SolveState(A, b, x0, rtol, atol, max_iterations, max_seconds, patience)
    space = Krylov.empty(cycle_length(run, restart), run.b, is_single=len(run.b) >= SINGLE_FROM)
    try:
        M = build(run.operator, preconditioner, omega, drop_tol, fill_factor)
    except FactorizationError as error:
        return run.end("converged") if run.converged else run.end("stalled", reason=str(error))
    difference = run.b if x0 is None else run.measure(run.x)
    stagnation, expected = Stagnation(), math.inf
    while not run.converged:
        if run.at_limit():
            return run.end_at_limit()
        length = norm(start := _preconditioned(M, difference))
        if space.is_single and length > expected:
            space = Krylov.empty(len(space.triangle), run.b, is_single=False)
            stagnation = Stagnation()
            continue
        if not sys.float_info.min < length < math.inf or stagnation.after_leg(run.residual, length):
            return run.end("stalled")
        space.begin(start, length)
        difference, estimate = _leg(run, M, space, length)
        expected = max(_DRIFT * estimate, _LEFT_BY_A_LEG * length)
    return run.end("converged")


def load_large_kernels(operator: Operator, preconditioners: Iterable[str]) -> None:
    """Load the kernels that only large systems use, so that no timed solve has to."""
    if operator.size < SINGLE_FROM:
        return
    for name in preconditioners:
        # A small system spares an ILU. SSOR's kernel depends on the matrix's diagonals.
        A = operator if name == "ssor" else np.array([[2, 1], [1, 3]], operator.diagonal.dtype)
        run = SolveState(
            A, np.ones(operator.size if name == "ssor" else 2), None, 0.0, 0.0, 1, None, None
        )
        space = Krylov.empty(1, run.b, is_single=True)
        space.begin(run.b, run.b_norm)
        _leg(run, build(run.operator, name, 1.0, DROP_TOL, FILL_FACTOR), space, run.b_norm)


def _preconditioned(M: Preconditioner, difference: Vector) -> Vector:
    M.solve(difference, out := np.empty_like(difference))
    return out


def _leg(
    run: SolveState, M: Preconditioner, space: Krylov, estimate: float
) -> tuple[Vector, float]:
    """Iterate for whole cycles from a freshly computed residual.

    The kernel sees only the preconditioned residual. Whenever that suggests convergence the true
    one is measured, and if it falls short the same cycle goes on. Returns the next b − Ax, and
    the kernel's last estimate, or 0 if rounding has ended the leg.
    """
    restart = len(space.triangle)
    end = run.iterations + restart * math.ceil(LEG / restart)
    x, column, floor = run.x.copy(), 0, _EXHAUSTED * estimate
    target = _target(run, estimate, floor)
    inner: Preconditioner | GridSsor = M
    if space.is_single and isinstance(M, Ssor) and run.operator.diagonals:
        inner = GridSsor(run.operator.diagonals, M.omega)
    while True:
        stop = min(run.next_stop(extra_work=len(x) * min(restart, column + 20) // 2), end)
        column, run.iterations, estimate = iterate(
            inner, space, x, run.history, column, run.iterations, stop, target
        )
        # The basis is no longer orthogonal by then, and the cycle would stand still.
        if space.is_single and estimate <= _SINGLE_ROUNDING * weigh(space, column):
            estimate = 0.0
        last = run.iterations == end or estimate <= floor or run.at_limit()
        if last or estimate <= target:
            candidate = x if last else x.copy()
            add_correction(space, column, candidate)
            difference = run.measure(candidate)
            if last or run.converged:
                return difference, estimate
            # Only a new cycle can see what rounding has added to the residual.
            if space.is_single and norm(_preconditioned(M, difference)) > _DRIFT * estimate:
                return difference, estimate
            target = _target(run, estimate, floor)


def _target(run: SolveState, estimate: float, floor: float) -> float:
    """The preconditioned residual at which to measure the true one next."""
    needed = run.tolerance / run.residual
    # The ratio of the two residuals drifts, so from afar it is taken again shortly before the end.
    return max(estimate * (30 * needed if needed < 1e-3 else needed), floor)
