"""A Gaussian process with one length for each axis, learnt a little at every fit."""

import numpy as np

from trimtab_optimizers.core.domain import Mask, Vector
from trimtab_optimizers.models.algebra import Factor, matern, squared_distances
from trimtab_optimizers.models.constants import PROCESS


class GaussianProcess:
    """Values are standardized by the caller. Two choices are at distance 1 unless equal."""

    def __init__(self, is_choice: Mask, *, is_noisy: bool) -> None:
        n, self._is_choice = len(is_choice), is_choice
        length = PROCESS.noisy_length if is_noisy else PROCESS.exact_length
        noise = PROCESS.noisy_noise if is_noisy else PROCESS.exact_noise
        lengths = np.where(is_choice, PROCESS.choice_length, length * max(1.0, n / 2) ** 0.5)
        self._prior = np.log(np.append(lengths, noise))
        self._logs = self._prior.copy()
        self._paces = np.full(n + 1, PROCESS.first_pace)
        self._signs = np.zeros(n + 1)

    @property
    def lengths(self) -> Vector:
        return np.asarray(np.exp(self._logs[:-1]))

    @property
    def noise(self) -> float:
        """The standard deviation of one value, once conditioned."""
        return float(np.sqrt(self._variance * np.exp(self._logs[-1])))

    def learn(self, points: Vector, values: Vector, steps: int) -> None:
        """Resilient gradient steps on the marginal likelihood, under log-normal priors."""
        apart = self._apart(points, points)
        for _ in range(steps):
            squares = apart @ self.lengths**-2
            factor = Factor(self._covariance(squares), values)
            weights = factor.weights
            surprise = 0.5 * (np.outer(weights, weights) / factor.variance - factor.inverse())
            scaled = np.sqrt(5.0 * squares)
            slopes = 5.0 / 3.0 * (1.0 + scaled) * np.exp(-scaled) * surprise
            by_length = np.tensordot(slopes, apart, 2) / self.lengths**2
            by_noise = np.trace(surprise) * np.exp(self._logs[-1])
            pull = (self._prior - self._logs) * np.append(
                np.ones(len(by_length)), PROCESS.noise_pull
            )
            signs = np.sign(np.append(by_length, by_noise) + pull)
            growth = np.where(signs == self._signs, PROCESS.pace_growth, 0.5)
            self._paces, self._signs = (self._paces * growth).clip(*PROCESS.pace_limits), signs
            self._logs = (self._logs + signs * self._paces).clip(*PROCESS.log_limits)

    def without_outliers(self, points: Vector, values: Vector) -> Vector:
        """Each value, lowered to what the others make credible. Disturbed runs are slow ones."""
        factor = Factor(self._covariance(self._squares(points, points)), values)
        precisions = factor.inverse().diagonal()
        surprises = factor.weights / np.sqrt(precisions)
        credible = 2.0 * float(np.median(np.abs(surprises)))
        return np.asarray(values - (surprises - credible).clip(0.0) / np.sqrt(precisions))

    def condition(self, points: Vector, values: Vector, pending: Vector) -> None:
        """Points in flight are believed to give what the model predicts, but no new record."""
        self._points = points
        self._factor = Factor(self._covariance(self._squares(points, points)), values)
        self._weights, self._variance = self._factor.weights, self._factor.variance
        if len(pending):
            guesses = np.maximum(self.predict(pending)[0], values.min())
            self._points, values = np.vstack([points, pending]), np.append(values, guesses)
            self._factor = Factor(
                self._covariance(self._squares(self._points, self._points)), values
            )
            self._weights = self._factor.weights

    def predict(self, points: Vector) -> tuple[Vector, Vector]:
        """Means and standard deviations."""
        shared = 1.0 + matern(self._squares(self._points, points))
        unknown = (2.0 - np.sum(self._factor.whiten(shared) ** 2, axis=0)).clip(
            PROCESS.least_variance
        )
        return self._weights @ shared, np.sqrt(self._variance * unknown)

    def distances(self, points: Vector, centre: Vector) -> Vector:
        return self._squares(points, centre[None])[:, 0]

    def _covariance(self, squares: Vector) -> Vector:
        return np.asarray(1.0 + matern(squares) + np.exp(self._logs[-1]) * np.eye(len(squares)))

    def _squares(self, first: Vector, second: Vector) -> Vector:
        ordered, lengths = ~self._is_choice, self.lengths
        origin = second[0, ordered]
        ends = ((each[:, ordered] - origin) / lengths[ordered] for each in (first, second))
        squares = squared_distances(*ends)
        for axis in np.flatnonzero(self._is_choice):
            squares += (first[:, axis, None] != second[:, axis]) / lengths[axis] ** 2
        return squares

    def _apart(self, first: Vector, second: Vector) -> Vector:
        apart = (first[:, None] - second) ** 2
        apart[..., self._is_choice] = apart[..., self._is_choice] > 0
        return apart


def tamed(values: Vector, knee: float = 1.0) -> Vector:
    """Standardized, on a log scale from `knee` times the median, and failures beyond the worst."""
    is_finite = values < np.inf
    rises = values[is_finite] - values.min()
    rises = np.log1p(rises / knee / (float(np.median(rises)) or float(rises.max()) or 1.0))
    tamed = np.full(len(values), rises.max() + PROCESS.failure_gap / knee)
    tamed[is_finite] = rises
    return np.asarray((tamed - tamed.mean()) / (float(tamed.std()) or 1.0))
