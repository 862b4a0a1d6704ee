"""Results from another machine or problem. They say where to look first, and nothing more."""

import bisect
from collections.abc import Container, Hashable
from dataclasses import dataclass

import numpy as np

from trimtab_optimizers.core.domain import Vector
from trimtab_optimizers.core.outcome import Outcome
from trimtab_service.measure.observation import Observation
from trimtab_service.space.setting import Setting
from trimtab_service.space.space import Space


@dataclass(frozen=True)
class Thresholds:
    kept: int = 500  # An earlier search crowds around its best, so few of these differ.
    most_seeds: int = 10  # Or n + 2, which is enough for a slope.
    apart: float = 0.003  # Nearer settings, as a share of each range, would teach nothing new.


THRESHOLDS = Thresholds()


class WarmStart:
    def __init__(self, space: Space, sign: float, equality_tolerance: float) -> None:
        self._space = space
        self._sign = sign
        self._equality_tolerance = equality_tolerance
        self.clear()

    @property
    def trials(self) -> list[int]:
        return [each.trial for each in self._ranked]

    def clear(self) -> None:
        self._ranked: list[Observation] = []
        self._by_input: dict[str, list[float]] = {}
        self._seeds: list[Setting] | None = []

    def add(self, earlier: Observation) -> None:
        if earlier.kind == "finished":
            if earlier.input:
                bisect.insort(
                    self._by_input.setdefault(earlier.input, []), self._sign * earlier.value
                )
            bisect.insort(self._ranked, earlier, key=self._rank)
            # Runs on unlike inputs can be ranked only once all are known.
            del self._ranked[len(self._ranked) if self._by_input else THRESHOLDS.kept :]
            self._seeds = None

    def remove(self, trial: int) -> None:
        self._ranked, self._seeds = [each for each in self._ranked if each.trial != trial], None

    def next_seed(self, tried: Container[Hashable]) -> Setting | None:
        """The best few that differ from each other are measured again."""
        if self._seeds is None:
            self._seeds = self._spread()
        return next((seed for seed in self._seeds if seed.key not in tried), None)

    def _spread(self) -> list[Setting]:
        seeds: dict[Setting, Vector] = {}
        for earlier in sorted(self._ranked, key=self._standing) if self._by_input else self._ranked:
            point = self._space.encode(earlier.setting.params)
            if all(np.abs(point - p).max(initial=0) > THRESHOLDS.apart for p in seeds.values()):
                seeds[earlier.setting] = point
            if len(seeds) == min(len(point) + 2, THRESHOLDS.most_seeds):
                break
        return list(seeds)

    def _standing(self, earlier: Observation) -> tuple[bool, float]:
        """The share of the runs on its input that did better, with a doubt if those are few."""
        (is_infeasible, value), rivals = (
            self._rank(earlier),
            self._by_input.get(str(earlier.input), []),
        )
        return is_infeasible, (bisect.bisect_left(rivals, value) + 1) / (len(rivals) + 1)

    def _rank(self, earlier: Observation) -> tuple[bool, float]:
        outcome = Outcome(0.0, "ok", None, tuple(earlier.constraints), tuple(earlier.equalities))
        return outcome.violation(self._equality_tolerance) > 0, self._sign * earlier.value
