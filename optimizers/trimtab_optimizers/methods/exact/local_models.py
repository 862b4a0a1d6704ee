"""The two models of an exact function near one point, and the steps that they suggest.

`fit_quadratic` is a Bayesian fit. Its Hessian starts from the last one, as in Powell's least-change
update, and the cubic remainder is noise that grows with distance. So any set of points gives a
model, together with the direction in which its gradient is least known.

`Surrogate` is a quadratic trend with a smooth correction, in the coordinates of a distribution.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from trimtab_optimizers.core.domain import Vector, clip
from trimtab_optimizers.models.algebra import TINY, cholesky, squared_distances

GRADIENT_VARIANCE = 100.0  # This is far above the Hessian's, so that the data set the gradient.
REMAINDERS = (1e-8, 1e-4, 1e-2, 1.0)  # The likeliest of these variances of the cubic term is used.
OWN_REMAINDER = 1.1  # A tenth of the remainder is each point's own, for the terms above cubic.
# Each is the correction's variance, its inverse squared length, and a noise. The likeliest is used.
ROUGHNESSES = ((1e-6, 0.25, 1e-12), (0.03, 0.25, 1e-8), (10.0, 0.25, 1e-6), (1.0, 4.0, 0.03))
LINEAR_VARIANCE = 3.0  # The constant and linear terms may exceed the quadratic one.
LARGEST_RISE = 1e12  # A rise of more median rises than this would overflow when squared.
NEWTON_STEPS = 3  # The model is not worth minimizing exactly.


class Factor:
    """The Cholesky factor of a covariance matrix whose overall scale is fitted to `values`."""

    def __init__(self, covariance: Vector, values: Vector) -> None:
        # Entries can span many orders of magnitude, so this works with correlations.
        self._sizes = np.sqrt(covariance.diagonal()) + TINY**0.5
        correlations = covariance / self._sizes / self._sizes[:, None]
        np.fill_diagonal(correlations, 1.0)
        self._lower = cholesky(correlations)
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


@dataclass(frozen=True)
class Quadratic:
    gradient: Vector
    hessian: Vector
    gradient_covariance: Vector


def fit_quadratic(steps: Vector, rises: Vector, hessian: Vector) -> Quadratic:
    """`steps` lead from the centre, in units of the radius, and `rises` are changes in value."""
    rises = rises - 0.5 * np.sum(steps @ hessian * steps, axis=1)
    unit = float(np.abs(rises).max()) or 1.0
    rises = rises / unit
    inner, variance = steps @ steps.T, GRADIENT_VARIANCE
    squares = inner * inner
    smooth = variance * inner + 0.5**2 * squares
    rough = squares * inner
    rough[np.diag_indices_from(rough)] *= OWN_REMAINDER
    fits = (Factor(smooth + size * rough, rises) for size in REMAINDERS)
    factor = min(fits, key=Factor.misfit)
    weights = unit * factor.weights
    known = variance * factor.whiten(steps)
    unknown = variance * np.eye(len(hessian)) - known.T @ known
    return Quadratic(
        variance * weights @ steps,
        hessian + 0.5 * (steps.T * weights) @ steps,
        unit**2 * factor.variance * unknown,
    )


def damping(gradient: Vector, hessian: Vector, radius: float = 1.0) -> float:
    """The μ for which −(H + μI)⁻¹g is the model's best step within the radius."""
    curvatures, axes = np.linalg.eigh(hessian)
    slopes = (axes.T @ gradient / radius) ** 2
    size = float(np.abs(curvatures).max() + np.sqrt(slopes.sum())) + TINY
    curvatures, slopes = curvatures / size, slopes / size / size
    # The addend keeps a singular Hessian solvable. Newton's method needs far fewer than 30 steps.
    shift = max(0.0, -float(curvatures[0])) + 1e-12
    for _ in range(30):
        inverse = 1.0 / (curvatures + shift)
        squared = float(slopes @ inverse**2)
        if squared < 1 or math.isclose(squared, 1.0, rel_tol=0.05):
            break
        shift += (squared**0.5 - 1.0) * squared / float(slopes @ inverse**3)
    return shift * size


def best_step(gradient: Vector, matrix: Vector, low: Vector, high: Vector) -> Vector:
    """Nearly minimizes g·d + d·Md/2 between bounds, by holding the coordinates that leave them."""
    step, is_free = np.where(low == high, low, 0.0), low < high
    while is_free.any():
        pull = gradient + matrix @ np.where(is_free, 0.0, step)
        try:
            step[is_free] = -np.linalg.solve(matrix[np.ix_(is_free, is_free)], pull[is_free])
        except np.linalg.LinAlgError:
            break
        excess = np.maximum(low - step, step - high)
        if not excess.max() > 0:
            break
        leaving = excess >= 0.5 * excess.max()
        step[leaving] = step.clip(low, high)[leaving]
        is_free &= ~leaving
    return np.asarray(np.nan_to_num(step).clip(low, high))


