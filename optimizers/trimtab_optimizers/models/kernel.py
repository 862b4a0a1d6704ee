"""The covariance of two runs, and the prior on its hyperparameters.

For settings x and x′ on tasks s and t, it is

    k = exp(−γr) / γ · B(s, t) + L(s, t) + 1 + ρ · [x = x′].

r is a weighted sum of squared distances, one for each view of each parameter (`features.py`). A
small γ makes the parameters' effects add up, and a large one lets them interact. ρ is a variance
that each setting has for itself, and keeps when it runs again.

B says how alike the tasks are, as in Bonilla, Chai and Williams (2008). It is 1 + a·I + b·S: one
part that all tasks share, one that is each task's own, and one that varies smoothly with a task's
level. L is what is still unknown of the levels. The weighted mean of the tasks counts as one more
task, `WHOLE`, so that runs on single tasks can answer for them all.

Each hyperparameter has a log-normal prior, and a `state` holds them in deviations of those priors.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from trimtab_optimizers.core.domain import Axis, Vector
from trimtab_optimizers.models.algebra import squared_distances
from trimtab_optimizers.models.features import Features

Indices = NDArray[np.intp]

WHOLE = -1

# Each global hyperparameter has its prior's median, and the deviation of its logarithm.
GLOBAL_PRIORS = {
    "distance": (1.2, 0.7),  # This is r between two random settings.
    "interaction": (1.0, 1.0),
    "roughness": (0.004, 1.5),  # A larger median would make every untried setting look promising.
    "noise": (1.0, 1.0),  # This factor corrects a noise that few repeats have measured.
    "own": (0.05, 1.7),
    "by_level": (0.05, 1.7),
}
# A few parameters have most of the effect, so the prior on their weights is wide.
PARAMETER_SPREAD = 1.7
# Few runs cannot tell the views of a list apart.
LIST_VIEW_SPREAD = 0.4
# Noise must not pass for detail, so a wide range can learn that it is smooth.
RANGE_VIEW_SPREAD = 1.3
# The caller has taken each task's level out, but knows it only roughly.
LEVEL_VARIANCE = 0.5


class Coupling(NamedTuple):
    """The matrices I and S, with a last row and column for `WHOLE`."""

    own: Vector
    by_level: Vector

    @classmethod
    def of(cls, levels: Vector, weights: Vector) -> "Coupling":
        gaps = (levels[:, None] - levels) / max(float(levels.std()), LEVEL_VARIANCE)
        mixing = np.vstack([np.eye(len(levels)), weights])
        return cls(mixing @ mixing.T, mixing @ np.exp(-0.5 * gaps**2) @ mixing.T)

    def between(self, rows: Indices, columns: Indices) -> "Coupling":
        """The entries for these tasks. A single task needs no matrix."""
        if len(self.own) == 2:
            return Coupling(self.own[:1, :1], self.by_level[:1, :1])
        return Coupling(*(matrix[rows][:, columns] for matrix in self))


class Kernel(NamedTuple):
    """One value of each hyperparameter. There is a weight for each feature."""

    weights: Vector
    interaction: float
    roughness: float
    noise: float
    own: float
    by_level: float

    def distances(self, first: Vector, second: Vector) -> Vector:
        """The matrix of r."""
        roots = np.sqrt(self.weights)
        return squared_distances(first * roots, second * roots)

    def of_settings(self, distances: Vector) -> Vector:
        """exp(−γr) / γ."""
        return np.asarray(np.exp(-self.interaction * distances) / self.interaction)

    def of_tasks(self, coupling: Coupling) -> Vector:
        """The matrix B."""
        return 1.0 + self.own * coupling.own + self.by_level * coupling.by_level

    def smooth(self, of_settings: Vector, coupling: Coupling) -> Vector:
        """The covariance without its last term, the roughness."""
        return of_settings * self.of_tasks(coupling) + (LEVEL_VARIANCE * coupling.own + 1.0)


class Prior:
    """A state lists the global hyperparameters, then one for each axis, then one for each view."""

    def __init__(self, axes: Sequence[Axis]) -> None:
        self.features = features = Features(axes)
        self._axes = len(axes)
        self._medians, self._spreads = np.array([*GLOBAL_PRIORS.values()]).T
        spreads = np.array([LIST_VIEW_SPREAD if a.places else RANGE_VIEW_SPREAD for a in axes])
        has_several_views = np.bincount(features.axis_of) > 1
        self._view_spreads = (spreads * has_several_views)[features.axis_of]
        self.size = len(GLOBAL_PRIORS) + len(axes) + len(features.axis_of)

    def kernel(self, state: Vector) -> Kernel:
        features, first, last = self.features, len(GLOBAL_PRIORS), len(GLOBAL_PRIORS) + self._axes
        distance, *others = (self._medians * np.exp(self._spreads * state[:first])).tolist()
        logs = PARAMETER_SPREAD * state[first:last][features.axis_of]
        logs += self._view_spreads * state[last:]
        weights = distance / self._axes * features.shares * np.exp(logs)
        return Kernel(weights[features.view_of], *others)

    def gradient(self, state: Vector, by_weight: Vector, by_others: Vector) -> Vector:
        """The gradient of the log posterior by the state.

        The arguments are the log-likelihood's derivatives by the logarithms of a kernel's fields.
        """
        by_view = np.bincount(self.features.view_of, by_weight)
        by_axis = np.bincount(self.features.axis_of, by_view)
        by_global = self._spreads * np.array([by_view.sum(), *by_others])
        parts = by_global, PARAMETER_SPREAD * by_axis, self._view_spreads * by_view
        return np.asarray(np.concatenate(parts) - state)
