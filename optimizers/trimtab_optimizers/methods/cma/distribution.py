"""The search distribution of CMA-ES, open to points from anywhere."""

import math
from collections.abc import Sequence

import numpy as np

from trimtab_optimizers.core.domain import Vector, clip
from trimtab_optimizers.core.method import Context
from trimtab_optimizers.methods.cma.adaptation import Adaptation

_NARROWEST, _WIDEST = 1e-12, 0.35
_MOST_CONDITION = 1e7


def default_population(dimension: int) -> int:
    return 4 + int(3 * math.log(dimension))


class Distribution:
    """A normal distribution. `shape` maps a standard normal vector to a step from the mean."""

    def __init__(self, context: Context, mean: Vector, shape: Vector, population: int) -> None:
        size = float(np.exp(np.linalg.slogdet(shape)[1] / len(mean)))
        covariance = shape @ shape.T / size**2
        self.population = population
        self._rng = context.rng
        self._cma = Adaptation(mean.copy(), size, covariance, population)
        # Without this much spread an integer, once rounded, would never move again.
        self._least_spread = 0.3 * context.cells
        self._decompose()

    @property
    def mean(self) -> Vector:
        return self._cma.mean

    @property
    def longest(self) -> float:
        """The standard deviation along the main axis."""
        return float(self._lengths.max())

    @property
    def has_collapsed(self) -> bool:
        spread = np.linalg.norm(self.shape, axis=1)
        is_frozen = np.all(spread < np.maximum(0.1 * self._least_spread, _NARROWEST))
        return bool(
            is_frozen
            or self.longest > _MOST_CONDITION * self._lengths.min()
            or self._cma.size > 1e20
        )

    def sample(self, count: int) -> Vector:
        normal = self._rng.standard_normal((2, count, len(self.mean)))
        lacking = self._least_spread**2 - np.sum(self.shape**2, axis=1)
        return clip(self.mean + normal[0] @ self.shape.T + normal[1] * np.sqrt(lacking.clip(0.0)))

    def update(self, points: Vector, values: Sequence[float]) -> None:
        """Adapt to a generation. Points too far out are pulled in (Hansen 2011, injection)."""
        n, steps = len(self.mean), points - self.mean
        lengths = np.linalg.norm(steps @ self.whitening.T, axis=1) + 1e-300
        steps *= np.minimum(1.0, (math.sqrt(n) + 2 * n / (n + 2)) / lengths)[:, None]
        self._cma.update((self.mean + steps)[np.argsort(values, kind="stable")])
        self._decompose()
        # A wider distribution would have most of its samples clipped onto the faces of the cube.
        if self.longest > _WIDEST:
            self._adopt(self.shape * np.minimum(1.0, _WIDEST / self._lengths))

    def lean(self, hessian: Vector, rate: float) -> None:
        """Move the covariance part of the way toward this Hessian's inverse, at equal volume."""
        curvatures, axes = np.linalg.eigh(self.shape.T @ hessian @ self.shape)
        logs = np.log(np.abs(curvatures) + 0.05 * np.median(np.abs(curvatures)) + 1e-300)
        self._adopt(self.shape @ axes * np.exp(-0.5 * rate * (logs - logs.mean())))

    def _adopt(self, shape: Vector) -> None:
        root = shape / self._cma.size
        self._cma.adopt(root @ root.T)
        self._decompose()

    def _decompose(self) -> None:
        axes, lengths = self._cma.axes, self._cma.lengths
        self._lengths: Vector = np.maximum(self._cma.size * lengths, 1e-100)
        self.shape: Vector = axes * self._lengths
        self.whitening: Vector = (axes / self._lengths).T
