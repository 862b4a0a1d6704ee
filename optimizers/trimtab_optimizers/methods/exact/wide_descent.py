"""Local descent for many workers: a cloud of runs that travels along a model's steps.

A trust region takes one step at a time, and so keeps few workers busy. Here a surrogate is refitted
several times in each wave of results, and gives steps of three lengths. All other workers sample
around the ends of those steps, so the model already knows the ground when the best moves there.
"""

import math

import numpy as np

from trimtab_optimizers.core.domain import Vector
from trimtab_optimizers.core.history import Record
from trimtab_optimizers.methods.cma_es import leaned
from trimtab_optimizers.methods.exact.local_models import Surrogate
from trimtab_optimizers.methods.exact.region import ATTEMPTS, LEAST_CELLS, Region
from trimtab_optimizers.models.archive import Archive

FITS_PER_WAVE = 6  # A wave is one result from each worker. More fits gain nothing.
LENGTHS = (0.5, 1.0, 2.0)  # Steps of these many radii run side by side.
SPREAD = 0.4  # The cloud's radius is this share of its step, or of the region if that is longer.
LEAST_PATIENCE = 16  # The region shrinks after half a wave without a gain, or this many results.
SHRINKING, MOST_SHRINKINGS = 0.7, 10  # It shrinks by this factor, and gives up after so many.
RESHAPING = 0.3  # One fit moves the region this far toward its Hessian at most.


class WideDescent(Region):
    is_slow = False

    def __init__(self, archive: Archive, start: Record, radius: float) -> None:
        # A cloud can afford a longer first step than a trust region.
        super().__init__(archive, start, max(LENGTHS) * radius)
        self._out: dict[Record, tuple[float, float]] = {}
        self._ends: list[Vector] = []
        self._untried: list[Vector] = []
        self._unfitted = self._idle = self._shrinkings = 0

    def propose(self) -> Vector | None:
        self._take_results()
        if self.is_done:
            return None
        if not self._ends or self._unfitted * FITS_PER_WAVE >= len(self._archive.pending):
            self._fit()
        for _ in range(ATTEMPTS):
            end = self._untried.pop() if self._untried else self._sample()
            if self._archive.is_new(point := self._moved(end - self._here)):
                return point
        self.is_done = not self._out
        return None

    def handed_out(self, record: Record) -> None:
        self._out[record] = self._length(self._archive.place(record)[self._free]), self.radius

    def _length(self, end: Vector) -> float:
        return float(np.linalg.norm(np.linalg.solve(self.shape, end - self._here)))

    def _take_results(self) -> None:
        value, patience = self._archive.value, max(LEAST_PATIENCE, len(self._out) // 2)
        for record in [record for record in self._out if record.outcome]:
            length, radius = self._out.pop(record)
            self._unfitted += 1
            if value(record) < value(self.centre):
                self.centre, self._idle, self._shrinkings = record, 0, 0
                wanted = max(2.0 * length, 0.5 * self.radius)
                self.radius = min(math.sqrt(self.radius * wanted), 1.0)
            # A run from a wider region says nothing about this one.
            elif radius <= self.radius:
                self._idle += 1
            if self._idle > patience:
                self.radius *= SHRINKING
                self._idle, self._shrinkings = 0, self._shrinkings + 1
        self.is_done |= self._is_spent or self._shrinkings > MOST_SHRINKINGS

    def _fit(self) -> None:
        archive, here, n = self._archive, self._here, len(self._cells)
        whitening = np.linalg.inv(self.shape) / self.radius
        rows, _ = self._neighbours(whitening)
        landed, self._unfitted = self._unfitted, 0
        self._ends, self._untried = [here], []
        if len(rows) < n + 2 or not np.ptp(values := archive.values[rows]):
            return
        model = Surrogate(archive.points[rows][:, self._free], values, here, whitening)
        self._ends = [model.descend(here, length) for length in LENGTHS]
        self._untried = list(self._ends)
        # The Hessian has about n²/2 entries, so it takes that many results to renew it.
        rate = min(2 * landed / ((n + 1) * (n + 2)) * min(1.0, len(rows) / n**2), RESHAPING)
        self._take_shape(leaned(self.shape, model.hessian(self._ends[0]), rate))

    def _sample(self) -> Vector:
        rng, n = self._archive.context.rng, len(self._cells)
        end = self._ends[rng.integers(len(self._ends))]
        spread = SPREAD * max(self._length(end), self.radius) / math.sqrt(n)
        # Without some spread of its own, an integer that has been rounded would never move.
        normal, whole = rng.standard_normal((2, n))
        return np.asarray(end + spread * self.shape @ normal + LEAST_CELLS * self._cells * whole)
