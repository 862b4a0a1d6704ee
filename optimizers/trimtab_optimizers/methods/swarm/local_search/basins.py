"""Tells whether a point drains to a known minimum (Charilogis and Tsoulos §2.3)."""

import numpy as np

from trimtab_optimizers.core.domain import Vector
from trimtab_optimizers.core.history import Sample
from trimtab_optimizers.core.method import Context, Steps, evaluate
from trimtab_optimizers.methods.swarm.local_search.differences import (
    Improves,
    position,
    shortest_steps,
)


class Basins:
    def __init__(self, context: Context, improves: Improves) -> None:
        self._context = context
        self._improves = improves
        self._minima: list[Sample] = []
        self._positions: Vector = np.empty((0, context.dimension))
        self._travelled = 0.0

    def add(self, start: Sample, minimum: Sample) -> None:
        self._minima.append(minimum)
        self._positions = np.vstack([self._positions, position(minimum)])
        self._travelled += float(np.linalg.norm(position(start) - position(minimum)))

    def contains(self, sample: Sample) -> Steps[bool]:
        """Whether the sample lies in a known basin. Finding out costs one evaluation at most."""
        if not self._minima:
            return False
        point = position(sample)
        offsets = self._positions - point
        distances = np.linalg.norm(offsets, axis=1)
        # A local search keeps its choices, so it cannot reach a minimum with other choices.
        distances[offsets[:, self._context.is_choice].any(axis=1)] = np.inf
        nearest = int(distances.argmin())
        typical_distance = self._travelled / len(self._minima)  # (9)
        if distances[nearest] > typical_distance or self._improves(sample, self._minima[nearest]):
            return False
        steps = np.maximum(shortest_steps(self._context, point), self._context.cells)
        step = np.linalg.norm(steps[offsets[nearest] != 0.0])
        if distances[nearest] <= step:
            return True
        # With no gradient at the minimum, (13) says that the value falls on the way there.
        probe = yield from evaluate(point + offsets[nearest] * (step / distances[nearest]))
        return probe.value < sample.value
