"""Caches the last converted matrix, for a solver that is called with it again.

Converting a small system takes as long as solving it, and tuning leaves that out of its times. A
loop of plain calls would otherwise see much less than the reported speed-up.
"""

from typing import Any

import numpy as np
from scipy import sparse

from trimtab_workers.solvers.operator import Operator, prepare

# About 30 MB stay in memory. Beyond this, a solve takes far longer than the conversion.
_MOST_ENTRIES = 10**6

_latest: list[Operator] = []


def operator_for(A: Any) -> Operator:
    """The prepared form of A, reused if its entries are those of the last matrix.

    A matrix that was changed in place is therefore converted afresh.
    """
    if not (sparse.issparse(A) and A.format == "csr" and A.nnz <= _MOST_ENTRIES):
        return prepare(A)
    for operator in _latest[:1]:
        if _are_equal(operator.matrix, A):
            return operator
    _latest[:] = [operator := prepare(A)]
    return operator


def _are_equal(known: sparse.csr_array, given: Any) -> bool:
    parts = ((getattr(known, name), getattr(given, name)) for name in ("data", "indices", "indptr"))
    is_alike = known.shape == given.shape and known.dtype == given.dtype
    return is_alike and all(np.array_equal(*pair) for pair in parts)
