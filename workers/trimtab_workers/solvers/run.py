"""One solve's checked arguments, its limits, and the record of its progress."""

import math
from numbers import Real
from time import perf_counter
from typing import Any

import numpy as np

from trimtab_protocol.errors import InputError
from trimtab_workers.solvers.operator import as_numbers
from trimtab_workers.solvers.projection import project
from trimtab_workers.solvers.recent import operator_for
from trimtab_workers.solvers.solution import Solution, Status, Vector

MAX_ITERATIONS = 100_000
HISTORY = 8192
# SciPy's own defaults for ILU.
DROP_TOL = 1e-4
FILL_FACTOR = 10.0
# Kernels return to Python after about this many multiply-adds, a fraction of a millisecond.
# That is when the clock is read and Ctrl-C is seen.
_WORK_PER_CALL = 400_000
# Near the deadline they return sooner, or a short solve would overrun its cap several times.
_WORK_PER_SECOND = 1e9


class SolveState:
    """What every solver needs before, during and after its iteration."""

    def __init__(
        self,
        A: Any,
        b: Any,
        x0: Any,
        rtol: float,
        atol: float,
        max_iterations: int,
        max_seconds: float | None,
        patience: int | None,
    ) -> None:
        seconds = math.inf if max_seconds is None else _not_negative(max_seconds, "max_seconds")
        self._deadline = perf_counter() + seconds
        self.max_iterations = whole_number(max_iterations, "max_iterations", least=0)
        self._review = math.inf if patience is None else whole_number(patience, "patience", least=8)
        self._reason: str | None = None
        self.operator = operator_for(A)
        size = self.operator.size
        self.b, self.b_norm = as_vector(b, "b", size)
        self.x = np.zeros(size) if x0 is None else as_vector(x0, "x0", size)[0]
        if "c" in (self.operator.diagonal.dtype.kind, self.b.dtype.kind, self.x.dtype.kind):
            self.operator = self.operator.as_complex
            self.b, self.x = self.b.astype(complex), self.x.astype(complex)
        relative, absolute = _not_negative(rtol, "rtol"), _not_negative(atol, "atol")
        # An exact solution has converged even when the tolerance is zero.
        self.tolerance = max(relative * self.b_norm, absolute, math.ulp(0.0))
        if self.b_norm == 0:
            self.x[:] = 0
        self.residual = self.b_norm
        if x0 is not None:
            self.measure(self.x)
        self.iterations = 0
        self.history = np.empty(HISTORY)
        """A ring: iteration k, counted from 0, leaves a residual norm at k mod HISTORY."""

    @property
    def converged(self) -> bool:
        return self.residual < self.tolerance

    def at_limit(self, transient: float = 0.0) -> bool:
        """Whether the solve is out of iterations, seconds or, after `transient`, patience."""
        if self.iterations >= self.max_iterations:
            return True
        if self.iterations >= max(self._review, transient) and not self._reason:
            self._review = 1.25 * self.iterations
            if self._is_hopeless():
                self._reason = f"too slow to finish in {self.max_iterations:,} iterations"
        return self._reason is not None or perf_counter() >= self._deadline

    def _is_hopeless(self) -> bool:
        """Whether even twice the recent rate would miss the tolerance."""
        earlier, later = np.array_split(self.recent(self.iterations // 2), 2)
        with np.errstate(all="ignore"):
            rate = np.log(earlier.min() / later.min()) / len(later)
        gap = math.log(max(self.residual, self.tolerance)) - math.log(self.tolerance)
        return bool(gap and 2 * rate * (self.max_iterations - self.iterations) < gap)

    def next_stop(self, extra_work: int = 0) -> int:
        """The iteration at which a kernel should return next."""
        work = len(self.operator.matrix.data) + 4 * len(self.b) + extra_work + 20
        affordable = (self._deadline - perf_counter()) * _WORK_PER_SECOND
        allowed = min(max(affordable, _WORK_PER_CALL / 20), _WORK_PER_CALL)
        return min(self.iterations + max(1, int(allowed // work)), self.max_iterations)

    def measure(self, x: Vector) -> Vector:
        """Return b − Ax, and make `x` the run's answer unless it has overflowed."""
        difference: Vector = self.operator.matrix @ x
        np.subtract(self.b, difference, out=difference)
        residual = norm(difference)
        if residual < math.inf:
            self.x, self.residual = x, residual
        return difference

    def recent(self, count: int) -> Vector:
        """The last `count` norms of the history, or as many as it keeps."""
        first = self.iterations - min(count, HISTORY)
        return self.history[np.arange(first, self.iterations) % HISTORY]

    def end(
        self, status: Status, growth: float | None = None, reason: str | None = None
    ) -> Solution:
        return Solution(self.x, status, self.iterations, self.residual, None, growth, reason)

    def end_at_limit(self, transient: float = 0.0) -> Solution:
        """End with a projection, unless the run is still within its `transient` iterations."""
        projected = None
        if self.iterations >= transient:
            gap = math.log(self.residual) - math.log(self.tolerance)
            remaining = project(self.recent(self.iterations * 3 // 4), gap)
            projected = None if remaining is None else self.iterations + remaining
        return Solution(
            self.x, "limit", self.iterations, self.residual, projected, None, self._reason
        )


def norm(vector: Vector) -> float:
    """The 2-norm at any scale; infinity if an entry is not finite."""
    squares = float(np.vdot(vector, vector).real)
    if 1e-280 < squares < 1e280:
        return math.sqrt(squares)
    sizes = np.abs(vector)
    largest = float(sizes.max())
    if not largest < math.inf:
        return math.inf
    return largest and largest * float(np.linalg.norm(sizes / largest))


def is_number(value: Any) -> bool:
    # The abstract class is slow to test, so the usual types come first.
    return isinstance(value, (float, int, Real)) and not isinstance(value, bool)


def whole_number(value: Any, name: str, least: int) -> int:
    if not (is_number(value) and least <= value < math.inf and value == int(value)):
        raise InputError(f"{name} is {value!r}. Give a whole number of at least {least}.")
    return int(value)


def _not_negative(value: Any, name: str) -> float:
    if not (is_number(value) and value >= 0):
        raise InputError(f"{name} is {value!r}. Give a number that is zero or more.")
    return float(value)


def as_vector(values: Any, name: str, size: int) -> tuple[Vector, float]:
    vector = as_numbers(values, name)
    if vector.shape not in ((size,), (size, 1)):
        raise InputError(
            f"{name} has shape {vector.shape}, but A has {size:,} rows. Pass one number a row."
        )
    vector = vector.ravel()
    length = norm(vector)
    if length == math.inf:
        raise InputError(f"{name} holds NaN or infinity. Every entry must be a finite number.")
    return vector, length
