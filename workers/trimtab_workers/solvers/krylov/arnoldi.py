"""GMRES's inner iteration: Arnoldi with modified Gram–Schmidt and Givens rotations."""

import math
from typing import NamedTuple

import numpy as np

from trimtab_workers.solvers.compilation import kernel, vector_kernel
from trimtab_workers.solvers.krylov.preconditioners import Preconditioner, product
from trimtab_workers.solvers.run import HISTORY
from trimtab_workers.solvers.solution import Vector

# A part of a vector that is this much smaller than the whole is rounding error.
_NOISE = 1e-14


class Krylov(NamedTuple):
    """One restart cycle's work space."""

    basis: Vector
    triangle: Vector
    """Row j is column j of the Hessenberg matrix, after the rotations."""
    cosines: Vector
    sines: Vector
    rhs: Vector
    """The rotated right-hand side; its last entry in use is the preconditioned residual."""
    weights: Vector

    @classmethod
    def empty(cls, restart: int, like: Vector) -> "Krylov":
        small = np.empty((restart + 4, restart + 1), like.dtype)
        basis = np.empty((restart + 1, len(like)), like.dtype)
        return cls(basis, small[4:], small[0], small[1], small[2], small[3])


@kernel
def iterate(
    M: Preconditioner,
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
        if pivot > noise:  # Otherwise singular or overflowed, and the column is dropped.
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
    basis, triangle, _, _, rhs, weights = space
    for k in range(columns):
        weights[k] = rhs[k]
    for k in range(columns - 1, -1, -1):
        weights[k] *= 1 / triangle[k, k].real
        for above in range(k):
            weights[above] -= weights[k] * triangle[k, above]
    _accumulate(x, basis, weights, np.intp(0), columns)


@kernel
def _restart(space: Krylov, columns: int) -> None:
    """Start a cycle from the residual that the basis implies, which spares a product with A."""
    basis, _, cosines, sines, rhs, weights = space
    carried = basis.dtype.type(1)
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
    new, zero = basis[count], basis.dtype.type(0)
    one = two = basis[0]
    share_one = share_two = zero
    for k in range(0, count, 2):
        paired = k + 1 < count
        three, four = basis[k], basis[k + paired]
        share_three = share_four = overlap = zero
        for i in range(len(new)):
            value = new[i] - share_one * one[i] - share_two * two[i]
            share_three += three[i].conjugate() * value
            share_four += four[i].conjugate() * value
            overlap += four[i].conjugate() * three[i]
            new[i] = value
        one, two = three, four
        share_one, share_two = share_three, share_four - share_three * overlap if paired else zero
        h[k], h[k + 1] = share_one, share_two
    squares = 0.0
    for i in range(len(new)):
        new[i] = value = new[i] - share_one * one[i] - share_two * two[i]
        squares += (value * value.conjugate()).real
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
