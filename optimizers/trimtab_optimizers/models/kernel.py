"""The covariance of two runs, and the prior on its hyperparameters.

For settings x and x′ on tasks s and t, it is

    k = exp(−γr) / γ · B(s, t) + L(s, t) + 1 + ρ · [x = x′].

r is a weighted sum of squared distances, one for each view of each parameter (see `Features`). A
small γ makes the parameters' effects add up, and a large one lets them interact. ρ is a variance
that each setting has for itself, and keeps when it runs again.

B says how alike the tasks are, as in Bonilla, Chai and Williams (2008). It is 1 + a·I + b·S: one
part that all tasks share, one that is each task's own, and one that varies smoothly with a task's
level. L is what is still unknown of the levels. The weighted mean of the tasks counts as one more
task, `WHOLE`, so that runs on single tasks can answer for them all. `coupling.py` has these
matrices, and says what sizes add to them.

Each hyperparameter has a log-normal prior, and a `state` holds them in deviations of those priors.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from trimtab_optimizers.core.domain import FEW_LEVELS, Axis, Vector
from trimtab_optimizers.models.algebra import squared_distances
from trimtab_optimizers.models.coupling import (
    LEVEL_VARIANCE,
    SIZE_LEVEL_VARIANCE,
    SIZE_PRIORS,
    Coupling,
    SizeKernel,
)

TREND_SHARE = 1.5  # The order of the values is expected to explain this much more than each one.
BEND_SHARE = 1.5  # Over a wide range, one bend is expected to explain as much as the trend.
POWER_SHARE = 0.7  # Being a power of two is expected to explain this much beside each value.
KNOTS = 5  # Over a wide range, this many evenly spaced values count as different.
CODE_LENGTH = 24  # With this many features, any two choices of a long list are about equally far.
MANY_ENTRIES = 100_000  # For a matrix of features this large, sorting the values first pays.
TYPICAL_VALUES = 240  # The views are scaled on this many values. Most short lists divide it.

# Each global hyperparameter has its prior's median, and the deviation of its logarithm.
GLOBAL_PRIORS = {
    "distance": (1.2, 0.7),  # This is r between two random settings.
    "interaction": (1.0, 1.0),
    "roughness": (0.004, 1.5),  # A larger median would make every untried setting look promising.
    "noise": (1.0, 1.0),  # This factor corrects a noise that few repeats have measured.
    "own": (0.05, 1.7),
    "by_level": (0.05, 1.7),
}
# The prior on the parameters' weights widens from the first figure to the second with their number.
# Of a handful most matter, while of dozens a few have most of the effect.
PARAMETER_SPREADS = 1.1, 1.7
# Few runs cannot tell the views of a list apart.
LIST_VIEW_SPREAD = 0.4
# Noise must not pass for detail, so a wide range can learn that it is smooth.
RANGE_VIEW_SPREAD = 1.3


class _View(NamedTuple):
    """Each feature is a tent of this `width` at one of the `peaks`; `is_summed` makes them one."""

    axis: int
    weight: float
    peaks: Sequence[float]
    width: float
    is_summed: bool = False
    is_smooth: bool = False


class Features:
    """Coordinates in which distance says how alike two settings of a real program are.

    Each parameter has several views. A trend sees the order of its values, and a bend lets a wide
    range have its optimum inside. One view tells each value from every other, and one the powers
    of two from the rest. In each, two random settings lie at a mean squared distance of 1.

    `view_of` gives each feature's view, and `axis_of` and `shares` each view's axis and its
    expected share of that axis's effect.
    """

    def __init__(self, axes: Sequence[Axis]) -> None:
        views = [view for index, axis in enumerate(axes) for view in _views(index, axis)]
        self.axis_of = np.array([view.axis for view in views])
        weights = np.array([view.weight for view in views])
        self.shares = weights / np.bincount(self.axis_of, weights)[self.axis_of]
        tents = [(view, peak) for view in views for peak in view.peaks]
        self._axes = np.array([view.axis for view, _ in tents])
        self._peaks = np.array([peak for _, peak in tents])
        self._widths = np.array([view.width for view, _ in tents])
        is_first = [not view.is_summed or not at for view in views for at in range(len(view.peaks))]
        self._starts = np.flatnonzero(is_first)
        self.view_of = np.repeat(range(len(views)), [len(v.peaks) for v in views])[self._starts]
        self._feature_axes = self.axis_of[self.view_of]
        self._levels = np.array([axes[view.axis].levels or 0 for view, _ in tents])
        self._is_smooth = np.array([view.is_smooth for view, _ in tents])
        self._scrambled = np.flatnonzero([_is_long_list(axes[view.axis]) for view, _ in tents])
        spread = self._raw(np.array([_spread(axis) for axis in axes]).T)
        self._centres = spread.mean(axis=0)
        variances = np.bincount(self.view_of, spread.var(axis=0))[self.view_of]
        self._scales = np.sqrt(0.5 / variances.clip(1e-9))

    def of(self, points: Vector) -> Vector:
        """The points' features. An inactive parameter, given as NaN, lies amid all its values."""
        if len(self._feature_axes) * len(points) < MANY_ENTRIES:
            return self._of(points)
        # Candidates share most of their values, so the features of each value are found only once.
        known = np.nan_to_num(points.T, nan=-1.0)
        order = np.argsort(known, axis=1)
        ordered, ranks = np.take_along_axis(known, order, axis=1), np.zeros(known.shape, np.intp)
        np.put_along_axis(ranks, order[:, 1:], np.cumsum(np.diff(ordered) > 0, axis=1), axis=1)
        distinct = np.zeros((len(known), ranks.max() + 1))
        np.put_along_axis(distinct, ranks, points.T, axis=1)
        table = np.ascontiguousarray(self._of(distinct.T).T)
        return np.take_along_axis(table, ranks[self._feature_axes], axis=1).T

    def _of(self, points: Vector) -> Vector:
        features: Vector = (self._raw(points) - self._centres) * self._scales
        return np.nan_to_num(features, copy=False) if np.isnan(points).any() else features

    def _raw(self, points: Vector) -> Vector:
        units, far = points[:, self._axes], self._scrambled
        tents = (1.0 - np.abs(units - self._peaks) / self._widths).clip(0.0)
        # Most tents are 0 at any one point, and a sine is slow.
        is_bump = self._is_smooth & (tents > 0)
        tents[is_bump] = np.sin(np.pi / 2 * tents[is_bump]) ** 2
        if len(far):
            # A long list has too many choices for a feature each, so each gets a code of its own.
            numbers = np.floor(units[:, far] * self._levels[far] + 1)
            tents[:, far] = np.sin(numbers**2 * self._peaks[far])
        if len(self._starts) == len(self._axes):
            return np.asarray(tents)
        return np.asarray(np.add.reduceat(tents, self._starts, axis=1))


