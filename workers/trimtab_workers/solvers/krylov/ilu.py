"""SciPy's incomplete LU factorization as a preconditioner."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from trimtab_protocol.errors import InputError
from trimtab_protocol.solver_limits import LEAST_FILL_FACTOR
from trimtab_workers.solvers.compilation import kernel
from trimtab_workers.solvers.operator import Compressed, Operator
from trimtab_workers.solvers.rows import far_sum
from trimtab_workers.solvers.run import is_number
from trimtab_workers.solvers.solution import Vector

_REMEDY = "Lower drop_tol, or raise fill_factor."


class FactorizationError(Exception):
    """There are no factors to use; the text says why."""


def factorize(operator: Operator, drop_tol: float, fill_factor: float) -> Any:
    """The incomplete factors of the matrix, as `spilu` returns them."""
    from scipy.sparse.linalg import spilu

    if not (is_number(drop_tol) and 0 <= drop_tol <= 1):
        raise InputError(f"drop_tol is {drop_tol!r}. Give a number from 0 to 1.")
    if not (is_number(fill_factor) and LEAST_FILL_FACTOR <= fill_factor < math.inf):
        raise InputError(
            f"fill_factor is {fill_factor!r}. Give a number of at least {LEAST_FILL_FACTOR:g}; "
            "with less, SciPy's spilu can crash."
        )
    # SuperLU is not safe on a matrix that leaves a column without any pivot.
    if operator.is_structurally_singular:
        raise FactorizationError("ILU failed: A is singular whatever its values. Check its rows.")
    try:
        return spilu(operator.by_columns, drop_tol=float(drop_tol), fill_factor=float(fill_factor))
    except (RuntimeError, MemoryError, SystemError) as error:
        if "singular" in str(error):
            raise FactorizationError(f"ILU failed: a factor is singular. {_REMEDY}") from None
        cause = str(error).strip() or "out of memory"
        raise FactorizationError(f"ILU failed: {cause}. Lower fill_factor.") from None


class Ilu(NamedTuple):
    """M = PᵀLUQᵀ. Row i of A is row `row_places[i]` of LU, and likewise for the columns."""

    rows: Compressed
    lower: Compressed
    inverse: Vector
    upper: Compressed
    row_places: Vector
    column_places: Vector
    work: Vector

    @classmethod
    def of(cls, operator: Operator, drop_tol: float, fill_factor: float) -> "Ilu":
        factors = factorize(operator, drop_tol, fill_factor)
        L, U = factors.L, factors.U
        with np.errstate(all="ignore"):
            inverse = 1 / U.diagonal()
        if not np.isfinite(inverse).all():
            raise FactorizationError(f"ILU failed: a pivot is too small to divide by. {_REMEDY}")
        by_row, by_column = factors.perm_r.astype(np.uint32), factors.perm_c.astype(np.uint32)
        lower, upper = _off_diagonal(L), _off_diagonal(U)
        return cls(operator.rows, lower, inverse, upper, by_row, by_column, inverse.copy())

    def solve(self, vector: Vector, out: Vector) -> None:
        self.work[self.row_places] = vector
        _substitute(self, out)

    @staticmethod
    @kernel
    def product(M: "Ilu", vector: Vector, out: Vector) -> None:
        rows, _, _, _, row_places, _, work = M
        for row in range(np.uint64(len(out))):
            work[row_places[row]] = far_sum(rows, row, vector)
        _substitute(M, out)


def _off_diagonal(factor: sparse.csc_array) -> Compressed:
    rows = factor.tocsr()
    own = np.repeat(np.arange(rows.shape[0], dtype=rows.indices.dtype), np.diff(rows.indptr))
    rows.data[rows.indices == own] = 0
    rows.eliminate_zeros()
    return Compressed.of(rows)


@kernel
def _substitute(M: Ilu, out: Vector) -> None:
    """Write Q(LU)⁻¹ times `M.work` to `out`."""
    _, lower, inverse, upper, _, column_places, work = M
    size = np.uint64(len(out))
    for row in range(size):
        work[row] -= far_sum(lower, row, work)
    back = size
    while back:
        back -= np.uint64(1)
        work[back] = inverse[back] * (work[back] - far_sum(upper, back, work))
    for row in range(size):
        out[row] = work[column_places[row]]
