"""Candidates in a space of knobs: every change of one knob, and settings drawn at random."""

from itertools import islice

import numpy as np
from numpy.typing import NDArray

from trimtab_optimizers.core.domain import Vector, mirror
from trimtab_optimizers.core.method import Context
from trimtab_optimizers.methods.auto.constants import EXPLORING, TURNING


def has_knobs(context: Context) -> bool:
    """Whether to search by turning knobs. Among exact ranges, a few small integers need not."""
    traits, axes = context.traits, context.history.domain.axes
    is_mostly_smooth = not traits.noisy and all(axis.kind == "number" for axis in axes)
    suits = context.is_knob.all() if is_mostly_smooth else context.is_knob.any()
    # Only the model of knobs can tell an input's effect from a setting's.
    return (bool(suits) or traits.has_inputs) and not traits.cautious


class Moves:
    """Points are masked: an inactive knob is NaN."""

    def __init__(self, context: Context) -> None:
        self._domain, self._rng = context.history.domain, context.rng
        axes, baseline = self._domain.axes, context.traits.baseline
        self._baseline = None if baseline is None else self._domain.masked(baseline[None])[0]
        marks = [axis.places or axis.powers for axis in axes]
        self._marked_axes = np.repeat(range(len(axes)), list(map(len, marks)))
        self._marks = np.array([unit for units in marks for unit in units])
        wide = np.flatnonzero([not axis.places for axis in axes])
        self._wide_axes = np.repeat(wide, TURNING.steps)
        self._is_choice = context.is_choice
        self._cells = context.cells

    def around(self, point: Vector) -> tuple[Vector, NDArray[np.intp]]:
        """Points that differ in one knob, with the axis of each. They may break rules."""
        rng, wide = self._rng, self._wide_axes
        sizes = np.maximum(
            10.0 ** -rng.uniform(0.0, EXPLORING.decades, len(wide)), self._cells[wide]
        )
        stepped = point[wide] + np.where(self._is_choice[wide], 1.0, sizes) * rng.standard_normal(
            len(wide)
        )
        stepped = np.where(
            self._is_choice[wide] | (rng.random(len(wide)) < 0.5),
            mirror(stepped),
            stepped.clip(0, 1),
        )
        axes, units = np.append(self._marked_axes, wide), np.append(self._marks, stepped)
        if self._baseline is not None:
            back = np.unique(wide)
            axes, units = np.append(axes, back), np.append(units, self._baseline[back])
        rows = np.flatnonzero(np.abs(units - point[axes]) > 0)
        rows = (
            rows
            if len(rows) <= TURNING.most_moves
            else rng.choice(rows, TURNING.most_moves, replace=False)
        )
        moved = self.filled(np.tile(point, (len(rows), 1)))
        moved[np.arange(len(rows)), axes[rows]] = units[rows]
        return self._domain.masked(moved), axes[rows]

    def anywhere(self, count: int) -> Vector:
        """Allowed points; fewer if the rules make them hard to find."""
        drawn = islice(self._domain.samples(self._rng, TURNING.draws * count), count)
        points = np.array(list(drawn)).reshape(-1, len(self._cells))
        return self._domain.masked(self.near_baseline(points))

    def near_baseline(self, points: Vector) -> Vector:
        """With many knobs, each point keeps only some of its changes, from a few to all."""
        n = len(self._cells)
        if self._baseline is None or n <= TURNING.few_knobs:
            return points
        shares = (TURNING.few_knobs / n) ** self._rng.random((len(points), 1))
        is_back = (self._rng.random(points.shape) > shares) & ~np.isnan(self._baseline)
        return np.where(is_back, self._baseline, points)

    def changes(self, points: Vector) -> Vector:
        """How many knobs each point has moved from the baseline."""
        if self._baseline is None:
            return np.zeros(len(points))
        return np.asarray(np.sum(np.abs(points - self._baseline) > 0, axis=1), float)

    def filled(self, points: Vector) -> Vector:
        """Whole points again. A knob that a change makes active gets a value at random."""
        is_inactive = np.isnan(points)
        if is_inactive.any():
            points = np.where(is_inactive, self._rng.random(points.shape), points)
        return points
