"""CMA-ES, asynchronous, with the growing populations of IPOP-CMA-ES.

Equation numbers are those of Hansen's tutorial (2016). The order of the arithmetic is part of what
is released: a stored study replays only if every digit of its points comes out the same.
"""

import math
from collections import deque
from collections.abc import Sequence

import numpy as np
from pydantic import Field

from trimtab_optimizers.core.domain import Vector, clip
from trimtab_optimizers.core.history import Sample
from trimtab_optimizers.core.method import Context, Evaluate, Method, Options, Routine, Turn

_NARROWEST, _WIDEST = 1e-12, 0.35
_MOST_CONDITION = 1e7
_TINY = 1e-8
_FLAT = 0.01  # No curvature counts as less than this share of the median.


def default_population(dimension: int) -> int:
    return 4 + int(3 * math.log(dimension))


def leaned(shape: Vector, hessian: Vector, rate: float) -> Vector:
    """The shape, moved part of the way to one in which this Hessian is round, at equal volume."""
    curvatures, axes = np.linalg.eigh(shape.T @ hessian @ shape)
    logs = np.log(np.abs(curvatures) + _FLAT * np.median(np.abs(curvatures)) + 1e-300)
    return np.asarray(shape @ axes * np.exp(-0.5 * rate * (logs - logs.mean())))


class Distribution:
    """N(mean, size² × covariance). `shape` maps a standard normal vector to a step."""

    def __init__(self, context: Context, mean: Vector, shape: Vector, population: int) -> None:
        n, self._parents = len(mean), population // 2
        self.mean, self.population, self._rng = mean.copy(), population, context.rng
        self._size = float(np.exp(np.linalg.slogdet(shape)[1] / n))
        # Without this much spread an integer, once rounded, would never move again.
        self._least_spread = 0.3 * context.cells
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
        self._set_covariance(shape @ shape.T / self._size**2)

    @property
    def longest(self) -> float:
        """The standard deviation along the main axis."""
        return float(self._lengths.max())

    @property
    def has_collapsed(self) -> bool:
        spread = np.linalg.norm(self.shape, axis=1)
        is_frozen = np.all(spread < np.maximum(0.1 * self._least_spread, _NARROWEST))
        is_thin = self.longest > _MOST_CONDITION * self._lengths.min()
        return bool(is_frozen or is_thin or self._size > 1e20)

    def sample(self, count: int) -> Vector:
        normal = self._rng.standard_normal((2, count, len(self.mean)))
        lacking = self._least_spread**2 - np.sum(self.shape**2, axis=1)
        return clip(self.mean + normal[0] @ self.shape.T + normal[1] * np.sqrt(lacking.clip(0.0)))

    def update(self, points: Vector, values: Sequence[float]) -> None:
        """Adapt to a generation. Points too far out are pulled in (Hansen 2011, injection)."""
        n, steps = len(self.mean), points - self.mean
        lengths = np.linalg.norm(steps @ self.whitening.T, axis=1) + 1e-300
        steps *= np.minimum(1.0, (math.sqrt(n) + 2 * n / (n + 2)) / lengths)[:, None]
        self._adapt((self.mean + steps)[np.argsort(values, kind="stable")])
        # A wider distribution would have most of its samples clipped onto the faces of the cube.
        if self.longest > _WIDEST:
            self.adopt(self.shape * np.minimum(1.0, _WIDEST / self._lengths))

    def adopt(self, shape: Vector) -> None:
        root = shape / self._size
        self._set_covariance(root @ root.T)

    def _set_covariance(self, covariance: Vector) -> None:
        variances, self._axes = np.linalg.eigh((covariance + covariance.T) / 2)
        self._roots = np.sqrt(np.where(variances < 0, _TINY, variances))
        self._covariance = self._axes * self._roots**2 @ self._axes.T
        self._lengths: Vector = np.maximum(self._size * self._roots, 1e-100)
        self.shape: Vector = self._axes * self._lengths
        self.whitening: Vector = (self._axes / self._lengths).T

    def _adapt(self, ranked: Vector) -> None:
        """Takes in one generation's points, the best first."""
        n, weights, c_sigma, c_c = len(self.mean), self._weights, self._c_sigma, self._c_c
        steps = (ranked - self.mean) / self._size
        whitening = self._axes * (1 / self._roots) @ self._axes.T
        move = np.sum(steps[: self._parents].T * weights[: self._parents], axis=1)  # (41)
        self.mean = self.mean + self._size * move  # (42)
        self._generation += 1

        self._size_path = self._faded(self._size_path, c_sigma, whitening @ move)  # (43)
        length = np.linalg.norm(self._size_path)
        self._size *= np.exp(c_sigma / self._d_sigma * (length / self._usual_length - 1))  # (44)
        # While the size grows quickly, the covariance must not grow with it.
        settled = math.sqrt(1 - (1 - c_sigma) ** (2 * self._generation + 2))
        is_steady = length / settled < (1.4 + 2 / (n + 1)) * self._usual_length
        path = self._shape_path = self._faded(self._shape_path, c_c, is_steady * move)  # (45)

        squares = np.linalg.norm(whitening @ steps.T, axis=0) ** 2 + _TINY
        active = weights * np.where(weights < 0, n / squares, 1)  # (46)
        spread = np.sum(active[:, None, None] * (steps[:, :, None] * steps[:, None]), axis=0)
        missed = 0.0 if is_steady else c_c * (2 - c_c)
        kept = (1 + self._c_1 * missed - self._c_1 - self._c_mu * weights.sum()) * self._covariance
        self._set_covariance(kept + self._c_1 * np.outer(path, path) + self._c_mu * spread)  # (47)

    def _faded(self, path: Vector, rate: float, step: Vector) -> Vector:
        return (1 - rate) * path + math.sqrt(rate * (2 - rate) * self._mu) * step


class CmaEsOptions(Options):
    population: int | None = Field(
        None, ge=4, le=10_000, description="Of the first start; 4 + 3 ln n by default."
    )
    initial_size: float = Field(
        0.2, gt=0, le=1, description="The first standard deviation, as a share of each range."
    )


class CmaEs(Method):
    """Learns the objective's shape from ranks alone: robust, for hundreds of trials or more."""

    def __init__(self, context: Context, options: CmaEsOptions) -> None:
        n = context.dimension
        size = (options.population or default_population(n)) * 2 ** min(context.restart, 5)
        (start,) = context.starting_points(1)
        if not context.restart and not context.known_points:
            start = 0.25 + start / 2
        self._context = context
        self._distribution = Distribution(context, start, options.initial_size * np.eye(n), size)
        self._bests: deque[Sample] = deque(maxlen=10 + 30 * n // size)

    def routines(self) -> list[Routine]:
        return [self._evolve()]

    def finished(self) -> bool:
        if len(self._bests) == self._bests.maxlen:
            values = [sample.value for sample in self._bests]
            if max(values) <= min(values) + 1e-12 * abs(min(values)) + self._context.history.noise:
                return True
        return self._distribution.has_collapsed

    def _evolve(self) -> Routine:
        """Sample and adapt. A generation is whichever results land next, so no worker waits."""
        distribution, out = self._distribution, list[Sample]()
        while True:
            out += yield Evaluate(list(distribution.sample(1)), wait=False)
            yield Turn()
            landed = [sample for sample in out if sample.record.outcome is not None]
            if len(landed) >= distribution.population:
                generation = landed[: distribution.population]
                out = [sample for sample in out if sample not in generation]
                values = [sample.value for sample in generation]
                distribution.update(np.array([sample.point for sample in generation]), values)
                self._bests.append(generation[int(np.argmin(values))])
