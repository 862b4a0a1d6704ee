"""The settings that a search considers: an opening design, changes of one parameter, and draws."""

import math
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from trimtab_optimizers.core.domain import Vector, mirror
from trimtab_optimizers.core.method import Context

LARGEST_DESIGN = 7  # Far turns go on exploring after the design, so it can be small.
SMALLEST_DESIGN, DESIGN_SHARE = 4, 0.125  # In a small budget it gets only this share of the runs.
MOST_CHOICES = 12  # The design gives each choice a first run, unless there are more than this.
PARENTS = 3  # Candidates are changes of this many of the best settings.
ANYWHERE = 300  # This many candidates come from the whole space.
# Under rules, only this many are new in each turn, since those make draws slow. Among very many
# parameters this many are all, since a random setting then stands no chance.
FRESH_DRAWS, MANY_AXES = 60, 40
MOST_MOVES = 300  # Beyond this many changes of one parameter, a random draw of them is scored.
RANGE_STEPS = 36  # The wide ranges share this many steps, and each gets six at least.
DECADES = 3.0  # Steps span this many powers of ten, since the right size is unknown.
SHORT_STEP = 0.15  # In production a step goes about this far along its range, at most.


class Candidates:
    """Except in the design and `aslant`, points are masked: an inactive parameter is NaN."""

    def __init__(self, context: Context) -> None:
        self._context, self._domain, self._rng = context, context.history.domain, context.rng
        axes, baseline = self._domain.axes, context.traits.baseline
        self._baseline = None if baseline is None else self._domain.masked(baseline[None])[0]
        marks = [axis.places or axis.powers for axis in axes]
        self._marked_axes = np.repeat(range(len(axes)), list(map(len, marks)))
        self._marks = np.array([unit for units in marks for unit in units])
        self._ranges = np.flatnonzero([not axis.places for axis in axes])
        steps = max(6, RANGE_STEPS // max(1, len(self._ranges)))
        self._stepped_axes = np.repeat(self._ranges, steps)
        self._drawn: Vector = np.empty((0, len(axes)))

    def design(self, runs: float = math.inf) -> Vector:
        """A Latin hypercube for a first model, in a budget that pays for about so many `runs`."""
        n, rng = self._context.dimension, self._rng
        choices = max((axis.levels or 0) * (axis.kind == "choice") for axis in self._domain.axes)
        size = max(min(choices, MOST_CHOICES), min(n + 3, LARGEST_DESIGN))
        size = int(min(size, max(SMALLEST_DESIGN, DESIGN_SHARE * runs)))
        cells = np.array([rng.permutation(size) for _ in range(n)]).T
        return np.asarray((cells + rng.random(cells.shape)) / size)

    def around(self, point: Vector) -> tuple[Vector, NDArray[np.intp]]:
        """Points that differ in one parameter, with the axis of each. They may break rules."""
        axes = np.append(self._marked_axes, self._stepped_axes)
        units = np.append(self._marks, self._steps_from(point))
        if self._baseline is not None:
            axes = np.append(axes, self._ranges)
            units = np.append(units, self._baseline[self._ranges])
        lengths = np.abs(units - point[axes])
        is_move = lengths > 0
        if self._context.traits.in_production:
            longest = np.maximum(2 * SHORT_STEP, 1.5 * self._context.cells[axes])
            is_move &= (lengths <= longest) | self._context.is_choice[axes]
        rows = np.flatnonzero(is_move)
        if len(rows) > MOST_MOVES:
            rows = self._rng.choice(rows, MOST_MOVES, replace=False)
        moved = self.filled(np.tile(point, (len(rows), 1)))
        moved[np.arange(len(rows)), axes[rows]] = units[rows]
        return self._domain.masked(moved), axes[rows]

    def aslant(self, point: Vector) -> Vector:
        """Steps along all the wide ranges at once, since a valley may run between the axes."""
        ranges = self._ranges[~self._context.is_choice[self._ranges]]
        if len(ranges) < 2:
            return np.empty((0, len(point)))
        # Exact values can show a valley so narrow that few steps stay in it.
        count = RANGE_STEPS if self._context.traits.noisy else MOST_MOVES
        sizes = 10.0 ** -self._rng.uniform(0.0, DECADES, (count, 1))
        moved = self.filled(np.tile(point, (count, 1)))
        moved[:, ranges] += sizes * self._rng.standard_normal((count, len(ranges)))
        return mirror(moved)

    def anywhere(self) -> Vector:
        """Allowed points, which are fewer if the rules make them hard to find."""
        domain, n = self._domain, self._context.dimension
        most = ANYWHERE if n < MANY_AXES else FRESH_DRAWS
        if not domain.has_rules:
            return domain.masked(self._rng.random((most, n)))
        count = FRESH_DRAWS if len(self._drawn) else most
        fresh = np.reshape([*islice(domain.samples(self._rng, 10 * count), count)], (-1, n))
        self._drawn = np.vstack([domain.masked(fresh), self._drawn])[:most]
        return self._drawn

    def changes(self, points: Vector) -> Vector:
        """How many parameters each point has moved from the baseline."""
        if self._baseline is None:
            return np.zeros(len(points))
        return np.asarray(np.sum(np.abs(points - self._baseline) > 0, axis=1), float)

    def filled(self, points: Vector) -> Vector:
        """The points without NaN. A parameter that a change makes active gets a random value."""
        is_inactive = np.isnan(points)
        if is_inactive.any():
            points = np.where(is_inactive, self._rng.random(points.shape), points)
        return points

    def _steps_from(self, point: Vector) -> Vector:
        rng, axes = self._rng, self._stepped_axes
        is_choice, cells = self._context.is_choice[axes], self._context.cells[axes]
        sizes = np.maximum(10.0 ** -rng.uniform(0.0, DECADES, len(axes)), cells)
        ends = point[axes] + np.where(is_choice, 1.0, sizes) * rng.standard_normal(len(axes))
        # Half of the steps that leave a range stop at its bound, where an optimum often lies.
        return np.where(is_choice | (rng.random(len(axes)) < 0.5), mirror(ends), ends.clip(0, 1))
