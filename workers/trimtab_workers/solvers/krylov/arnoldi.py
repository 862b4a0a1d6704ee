"""GMRES's inner iteration: Arnoldi with modified Gram–Schmidt and Givens rotations."""

import math
from typing import NamedTuple

import numpy as np

from trimtab_workers.solvers.compilation import kernel, vector_kernel
from trimtab_workers.solvers.krylov.grid_ssor import GridSsor
from trimtab_workers.solvers.krylov.preconditioners import Preconditioner, product
from trimtab_workers.solvers.run import HISTORY
from trimtab_workers.solvers.solution import Vector

# A part of a vector that is this much smaller than the whole is rounding error.
_NOISE = 1e-14
# Sums in single precision stay accurate if they are added up in double after this many rows.
_BLOCK = 4096


class Krylov(NamedTuple):
    """One restart cycle's work space. The basis may be in single precision, and nothing else."""

    basis: Vector
    triangle: Vector
    """Row j is column j of the Hessenberg matrix, after the rotations."""
    cosines: Vector
    sines: Vector
    rhs: Vector
    """The rotated right-hand side; its last entry in use is the preconditioned residual."""
    weights: Vector

    @classmethod
    def empty(cls, restart: int, like: Vector, *, is_single: bool) -> "Krylov":
        small = np.empty((restart + 4, restart + 1), like.dtype)
        single = np.complex64 if like.dtype.kind == "c" else np.float32
        basis = np.empty((restart + 1, len(like)), single if is_single else like.dtype)
        return cls(basis, small[4:], small[0], small[1], small[2], small[3])

    @property
    def is_single(self) -> bool:
        return self.basis.dtype != self.rhs.dtype

    def begin(self, start: Vector, length: float) -> None:
        np.multiply(start, 1 / length, out=self.basis[0], casting="same_kind")
        self.rhs[0] = length


@kernel
def iterate(
    M: Preconditioner | GridSsor,
    space: Krylov,
    x: Vector,
    history: Vector,
    column: int,
    done: int,
    stop: int,
    target: float,
) -> tuple[int, int, float]:
    """Go on from `column` until iteration `stop`, or a preconditioned residual within `target`.

    Full cycles are added to `x`. Returns the column, the iteration and that residual, which is
    0 when the basis cannot be extended.
    """
    basis, triangle, cosines, sines, rhs, _ = space
    while True:
        if column == len(triangle):
            add_correction(space, column, x)
            _restart(space, column)
            column = 0
        new, h = basis[column + 1], triangle[column]
        product(M, basis[column], new)
        rest = _orthogonalise(basis, column + 1, h)
        whole = rest * rest
        for k in range(column + 1):
            whole += (h[k] * h[k].conjugate()).real
        noise = _NOISE * math.sqrt(whole)
        for k in range(column):
            h[k], h[k + 1] = (
                cosines[k].conjugate() * h[k] + sines[k] * h[k + 1],
                cosines[k] * h[k + 1] - sines[k] * h[k],
            )
        pivot = math.hypot(abs(h[column]), rest)
        estimate = 0.0
        # A smaller pivot means singularity or overflow, and the column is dropped.
        if pivot > noise:
            cosines[column], sines[column] = h[column] * (1 / pivot), rest / pivot
            h[column] = pivot
            rhs[column + 1] = -sines[column] * rhs[column]
            rhs[column] *= cosines[column].conjugate()
            column += 1
            if rest > noise:
                estimate = abs(rhs[column])
                _scale(new, 1 / rest)
        history[done % HISTORY] = estimate
        done += 1
        if done >= stop or estimate <= target:
            return column, done, estimate


@kernel
def add_correction(space: Krylov, columns: int, x: Vector) -> None:
    """Add to `x` the best combination of the first `columns` basis vectors."""
    weigh(space, columns)
    _accumulate(x, space.basis, space.weights, np.intp(0), columns)


@kernel
def weigh(space: Krylov, columns: int) -> float:
    """Find the weights of the basis's best combination. Returns about ‖M⁻¹A‖ times their norm."""
    _, triangle, _, _, rhs, weights = space
    largest = squares = 0.0
    for k in range(columns):
        weights[k] = rhs[k]
    for k in range(columns - 1, -1, -1):
        weights[k] *= 1 / triangle[k, k].real
        largest, squares = max(largest, triangle[k, k].real), squares + abs(weights[k]) ** 2
        for above in range(k):
            weights[above] -= weights[k] * triangle[k, above]
    return largest * math.sqrt(squares)


@kernel
def _restart(space: Krylov, columns: int) -> None:
    """Start a cycle from the residual that the basis implies, which spares a product with A."""
    basis, _, cosines, sines, rhs, weights = space
    carried = rhs.dtype.type(1)
    for k in range(columns - 1, -1, -1):
        weights[k + 1] = cosines[k].conjugate() * carried
        carried *= -sines[k]
    _scale(basis[0], carried.real)
    _accumulate(basis[0], basis, weights, np.intp(1), columns + 1)
    rhs[0] = rhs[columns]


@vector_kernel
def _orthogonalise(basis: Vector, count: int, h: Vector) -> float:
    """Clear vector `count` of those before it. Puts their shares in `h`; returns what is left.

    Memory traffic is the cost, so one pass subtracts a pair of vectors and measures the next pair.
    The overlap within a pair corrects its second share to that of modified Gram–Schmidt.
    """
    new, narrow, wide = basis[count], basis.dtype.type, h.dtype.type
    size, block = np.uint64(len(new)), np.uint64(_BLOCK)
    one = two = basis[0]
    share_one = share_two = narrow(0)
    for k in range(0, count, 2):
        paired = k + 1 < count
        three, four = basis[k], basis[k + paired]
        share_three = share_four = overlap = wide(0)
        for start in range(np.uint64(0), size, block):
            of_three = of_four = of_both = narrow(0)
            for i in range(start, min(start + block, size)):
                value = new[i] - share_one * one[i] - share_two * two[i]
                of_three += three[i].conjugate() * value
                of_four += four[i].conjugate() * value
                of_both += four[i].conjugate() * three[i]
                new[i] = value
            share_three, share_four = share_three + of_three, share_four + of_four
            overlap += of_both
        one, two = three, four
        share_one = narrow(share_three)
        share_two = narrow(share_four - share_three * overlap if paired else 0)
        h[k], h[k + 1] = share_one, share_two
    squares = 0.0
    for i in range(len(new)):
        new[i] = value = new[i] - share_one * one[i] - share_two * two[i]
        squares += (wide(value) * value.conjugate()).real
    return math.sqrt(squares)


@vector_kernel
def _accumulate(out: Vector, basis: Vector, weights: Vector, first: np.intp, last: int) -> None:
    # `first` is a NumPy integer because Numba compiles anew for each literal.
    for k in range(first, last - 1, 2):  # Two at a time halves the passes over `out`.
        weight, vector, next_weight, following = weights[k], basis[k], weights[k + 1], basis[k + 1]
        for i in range(len(out)):
            out[i] += weight * vector[i] + next_weight * following[i]
    if (last - first) % 2:
        weight, vector = weights[last - 1], basis[last - 1]
        for i in range(len(out)):
            out[i] += weight * vector[i]


@vector_kernel
def _scale(vector: Vector, factor: float) -> None:
    for i in range(len(vector)):
        vector[i] *= factor
