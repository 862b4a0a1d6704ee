"""A matrix in the form the kernels use, built once for any number of solves."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from trimtab_protocol.errors import InputError
from trimtab_workers.solvers.diagonals import Diagonals, diagonals_of
from trimtab_workers.solvers.solution import Vector
from trimtab_workers.solvers.structure import is_structurally_singular

# Unsigned indices spare the kernels a test for negative ones, and one width means one compilation.
_INDEX = np.uint32


class Triangle(NamedTuple):
    """The entries strictly to one side of the diagonal.

    `adjacent` has each row's entry next to the diagonal, or 0. A substitution waits on that one,
    so it is kept apart, where the kernels can serve it from a register. The others are in CSR.
    """

    adjacent: Vector
    starts: Vector
    columns: Vector
    values: Vector


class Compressed(NamedTuple):
    """Whole rows, in CSR."""

    starts: Vector
    columns: Vector
    values: Vector

    @classmethod
    def of(cls, matrix: sparse.csr_array) -> "Compressed":
        return cls(matrix.indptr.astype(_INDEX), matrix.indices.astype(_INDEX), matrix.data)


@dataclass(frozen=True, eq=False)
class Operator:
    """A = lower + diagonal + upper, in float64 or complex128. `prepare` makes one."""

    matrix: sparse.csr_array
    lower: Triangle
    diagonal: Vector
    upper: Triangle
    inverse_diagonal: Vector
    zero_rows: Vector
    crossing: float
    """About how many forward sweeps carry a change from the last row to the first."""

    @property
    def size(self) -> int:
        return len(self.diagonal)

    @cached_property
    def as_complex(self) -> "Operator":
        """The same matrix, for complex vectors."""
        return self if self.diagonal.dtype.kind == "c" else prepare(self.matrix.astype(complex))

    @cached_property
    def diagonals(self) -> Diagonals | None:
        return diagonals_of(self.matrix, self.inverse_diagonal)

    @cached_property
    def rows(self) -> Compressed:
        return Compressed.of(self.matrix)

    @cached_property
    def by_columns(self) -> sparse.csc_array:
        return self.matrix.tocsc()

    @cached_property
    def is_structurally_singular(self) -> bool:
        return len(self.zero_rows) > 0 and is_structurally_singular(self.matrix)

    def require_diagonal(self) -> None:
        """Raise unless every diagonal entry can be divided by."""
        if len(self.zero_rows):
            raise InputError(
                f"The matrix has a zero on the diagonal in {len(self.zero_rows):,} of its "
                f"{self.size:,} rows, first in row {self.zero_rows[0] + 1} (counted from 1). SOR, "
                "SSOR and Jacobi divide by the diagonal. Use GMRES with the preconditioner ilu or "
                "none, which `trimtab tune gmres` searches by default on such a matrix."
            )


def prepare(A: Any) -> Operator:
    """Check a sparse or dense matrix and do all the work that no parameter changes."""
    if isinstance(A, Operator):
        return A
    matrix = canonical(A)
    rows = np.repeat(np.arange(matrix.shape[0], dtype=_INDEX), np.diff(matrix.indptr))
    columns = matrix.indices.astype(_INDEX)

    def triangle(adjacent: Vector, chosen: Vector) -> Triangle:
        before = np.zeros(len(chosen) + 1, _INDEX)
        np.cumsum(chosen, dtype=_INDEX, out=before[1:])
        return Triangle(adjacent, before[matrix.indptr], columns[chosen], matrix.data[chosen])

    lower = triangle(np.pad(matrix.diagonal(-1), (1, 0)), columns + 1 < rows)
    upper = triangle(np.pad(matrix.diagonal(1), (0, 1)), columns > rows + 1)
    diagonal = matrix.diagonal()
    with np.errstate(all="ignore"):
        inverse = 1 / diagonal
    zero_rows = np.flatnonzero(~np.isfinite(inverse))
    return Operator(matrix, lower, diagonal, upper, inverse, zero_rows, _crossing(upper))


def as_numbers(values: Any, name: str) -> Vector:
    """Copy `values` into a float64 or complex128 array."""
    try:
        array = np.asarray(values)
    except ValueError as error:
        raise InputError(f"{name} has rows of different lengths. Pass a regular array.") from error
    if array.dtype.kind not in "biufc":
        raise InputError(
            f"{name} must hold numbers, but this {type(values).__name__} gives {array.dtype}. "
            "Pass an array of real or complex numbers."
        )
    return array.astype(complex if array.dtype.kind == "c" else float, order="C")


def canonical(A: Any) -> sparse.csr_array:
    """A checked copy, with sorted rows and no stored zero."""
    given = A if sparse.issparse(A) else as_numbers(A, "A")
    if given.ndim != 2 or given.shape[0] != given.shape[1] or given.shape[0] == 0:
        raise InputError(f"A has shape {given.shape}. Pass a square matrix of at least one row.")
    # Converting first keeps duplicates of a small integer type from overflowing in their sum.
    matrix = sparse.csr_array(given.astype(complex if given.dtype.kind == "c" else float))
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    limit = np.iinfo(_INDEX).max
    if max(matrix.nnz, matrix.shape[0]) >= limit:
        raise InputError(f"A has {limit:,} or more rows or entries. Use a smaller system.")
    if not (finite := np.isfinite(matrix.data)).all():
        first = finite.argmin()
        row = np.searchsorted(matrix.indptr, first, side="right") - 1
        raise InputError(
            f"A[{row}, {matrix.indices[first]}] is {matrix.data[first]}. "
            "Every entry must be a finite number."
        )
    return matrix


def _crossing(upper: Triangle) -> float:
    reach = (upper.adjacent != 0).astype(float)
    rows = np.flatnonzero(np.diff(upper.starts))
    reach[rows] = upper.columns[upper.starts[rows + 1] - 1] - rows
    return max(1.0, float((1 / reach[reach > 0]).sum()))
