"""A global search along each axis through the best setting.

Where the parameters do not interact, what is known along one axis stays true when another moves.
Each line then needs only its own search: parabolas where it has a dip (as in Brent's method),
and the interval that needs the least curvature to hide a gain (STEP; Swarzberg and others 1994).
"""

import math

import numpy as np

from trimtab_optimizers.core.domain import Vector
from trimtab_optimizers.core.history import Record
from trimtab_optimizers.core.outcome import HUGE
from trimtab_optimizers.methods.exact.descent import ATTEMPTS
from trimtab_optimizers.models.algebra import TINY
from trimtab_optimizers.models.archive import Archive

SPREAD_POINTS = 4  # A line starts with this many even points, and one in so many ignores its dips.
MOST_POINTS = 300  # By then a line has nothing left to show.
NEEDED_GAIN = 1e-2  # An interval must be able to hide a gain of this share of the median height.
ADDITIVE = 1e-4  # Rises that add up this closely show that the axes do not interact.


class Coordinates:
    def __init__(self, archive: Archive, start: Record) -> None:
        self.centre = start
        self.idle = 0
        self.is_separable: bool | None = None
        self._archive = archive
        self._lines = [{float(unit): 0.0} for unit in archive.place(start)]
        self._heights = [0.0] * len(self._lines)
        self._out: list[tuple[Record, Record, int, float]] = []
        self._turn = 0
        self._test: tuple[Record | None, Record, float, float] | None = None

    def propose(self) -> Vector | None:
        self._take_results()
        n, here = len(self._lines), self._archive.place(self.centre)
        if self.is_separable is None and self._turn >= n:
            return self._test_point(here)
        for _ in range(n):
            axis, self._turn = self._turn % n, self._turn + 1
            for unit in self._suggestions(axis):
                point = here.copy()
                point[axis] = unit
                if self._archive.is_new(point):
                    self._offered = axis
                    return point
        return None

    def handed_out(self, record: Record) -> None:
        if self._test is not None and self._test[0] is None:
            self._test = record, *self._test[1:]
        else:
            self._out.append((record, self.centre, self._offered, self._heights[self._offered]))

    def _take_results(self) -> None:
        archive = self._archive
        for record, base, axis, height in [each for each in self._out if each[0].outcome]:
            rise = archive.value(record) - archive.value(base)
            height += rise if math.isfinite(rise) else HUGE
            self._lines[axis][float(archive.place(record)[axis])] = height
            self.idle += 1
            if archive.value(record) < archive.value(self.centre):
                place = archive.place(record)
                self._heights = [
                    line.setdefault(float(unit), own)
                    for line, unit, own in zip(self._lines, place, self._heights, strict=True)
                ]
                self.centre, self.idle = record, 0
        self._out = [each for each in self._out if not each[0].outcome]

    def _test_point(self, here: Vector) -> Vector | None:
        """Every axis moves at once. If the rises add up, the parameters do not interact."""
        archive = self._archive
        if self._test is None and not self._out:
            moves = [
                next(((u, h - own) for u, h in line.items() if u != unit), (unit, 0.0))
                for line, unit, own in zip(self._lines, here, self._heights, strict=True)
            ]
            point, rises = np.array(moves).T
            if archive.is_new(point):
                self._test = None, self.centre, float(rises.sum()), float(np.abs(rises).sum())
                return np.asarray(point)
            self.is_separable = len(here) == 1
        elif self._test is not None and (record := self._test[0]) and record.outcome:
            _, base, expected, size = self._test
            error = archive.value(record) - archive.value(base) - expected
            self.is_separable = abs(error) <= ADDITIVE * size
        return None

    def _suggestions(self, axis: int) -> list[float]:
        line, rng = self._lines[axis], self._archive.context.rng
        if len(line) < SPREAD_POINTS or self._archive.context.is_choice[axis]:
            drawn = rng.random(ATTEMPTS)
            return sorted(drawn.tolist(), key=lambda u: -min(abs(u - known) for known in line))
        if len(line) > MOST_POINTS:
            return []
        units, heights = np.array(sorted(line.items())).T
        heights = heights - heights.min()
        # The ends of the range count as no higher than their neighbours.
        gaps = np.diff(np.concatenate([[0.0], units, [1.0]]))
        depths = np.pad(heights, 1, mode="edge") + NEEDED_GAIN * np.median(heights)
        roots = np.sqrt(depths + TINY)
        ease = gaps / (roots[:-1] + roots[1:])
        easiest = np.argsort(-ease, kind="stable")[:ATTEMPTS]
        middles = (np.concatenate([[0.0], units])[easiest] + gaps[easiest] / 2).tolist()
        return [*(_dips(units, heights) if len(line) % SPREAD_POINTS else ()), *middles]


def _dips(units: Vector, heights: Vector) -> list[float]:
    """The lowest vertex of the parabolas through each dip, if it promises a gain."""
    gaps = np.diff(units)
    slopes = np.diff(heights) / gaps
    (dips,) = np.nonzero((slopes[:-1] < 0) & (slopes[1:] > 0))
    if not len(dips):
        return []
    curvatures = (slopes[dips + 1] - slopes[dips]) / (gaps[dips] + gaps[dips + 1])
    shifts = -(slopes[dips] + curvatures * gaps[dips]) / (2.0 * curvatures)
    bottoms = heights[dips + 1] - curvatures * shifts**2
    lowest = int(bottoms.argmin())
    is_gain = bottoms[lowest] < -512 * np.spacing(np.median(heights))
    return [float(units[dips[lowest] + 1] + shifts[lowest])] if is_gain else []
