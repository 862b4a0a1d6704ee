"""What every kernel model needs from its matrix."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

import numpy as np
from scipy.linalg import lapack
from threadpoolctl import ThreadpoolController

from trimtab_optimizers.core.domain import Vector
from trimtab_optimizers.models.constants import JITTERS, TINY

_thread_pools = cache(ThreadpoolController)


@contextmanager
def one_thread() -> Iterator[None]:
    """On a busy machine, threads make these small matrices ten times slower."""
    with _thread_pools().limit(limits=1, user_api="blas"):
        yield


class Factor:
    """The Cholesky factor of a covariance matrix whose overall scale is fitted to `values`."""

    def __init__(self, covariance: Vector, values: Vector) -> None:
        # Entries can span many orders of magnitude, so work with correlations.
        self._sizes = np.sqrt(covariance.diagonal()) + TINY**0.5
        scaled = covariance / self._sizes / self._sizes[:, None]
        for jitter in (*JITTERS, len(values)):
            np.fill_diagonal(scaled, 1.0 + jitter)
            self._lower, failure = lapack.dpotrf(scaled, lower=True)
            if not failure:
                break
        self._white = lapack.dtrtrs(self._lower, values / self._sizes, lower=True)[0]
        self.variance = float(self._white @ self._white) / len(values) + TINY

    def misfit(self) -> float:
        """The negative log-likelihood, up to a constant."""
        volume = np.log(self._lower.diagonal() * self._sizes).sum()
        return 0.5 * len(self._sizes) * math.log(self.variance) + float(volume)

    @property
    def weights(self) -> Vector:
        solved = lapack.dtrtrs(self._lower, self._white, lower=True, trans=1)[0]
        return np.asarray(solved / self._sizes)

    def whiten(self, columns: Vector) -> Vector:
        return np.asarray(lapack.dtrtrs(self._lower, columns / self._sizes[:, None], lower=True)[0])

    def inverse(self) -> Vector:
        half = lapack.dtrtri(self._lower, lower=True)[0] / self._sizes
        return np.asarray(half.T @ half)


def squared_distances(first: Vector, second: Vector) -> Vector:
    squares = np.sum(first**2, axis=1)[:, None] + np.sum(second**2, axis=1)
    return np.asarray(np.maximum(squares - 2.0 * first @ second.T, 0.0))


def matern(squares: Vector) -> Vector:
    """The Matérn 5/2 correlation at these squared distances."""
    scaled = np.sqrt(5.0 * squares)
    return np.asarray((1.0 + scaled + 5.0 / 3.0 * squares) * np.exp(-scaled))
