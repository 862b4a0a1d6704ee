"""The linear algebra that kernel models share."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

import numpy as np
from scipy.linalg import lapack
from threadpoolctl import ThreadpoolController

from trimtab_optimizers.core.domain import Vector

# This is added to a divisor or under a logarithm, where it matters only in place of 0.
TINY = 1e-300
# These shares of a matrix's diagonal are added to it in turn, until it can be factored.
JITTERS = (1e-13, 1e-9, 1e-4)

_thread_pools = cache(ThreadpoolController)


@contextmanager
def one_thread() -> Iterator[None]:
    """Keeps BLAS to one thread. On a busy machine, more make small matrices ten times slower."""
    with _thread_pools().limit(limits=1, user_api="blas"):
        yield


def cholesky(matrix: Vector) -> Vector:
    """The lower Cholesky factor of a covariance matrix, which may be singular."""
    for jitter in (*JITTERS, len(matrix)):
        padded = matrix.copy(order="F")
        np.fill_diagonal(padded, (1.0 + jitter) * matrix.diagonal())
        lower, failure = lapack.dpotrf(padded, lower=True, overwrite_a=True)
        if not failure:
            break
    return np.asarray(lower)


def inverse(matrix: Vector) -> Vector:
    """The inverse of a covariance matrix."""
    half = lapack.dtrtri(cholesky(matrix), lower=True, overwrite_c=True)[0]
    return np.asarray(half.T @ half)


def squared_distances(first: Vector, second: Vector) -> Vector:
    """|a|² + |b|² − 2a·b for each pair of rows."""
    lengths = np.einsum("ij,ij->i", first, first)[:, None] + np.einsum("ij,ij->i", second, second)
    return np.asarray(np.abs(lengths - 2.0 * (first @ second.T)))
