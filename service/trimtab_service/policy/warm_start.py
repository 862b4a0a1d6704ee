"""Results from another machine or problem. They say where to look first, and nothing more."""

import bisect
import heapq
from collections.abc import Container, Hashable

import numpy as np

from trimtab_optimizers.core.domain import Vector
from trimtab_optimizers.core.outcome import violation_of
from trimtab_service.measure.readings import Task
from trimtab_service.measure.runs import Observation
from trimtab_service.space.space import Setting, Space

KEPT = 500  # An earlier search crowds around its best, so few even of these differ.
MOST_SEEDS = 10  # With n parameters there are n + 2 seeds at most, which is enough for a slope.
APART = 0.003  # Settings that are nearer than this share of each range would teach nothing new.


class WarmStart:
    def __init__(self, space: Space, sign: float, equality_tolerance: float) -> None:
        self._space = space
        self._sign = sign
        self._equality_tolerance = equality_tolerance
        self.clear()

    @property
    def trials(self) -> list[int]:
        return [each.trial for each in self._best()]

    def clear(self) -> None:
        self._runs: list[Observation] = []
        self._by_task: dict[Task, list[float]] = {}
        self._seeds: list[Setting] | None = []

    def add(self, earlier: Observation) -> None:
        if earlier.kind == "finished":
            bisect.insort(self._by_task.setdefault(earlier.task, []), self._sign * earlier.value)
            self._runs.append(earlier)
            self._seeds = None

    def remove(self, trial: int) -> None:
        self._runs, self._seeds = [each for each in self._runs if each.trial != trial], None

    def next_seed(self, tried: Container[Hashable]) -> Setting | None:
        """The best few that differ from each other are measured again."""
        if self._seeds is None:
            self._seeds = self._spread()
        return next((seed for seed in self._seeds if seed.key not in tried), None)

    def _spread(self) -> list[Setting]:
        seeds: dict[Setting, Vector] = {}
        for earlier in self._best():
            point = self._space.encode(earlier.setting.params)
            if all(np.abs(point - p).max(initial=0) > APART for p in seeds.values()):
                seeds[earlier.setting] = point
            if len(seeds) == min(len(point) + 2, MOST_SEEDS):
                break
        return list(seeds)

    def _best(self) -> list[Observation]:
        return heapq.nsmallest(KEPT, self._runs, key=self._standing)

    def _standing(self, earlier: Observation) -> tuple[bool, float]:
        """Whether it misses a constraint, and about what share of the runs on its task beat it."""
        missed = violation_of(earlier.constraints, earlier.equalities, self._equality_tolerance)
        values = self._by_task[earlier.task]
        better = bisect.bisect_left(values, self._sign * earlier.value)
        return missed > 0, (better + 1) / (len(values) + 1)
