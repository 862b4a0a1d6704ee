"""How far a small residual can be trusted, judged with a bounded amount of work."""

import math

import numpy as np
from scipy import sparse

from trimtab_protocol.warnings import solvers as solver_warnings
from trimtab_protocol.warnings.base import Message
from trimtab_workers.solvers.solution import Vector
from trimtab_workers.solvers.structure import longest_line, places_in_band

# The cost of a banded factorization is known beforehand. These keep it to about a second.
_MOST_BAND_BYTES = 2**28
_MOST_OPERATIONS = 2e10
_MOST_ENTRIES = 3 * 10**6
_SINGULAR = 1 / np.finfo(float).eps


def condition_warnings(A: sparse.csr_array, tol: float = 1e-8) -> list[Message]:
    """A warning, if a relative residual of `tol` allows an error as large as the solution."""
    condition = least_condition(A)
    if condition * tol < 1:
        return []
    if condition > _SINGULAR:
        return [solver_warnings.SINGULAR(tolerance=tol)]
    return [solver_warnings.ILL_CONDITIONED(number=condition, tolerance=tol)]


def least_condition(A: sparse.csr_array) -> float:
    """A lower bound on the 1-norm condition number. It is close if A is cheap to factorize."""
    if not (largest := max(abs(A.data.real).max(initial=0), abs(A.data.imag).max(initial=0))):
        return math.inf
    with np.errstate(all="ignore"):
        A = sparse.csr_array((A.data / largest, A.indices, A.indptr), A.shape)
        sizes, ones = abs(A), np.ones(A.shape[0])
        columns = ones @ sizes
        # Each figure bounds 1/‖A⁻¹‖ from above. They find bad scaling, and the constant that is
        # free when no boundary is fixed.
        shrunk = (columns.min(), (sizes @ ones).min(), abs(A @ ones).mean(), abs(ones @ A).max())
        bound = columns.max() * max(1 / min(shrunk), _inverse_norm(A))
    return float(bound)


def _inverse_norm(A: sparse.csr_array) -> float:
    """Hager's estimate of ‖A⁻¹‖₁, or 0 if the factors would cost too much."""
    from scipy.linalg import get_lapack_funcs
    from scipy.sparse.linalg import LinearOperator, onenormest

    order, longest = A.shape[0], longest_line(A)
    if order < 2 or A.nnz > _MOST_ENTRIES or order * longest * A.dtype.itemsize > _MOST_BAND_BYTES:
        return 0.0
    rows, columns = places_in_band(A)
    below, above = int(max((rows - columns).max(), 0)), int(max((columns - rows).max(), 0))
    height = 2 * below + above + 1
    operations = 2 * order * below * (below + above) * (4 if A.dtype.kind == "c" else 1)
    if height * order * A.dtype.itemsize > _MOST_BAND_BYTES or operations > _MOST_OPERATIONS:
        return 0.0
    band = np.zeros((height, order), A.dtype, order="F")
    band[below + above + rows - columns, columns] = A.data
    factorize, substitute = get_lapack_funcs(("gbtrf", "gbtrs"), [band])
    factors, pivots, zero_pivot = factorize(band, below, above, overwrite_ab=True)
    if zero_pivot:
        return math.inf

    def solve(b: Vector, transpose: int = 0) -> Vector:
        x: Vector = substitute(factors, below, above, b, pivots, trans=transpose)[0]
        return x

    inverse = LinearOperator(A.shape, solve, lambda b: solve(b, 2), dtype=A.dtype)
    # With one column, `onenormest` draws no random numbers.
    estimate = float(onenormest(inverse, t=1))
    return math.inf if math.isnan(estimate) else estimate
