"""How alike a setting's effects are on two inputs of a family.

An effect has three parts: one that all inputs share, one that varies smoothly with an input's size,
and one that is each input's own. The family as a whole counts as one more input, the last, whose
value is the weighted mean of the others. A model can then learn from runs on single inputs, and
answer for the whole.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from trimtab_optimizers.core.domain import Vector
from trimtab_optimizers.models.constants import COUPLING

Indices = NDArray[np.intp]

WHOLE = -1


class Links(NamedTuple):
    """Between any two inputs: a factor on the covariance of effects, and that of their levels.

    `parts` are the factor's two terms that are learnt.
    """

    factors: Vector
    levels: Vector
    parts: Vector

    def joined(self, shared: Vector, rows: Indices | None, columns: Indices | None) -> Vector:
        """The covariance of runs, from that of their settings. None stands for the whole."""
        factors, levels = (pairs(each, rows, columns) for each in (self.factors, self.levels))
        return np.asarray(shared * factors + levels)


class Coupling:
    """`sizes` are the inputs' levels, and `weights` their shares of the whole."""

    def __init__(self, sizes: Vector, weights: Vector) -> None:
        spread = max(float(sizes.std()), COUPLING.least_spread)
        gaps = (sizes[:, None] - sizes) / (COUPLING.length * spread)
        mixing = np.vstack([np.eye(len(sizes)), weights])
        self._own = mixing @ mixing.T
        self._by_size = mixing @ np.exp(-0.5 * gaps**2) @ mixing.T

    def links(self, state: Vector) -> Links:
        """`state` has the weights of the two parts, in standard deviations of their priors."""
        own, by_size = np.exp(COUPLING.spread * state) * (COUPLING.own, COUPLING.by_size)
        parts = np.array([own * self._own, by_size * self._by_size])
        return Links(1.0 + parts.sum(axis=0), COUPLING.level_variance * self._own, parts)


def pairs(matrix: Vector, rows: Indices | None, columns: Indices | None) -> Vector:
    whole = np.array([WHOLE])
    return matrix[whole if rows is None else rows][:, whole if columns is None else columns]
