"""A Gaussian process with one length for each axis, learnt a little at every fit."""

import numpy as np

from trimtab_optimizers.core.domain import Vector
from trimtab_optimizers.core.method import Context
from trimtab_optimizers.models.algebra import Factor, matern, squared_distances


class GaussianProcess:
    """Values are standardized by the caller. Two choices are at distance 1 unless equal."""

    def __init__(self, context: Context) -> None:
        n = context.dimension
        self._is_choice = context.is_choice
        lengths = np.where(
            self._is_choice, 1.2, (0.5 if context.traits.noisy else 0.3) * max(1.0, n / 2) ** 0.5
        )
        self._prior = np.log(np.append(lengths, 1e-2 if context.traits.noisy else 1e-4))
        self._logs = self._prior.copy()
        self._paces = np.full(n + 1, 0.2)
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
            pull = (self._prior - self._logs) * np.append(np.full(len(by_length), 1.0), 0.2)
            signs = np.sign(np.append(by_length, by_noise) + pull)
            self._paces = (self._paces * np.where(signs == self._signs, 1.3, 0.5)).clip(0.03, 0.5)
            self._signs = signs
            self._logs = (self._logs + signs * self._paces).clip(-14.0, 3.0)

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
        known = np.sum(self._factor.whiten(shared) ** 2, axis=0)
        return self._weights @ shared, np.sqrt(self._variance * np.maximum(2.0 - known, 1e-12))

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
