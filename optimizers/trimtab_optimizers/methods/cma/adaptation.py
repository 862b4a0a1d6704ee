"""How CMA-ES adapts its distribution. Numbers are those of Hansen's tutorial (2016).

The order of the arithmetic is part of what is released: a stored study replays only if every
digit of its points comes out the same.
"""

import math

import numpy as np

from trimtab_optimizers.core.domain import Vector

_TINY = 1e-8


class Adaptation:
    """The normal distribution N(mean, size² × covariance), and the paths that it has taken."""

    def __init__(self, mean: Vector, size: float, covariance: Vector, population: int) -> None:
        n, self._parents = len(mean), population // 2
        self.mean, self.size = mean, size
        self._size_path, self._shape_path, self._generation = np.zeros(n), np.zeros(n), 0
        raw = math.log((population + 1) / 2) - np.array([*map(math.log, range(1, population + 1))])
        mu, mu_worse = (w.sum() ** 2 / np.sum(w**2) for w in np.split(raw, [self._parents]))
        self._mu, self._c_sigma = mu, (mu + 2) / (n + mu + 5)  # (55)
        self._d_sigma = 1 + 2 * max(0, math.sqrt((mu - 1) / (n + 1)) - 1) + self._c_sigma
        self._c_c = (4 + mu / n) / (n + 4 + 2 * mu / n)  # (56)
        c_1 = self._c_1 = 2 / ((n + 1.3) ** 2 + mu)  # (57)
        c_mu = self._c_mu = min(1 - c_1 - _TINY, 2 * (mu - 2 + 1 / mu) / ((n + 2) ** 2 + mu))
        # (50) to (53): the worse half pulls away, as far as the covariance stays positive.
        pull = min(1 + c_1 / c_mu, 1 + 2 * mu_worse / (mu + 2), (1 - c_1 - c_mu) / (n * c_mu))
        self._weights = raw * np.where(raw >= 0, 1 / raw[raw > 0].sum(), -pull / raw[raw < 0].sum())
        self._usual_length = math.sqrt(n) * (1 - 1 / (4 * n) + 1 / (21 * n**2))
        self.adopt(covariance)

    def adopt(self, covariance: Vector) -> None:
        """Set the covariance, its eigenvectors `axes` and its eigenvalues' roots `lengths`."""
        variances, self.axes = np.linalg.eigh((covariance + covariance.T) / 2)
        self.lengths = np.sqrt(np.where(variances < 0, _TINY, variances))
        self._covariance = self.axes * self.lengths**2 @ self.axes.T

    def update(self, ranked: Vector) -> None:
        """Take in one generation's points, the best first."""
        n, weights, c_sigma, c_c = len(self.mean), self._weights, self._c_sigma, self._c_c
        steps, whitening = (
            (ranked - self.mean) / self.size,
            self.axes * (1 / self.lengths) @ self.axes.T,
        )
        move = np.sum(steps[: self._parents].T * weights[: self._parents], axis=1)  # (41)
        self.mean = self.mean + self.size * move  # (42)
        self._generation += 1

        self._size_path = self._faded(self._size_path, c_sigma, whitening @ move)  # (43)
        length = np.linalg.norm(self._size_path)
        self.size *= np.exp(c_sigma / self._d_sigma * (length / self._usual_length - 1))  # (44)
        # While the size grows quickly, the covariance must not grow with it.
        settled = math.sqrt(1 - (1 - c_sigma) ** (2 * self._generation + 2))
        is_steady = length / settled < (1.4 + 2 / (n + 1)) * self._usual_length
        path = self._shape_path = self._faded(self._shape_path, c_c, is_steady * move)  # (45)

        squares = np.linalg.norm(whitening @ steps.T, axis=0) ** 2 + _TINY
        active = weights * np.where(weights < 0, n / squares, 1)  # (46)
        spread = np.sum(active[:, None, None] * (steps[:, :, None] * steps[:, None]), axis=0)
        missed = 0.0 if is_steady else c_c * (2 - c_c)
        kept = (1 + self._c_1 * missed - self._c_1 - self._c_mu * weights.sum()) * self._covariance
        self.adopt(kept + self._c_1 * np.outer(path, path) + self._c_mu * spread)  # (47)

    def _faded(self, path: Vector, rate: float, step: Vector) -> Vector:
        return (1 - rate) * path + math.sqrt(rate * (2 - rate) * self._mu) * step
