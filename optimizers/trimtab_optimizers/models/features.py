"""Coordinates in which distance says how alike two settings of a real program are.

Each parameter is seen in several ways, and a model learns how much each view matters. A trend sees
the order of its values, and a bend lets a wide range have its optimum inside. Another view tells
each value from every other, since a program may be slow at one size and fast at the next. The last
tells the powers of two from the rest.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from trimtab_optimizers.core.domain import FEW_LEVELS, Axis, Vector

TREND_SHARE = 1.5  # The order of the values is expected to explain this much more than each one.
BEND_SHARE = 1.5  # Over a wide range, one bend is expected to explain as much as the trend.
POWER_SHARE = 0.7  # Being a power of two is expected to explain this much beside each value.
KNOTS = 5  # Over a wide range, this many evenly spaced values count as different.
CODE_LENGTH = 24  # With this many features, any two choices of a long list are about equally far.
TYPICAL_VALUES = 240  # The views are scaled on this many values. Most short lists divide it.


class _View(NamedTuple):
    """Each feature is a tent of this `width` at one of the `peaks`; `is_summed` makes them one."""

    axis: int
    weight: float
    peaks: Sequence[float]
    width: float
    is_summed: bool = False
    is_smooth: bool = False


class Features:
    """In each view, two settings drawn at random lie at a squared distance of 1 on average.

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
        self._levels = np.array([axes[view.axis].levels or 0 for view, _ in tents])
        self._smooth = np.flatnonzero([view.is_smooth for view, _ in tents])
        self._scrambled = np.flatnonzero([_is_long_list(axes[view.axis]) for view, _ in tents])
        spread = self._raw(np.array([_spread(axis) for axis in axes]).T)
        self._centres = spread.mean(axis=0)
        variances = np.bincount(self.view_of, spread.var(axis=0))[self.view_of]
        self._scales = np.sqrt(0.5 / variances.clip(1e-9))

    def of(self, points: Vector) -> Vector:
        """The points' features. An inactive parameter, given as NaN, lies amid all its values."""
        features: Vector = (self._raw(points) - self._centres) * self._scales
        return np.where(np.isnan(features), 0.0, features)

    def _raw(self, points: Vector) -> Vector:
        units, far = points[:, self._axes], self._scrambled
        tents = (1.0 - np.abs(units - self._peaks) / self._widths).clip(0.0)
        tents[:, self._smooth] = np.sin(np.pi / 2 * tents[:, self._smooth]) ** 2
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