class Surrogate:
    def __init__(self, points: Vector, values: Vector, centre: Vector, whitening: Vector) -> None:
        steps = (points - centre) @ whitening.T
        radius = math.sqrt(float(np.median(np.sum(steps**2, axis=1)))) or 1.0
        self.centre, self._whitening, self._steps = centre, whitening / radius, steps / radius
        self._reach = math.sqrt(len(centre)) / radius
        rises = values - values.min()
        rises /= float(np.median(rises)) or float(rises.max())
        inner = self._steps @ self._steps.T
        trend, squares = _trend(inner), squared_distances(self._steps, self._steps)
        shapes = {rate: matern(rate * squares) for rate in {rate for _, rate, _ in ROUGHNESSES}}
        # Far points matter less, since the variance of a cubic remainder grows with distance.
        distrust = 1.0 + inner.diagonal() ** 3

        def fitted(targets: Vector, roughness: tuple[float, float, float]) -> Factor:
            variance, rate, noise = roughness
            return Factor(trend + variance * shapes[rate] + np.diag(noise * distrust), targets)

        rises = np.minimum(rises, LARGEST_RISE)
        factors = {roughness: fitted(rises, roughness) for roughness in ROUGHNESSES}
        roughness = min(factors, key=lambda each: factors[each].misfit())
        factor = factors[roughness]
        # A logarithm keeps the order and tames steep walls; the sum is its Jacobian.
        logs = np.log1p(2.0 * rises)
        tamed = fitted(logs / 2.0, roughness)
        self._weights = (tamed if tamed.misfit() + logs.sum() < factor.misfit() else factor).weights
        self._variance, self._rate, _ = roughness

    def predict(self, points: Vector) -> Vector:
        """Good for ranking only: the scale is the model's own."""
        steps = (points - self.centre) @ self._whitening.T
        smooth = self._variance * matern(self._rate * squared_distances(steps, self._steps))
        return np.asarray((_trend(steps @ self._steps.T) + smooth) @ self._weights)

    def optimum(self, start: Vector) -> Vector:
        """Newton steps from `start`, each no longer than a typical sample of the distribution."""
        reach = self._reach
        point, value = start, self.predict(start[None])[0]
        for _ in range(NEWTON_STEPS):
            moved = self._stepped(point, reach)
            if (guess := self.predict(moved[None])[0]) < value:
                point, value = moved, guess
            else:
                reach /= NEWTON_STEPS
        return point

    def descend(self, start: Vector, length: float) -> Vector:
        """Newton steps from `start`, which together go this far at most, once whitened."""
        reach = length * self._reach / math.sqrt(len(start)) / NEWTON_STEPS
        for _ in range(NEWTON_STEPS):
            start = self._stepped(start, reach)
        return start

    def hessian(self, point: Vector) -> Vector:
        return np.asarray(self._whitening.T @ self._derivatives(point)[1] @ self._whitening)

    def _stepped(self, point: Vector, reach: float) -> Vector:
        gradient, hessian = self._derivatives(point)
        hessian += damping(gradient, hessian, reach) * np.eye(len(point))
        matrix = self._whitening.T @ hessian @ self._whitening
        return clip(point + best_step(self._whitening.T @ gradient, matrix, -point, 1 - point))

    def _derivatives(self, point: Vector) -> tuple[Vector, Vector]:
        steps, weights = self._steps, self._weights
        here = self._whitening @ (point - self.centre)
        offsets = here - steps
        scaled = np.sqrt(5.0 * self._rate * np.sum(offsets**2, axis=1))
        decay = weights * self._variance * self._rate * np.exp(-scaled)
        slopes = -5.0 / 3.0 * (1.0 + scaled) * decay
        hessian = 2.0 * (steps.T * weights) @ steps
        gradient = LINEAR_VARIANCE * weights @ steps + hessian @ here + slopes @ offsets
        hessian += 25.0 / 3.0 * self._rate * (offsets.T * decay) @ offsets
        return gradient, hessian + slopes.sum() * np.eye(len(here))


def matern(squares: Vector) -> Vector:
    """The Matérn 5/2 correlation at these squared distances (Rasmussen and Williams, eq. 4.17)."""
    scaled = np.sqrt(5.0 * squares)
    return np.asarray((1.0 + scaled + 5.0 / 3.0 * squares) * np.exp(-scaled))


def _trend(inner: Vector) -> Vector:
    return LINEAR_VARIANCE + (LINEAR_VARIANCE + inner) * inner
