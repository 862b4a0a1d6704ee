"""How alike the tasks are: the parts of the matrices B and L in the covariance of `kernel.py`.

A task at a smaller size has no weight in the whole. With z for its smallness, which is 0 at the
real size, the 1 in B becomes

    m^(z + z′) · cos(θ · [only one is real]) + g·(1 − z)(1 − z′) + c·[both are at one smaller size].

The angle θ says how far the smaller sizes can be trusted: at 0 they show the real effects, at a
right angle nothing of them, and beyond that their opposite. m says how much stronger the effects
are there. The term with g gives each setting a rate of growth of its own, so that its runs at two
sizes foretell a third. The matrices I and S then only say how a task differs from its size's mean.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from trimtab_optimizers.core.domain import Vector

Indices = NDArray[np.intp]

WHOLE = -1

# These are the priors' medians and the deviations of their logarithms, for θ, m, g and c, and for a
# variance of each run at a smaller size.
SIZE_PRIORS = {
    "angle": (0.45, 0.7),
    "strength": (1.0, 0.6),
    "growth": (2.0, 1.2),
    "own": (0.02, 1.5),
    "noise": (0.01, 2.0),
}
# The caller has taken each task's level out, but knows it only roughly.
LEVEL_VARIANCE = 0.5
# Only the best settings reach a large size, so its runs say little of its level.
SIZE_LEVEL_VARIANCE = 10.0


class SizeCoupling(NamedTuple):
    """For two tasks: z + z′, (1 − z)(1 − z′), whether only one is real, and whether at one size."""

    sums: Vector
    products: Vector
    across: Vector
    same: Vector

    @classmethod
    def of(cls, smallness: Vector) -> "SizeCoupling":
        rows, columns = smallness[:, None], smallness
        across = (rows == 0) != (columns == 0)
        # It takes two smaller sizes to tell growth from a lack of trust.
        products = (1 - rows) * (1 - columns) * (len(np.unique(smallness)) > 2)
        return cls(rows + columns, products, 1.0 * across, 1.0 * (rows == columns))


class Coupling(NamedTuple):
    """The matrices I and S, with a last row and column for `WHOLE`."""

    own: Vector
    by_level: Vector
    sizes: SizeCoupling | None = None

    @classmethod
    def of(cls, levels: Vector, weights: Vector, smallness: Vector | None = None) -> "Coupling":
        """Give each task's `smallness` if there are several sizes."""
        gaps = (levels[:, None] - levels) / max(float(levels.std()), LEVEL_VARIANCE)
        alike, mixing = np.exp(-0.5 * gaps**2), np.vstack([np.eye(len(levels)), weights])
        if smallness is None:
            return cls(mixing @ mixing.T, mixing @ alike @ mixing.T)
        is_one_size = smallness[:, None] == smallness
        alike *= is_one_size
        # I and S only tell the tasks of one size apart, or they would take the credit for growth.
        mixing = mixing @ (np.eye(len(levels)) - is_one_size / is_one_size.sum(axis=1))
        sizes = SizeCoupling.of(np.append(smallness, 0.0))
        return cls(mixing @ mixing.T, mixing @ alike @ mixing.T, sizes)

    def between(self, rows: Indices, columns: Indices) -> "Coupling":
        """The entries for these tasks. A single task needs no matrix."""
        if len(self.own) == 2:
            return Coupling(self.own[:1, :1], self.by_level[:1, :1])
        sizes = self.sizes and SizeCoupling(*(matrix[rows][:, columns] for matrix in self.sizes))
        return Coupling(self.own[rows][:, columns], self.by_level[rows][:, columns], sizes)


class SizeKernel(NamedTuple):
    """One value of each of the `SIZE_PRIORS`."""

    angle: float
    strength: float
    growth: float
    own: float
    noise: float

    def shared(self, sizes: SizeCoupling) -> Vector:
        """What takes the place of the 1 in B."""
        trusted = self.strength**sizes.sums * np.cos(self.angle * sizes.across)
        return np.asarray(trusted + self.growth * sizes.products + self._own(sizes))

    def slopes(self, sizes: SizeCoupling) -> list[Vector]:
        """The derivatives of `shared` by the logarithms of θ, m, g and c."""
        angles, strengths = self.angle * sizes.across, self.strength**sizes.sums
        by_angle, by_strength = -angles * np.sin(angles), sizes.sums * np.cos(angles)
        by_growth = self.growth * sizes.products
        return [strengths * by_angle, strengths * by_strength, by_growth, self._own(sizes)]

    def noises(self, sizes: SizeCoupling) -> Vector:
        """The variance that its size adds to each run."""
        return np.asarray(self.noise * (sizes.sums.diagonal() > 0))

    def _own(self, sizes: SizeCoupling) -> Vector:
        return np.asarray(self.own * sizes.same * (sizes.sums > 0))
