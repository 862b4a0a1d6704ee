"""A matrix by its diagonals, if they are few."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from trimtab_workers.solvers.solution import Vector

# A reach is a diagonal's distance from the main one. A stencil of 27 points has 12 above 1.
_MOST_REACHES = 12
# Stored zeros cost as much as the indices that they spare when there are half as many as entries.
_MOST_PADDING = 1.5


class Diagonals(NamedTuple):
    """The triangles of D⁻¹A, row after row: the entry beside the diagonal, then one at each reach.

    The reaches are a tuple so that a kernel is compiled for their number, and unrolls its loop.
    """

    lower: Vector
    upper: Vector
    reaches: tuple[np.uint64, ...]


def diagonals_of(A: sparse.csr_array, inverse: Vector) -> Diagonals | None:
    """The matrix by its diagonals, or None if compressed rows would be as fast."""
    size = A.shape[0]
    distances = abs(A.indices - np.repeat(np.arange(size), np.diff(A.indptr)))
    reaches = 2 + np.flatnonzero(np.bincount(distances)[2:])
    is_sparse = (2 * len(reaches) + 3) * size > _MOST_PADDING * A.nnz
    if is_sparse or not 0 < len(reaches) <= _MOST_REACHES:
        return None

    def triangle(offsets: Vector) -> Vector:
        padded = (np.pad(A.diagonal(k), (max(0, -k), max(0, k))) for k in offsets)
        with np.errstate(all="ignore"):
            return np.column_stack([each * inverse for each in padded]).ravel()

    offsets = np.r_[1, reaches]
    return Diagonals(triangle(-offsets), triangle(offsets), tuple(reaches.astype(np.uint64)))
