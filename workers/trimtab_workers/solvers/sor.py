"""Successive over-relaxation with cyclic factors."""

import math
import sys
from collections.abc import Sequence
from typing import Any

import numpy as np

from trimtab_protocol.errors import InputError
from trimtab_workers.solvers.compilation import kernel
from trimtab_workers.solvers.operator import Triangle
from trimtab_workers.solvers.rows import far_sum, upper_sum
from trimtab_workers.solvers.run import HISTORY, MAX_ITERATIONS, SolveState, is_number, norm
from trimtab_workers.solvers.solution import Solution, Vector

# A residual that has grown `_SUSPECT` times may be diverging, and at `_HOPELESS` it surely is.
_SUSPECT = 1e6
_HOPELESS = 1e150


def sor(
    A: Any,
    b: Any,
    omega: float | Sequence[float] | Vector = 1.0,
    *,
    rtol: float = 1e-8,
    atol: float = 0.0,
    x0: Any = None,
    max_iterations: int = MAX_ITERATIONS,
    max_seconds: float | None = None,
    patience: int | None = None,
    **factors: float,
) -> Solution:
    """Solve Ax = b by forward sweeps, until ‖b − Ax‖ < max(rtol·‖b‖, atol).

    `omega` is one factor or m of them, of which row i takes number i mod m. The keywords
    `omega_1`, `omega_2`, … give the same sequence.
    """
    cycle = _cycle(omega, factors)
    run = SolveState(A, b, x0, rtol, atol, max_iterations, max_seconds, patience)
    run.operator.require_diagonal()
    operator, omegas = run.operator, np.array(cycle)
    sums = np.zeros((2, operator.size), run.x.dtype)
    unit = max(run.residual, sys.float_info.min)
    ceiling, next_review = _SUSPECT, 512
    transient = _transient(run, cycle)
    # A transient that outlasts the run is not worth waiting for.
    grace = transient if transient < run.max_iterations else 0.0
    while not run.converged:
        if run.at_limit(grace):
            return run.end_at_limit(transient=2 * operator.crossing)
        run.iterations, run.residual = _sweeps(
            operator.lower, operator.diagonal, operator.upper, operator.inverse_diagonal,
            omegas, run.b, run.x, sums, run.history,
            run.iterations, min(run.next_stop(), next_review), unit, run.tolerance, ceiling,
        )  # fmt: skip
        risen = run.residual / unit
        if not risen <= ceiling:
            if not risen < _HOPELESS or run.iterations > transient:
                return _diverged(run)
            ceiling = min(10 * risen, _HOPELESS)
        if run.iterations >= next_review and not run.converged:
            next_review = 2 * run.iterations
            if run.iterations > 2 * transient and _stalled(run):
                return run.end("stalled")
    return run.end("converged")


def _cycle(omega: Any, factors: dict[str, float]) -> list[float]:
    if factors:
        names = [f"omega_{number + 1}" for number in range(len(factors))]
        if factors.keys() != set(names):
            raise InputError(
                f"sor() cannot take the keywords {', '.join(factors)}. "
                "Name the factors omega_1, omega_2, … without a gap."
            )
        if not (is_number(omega) and omega == 1):
            raise InputError("sor() got both omega and omega_1. Give only one of the two forms.")
        omega = [factors[name] for name in names]
    if isinstance(omega, np.ndarray):
        omega = omega.tolist()
    cycle = [omega] if is_number(omega) or not isinstance(omega, Sequence) else omega
    if not cycle or not all(is_number(factor) and 0 < factor < math.inf for factor in cycle):
        raise InputError(f"omega is {omega!r}. Give a positive number, or a sequence of them.")
    return [float(factor) for factor in cycle]


def _transient(run: SolveState, cycle: list[float]) -> float:
    """For how many sweeps the residual of a convergent run may keep rising.

    The geometric mean of |1 − ω| is that of the iteration's eigenvalues (Kahan), so from 1 up
    nothing converges. Below, a chain of n rows with such an eigenvalue peaks near n / (1 − mean).
    """
    mean = math.prod(abs(1 - factor) ** (1 / len(cycle)) for factor in cycle)
    return 2 * run.operator.crossing / (1 - mean) if mean < 1 else 0.0


def _stalled(run: SolveState) -> bool:
    """Whether the later half of the run stood still, or only stirred rounding errors."""
    norms = run.recent(run.iterations // 2)
    if norms.max() - norms.min() <= 1e-12 * norms.max():
        return True
    earlier, later = np.array_split(norms, 2)
    if later.min() < earlier.min():
        return False
    return run.residual < 100 * sys.float_info.epsilon * norm(run.operator.diagonal * run.x)


def _diverged(run: SolveState) -> Solution:
    norms = run.recent(run.iterations // 2 + 1)
    if len(norms) == 1:
        norms = np.append(1.0, norms)
    norms = np.fmin(norms, 1e160)  # This stands in for a norm whose square overflowed.
    lowest = int(norms[:-1].argmin())
    growth = float(norms[-1] / norms[lowest]) ** (1 / (len(norms) - 1 - lowest))
    if not run.residual < math.inf:
        run.residual = math.inf
    return run.end("diverged", growth)


@kernel
def _sweeps(
    lower: Triangle,
    diagonal: Vector,
    upper: Triangle,
    inverse: Vector,
    omegas: Vector,
    b: Vector,
    x: Vector,
    sums: Vector,
    history: Vector,
    done: int,
    stop: int,
    unit: float,
    tolerance: float,
    ceiling: float,
) -> tuple[int, float]:
    """Sweep until `stop`, or until the residual is below `tolerance` or above `ceiling` units.

    A sweep yields Lx and its residual yields the Ux that the next sweep needs, so the two
    together read the matrix once.
    """
    below, above = sums[0], sums[1]
    size, per_unit = np.uint64(len(x)), 1 / unit
    relax = done > 0  # The first pass only fills in Ux.
    while True:
        if relax:
            turn, previous = 0, x.dtype.type(0)
            for row in range(size):
                omega = omegas[turn]
                turn = turn + 1 if turn + 1 < len(omegas) else 0
                step, far = omega * inverse[row], far_sum(lower, row, x)
                below[row] = far + lower.adjacent[row] * previous
                value = (1 - omega) * x[row] + step * (b[row] - above[row] - far)
                x[row] = previous = value - step * lower.adjacent[row] * previous
        squares = 0.0
        for row in range(size):
            above[row] = total = upper_sum(upper, row, x)
            error = (b[row] - (below[row] + diagonal[row] * x[row] + total)) * per_unit
            squares += (error * error.conjugate()).real
        if relax:
            risen = math.sqrt(squares)
            history[done % HISTORY] = risen
            done += 1
            if done >= stop or risen * unit < tolerance or not risen <= ceiling:
                return done, risen * unit
        relax = True