def _views(index: int, axis: Axis) -> list[_View]:
    trend = _View(index, TREND_SHARE, [1.0], 1.0)
    if axis.levels == 2:
        return [trend]
    if _is_long_list(axis):
        return [_View(index, 1.0, np.sqrt(np.arange(CODE_LENGTH) + 1.5).tolist(), 1.0)]
    if axis.places:
        own = _View(index, 1.0, axis.places, float(np.diff(axis.places).min()))
    else:
        # Smooth bumps that overlap, and go on beyond the ends, favour no value over another.
        peaks = np.arange(-1, 2 * KNOTS + 2) / (2 * KNOTS)
        own = _View(index, 1.0, peaks.tolist(), 1 / KNOTS, is_smooth=True)
    if axis.kind == "choice":
        return [own]
    views = [trend, own]
    if not axis.places:
        views.append(_View(index, BEND_SHARE, [0.5], 1.0, is_smooth=True))
    if 2 < len(axis.powers) < (axis.levels or 0) - 1:
        views.append(_View(index, POWER_SHARE, axis.powers, 1e-12, is_summed=True))
    return views


def _is_long_list(axis: Axis) -> bool:
    return axis.kind == "choice" and (axis.levels or 0) > FEW_LEVELS


def _spread(axis: Axis) -> Vector:
    """Typical values. A wide range has few powers of two, but a search tries them often."""
    count = TYPICAL_VALUES
    if axis.places:
        return np.resize(axis.places, count)
    powers = np.resize(axis.powers, count // 4 if axis.powers else 0)
    return np.append(powers, np.linspace(0.0, 1.0, count - len(powers), endpoint=False))


class Kernel(NamedTuple):
    """One value of each hyperparameter. There is a weight for each feature."""

    weights: Vector
    interaction: float
    roughness: float
    noise: float
    own: float
    by_level: float
    sizes: SizeKernel | None

    def distances(self, first: Vector, second: Vector) -> Vector:
        """The matrix of r."""
        roots = np.sqrt(self.weights)
        scaled = first * roots
        # The product of a matrix with itself takes half the work.
        return squared_distances(scaled, scaled if second is first else second * roots)

    def of_settings(self, distances: Vector) -> Vector:
        """exp(−γr) / γ."""
        return np.asarray(np.exp(-self.interaction * distances) / self.interaction)

    def of_tasks(self, coupling: Coupling) -> Vector:
        """The matrix B."""
        shared = self.sizes.shared(coupling.sizes) if self.sizes and coupling.sizes else 1.0
        return shared + self.own * coupling.own + self.by_level * coupling.by_level

    def smooth(self, of_settings: Vector, coupling: Coupling) -> Vector:
        """The covariance without its last term, the roughness."""
        level = SIZE_LEVEL_VARIANCE * coupling.sizes.same if coupling.sizes else 1.0
        return of_settings * self.of_tasks(coupling) + (LEVEL_VARIANCE * coupling.own + level)


class Prior:
    """A state lists the global hyperparameters, then one for each axis, then one for each view."""

    def __init__(self, axes: Sequence[Axis], *, has_sizes: bool = False) -> None:
        self.features = features = Features(axes)
        self._axes = len(axes)
        self._axis_spread = float(np.clip(np.log(len(axes)) / 2, *PARAMETER_SPREADS))
        priors = [*GLOBAL_PRIORS.values(), *(SIZE_PRIORS.values() if has_sizes else ())]
        self.globals = len(priors)
        self._medians, self._spreads = np.array(priors).T
        spreads = np.array([LIST_VIEW_SPREAD if a.places else RANGE_VIEW_SPREAD for a in axes])
        has_several_views = np.bincount(features.axis_of) > 1
        self._view_spreads = (spreads * has_several_views)[features.axis_of]
        self.size = self.globals + len(axes) + len(features.axis_of)

    def kernel(self, state: Vector) -> Kernel:
        features, first, last = self.features, self.globals, self.globals + self._axes
        distance, *others = (self._medians * np.exp(self._spreads * state[:first])).tolist()
        logs = self._axis_spread * state[first:last][features.axis_of]
        logs += self._view_spreads * state[last:]
        weights = distance / self._axes * features.shares * np.exp(logs)
        interaction, roughness, noise, own, by_level, *of_sizes = others
        sizes = SizeKernel(*of_sizes) if of_sizes else None
        return Kernel(
            weights[features.view_of], interaction, roughness, noise, own, by_level, sizes
        )

    def gradient(self, state: Vector, by_weight: Vector, by_others: Vector) -> Vector:
        """The gradient of the log posterior by the state.

        The arguments are the log-likelihood's derivatives by the logarithms of a kernel's fields.
        """
        by_view = np.bincount(self.features.view_of, by_weight)
        by_axis = np.bincount(self.features.axis_of, by_view)
        by_global = self._spreads * np.array([by_view.sum(), *by_others])
        parts = by_global, self._axis_spread * by_axis, self._view_spreads * by_view
        return np.asarray(np.concatenate(parts) - state)
