"""Results from another machine or problem. They say where to look first, and nothing more."""

import bisect
from collections.abc import Container, Hashable

import numpy as np

from trimtab_optimizers.core.domain import Vector
from trimtab_optimizers.core.outcome import Outcome
from trimtab_service.measure.feasibility import KINDS
from trimtab_service.space.space import Space
from trimtab_service.study.trials import Setting, TrialEntry

_KEPT = 500
_MOST_SEEDS = 10
_APART = 0.003


class Guides:
    def __init__(self, space: Space, sign: float, equality_tolerance: float) -> None:
        self._space = space
        self._sign = sign
        self._equality_tolerance = equality_tolerance
        self._ranked: list[TrialEntry] = []
        self._seeds: list[Setting] | None = []

    def add(self, trial: TrialEntry) -> None:
        if trial.state == "ok":
            bisect.insort(self._ranked, trial, key=self._rank)
            del self._ranked[_KEPT:]
            self._seeds = None

    def remove(self, trial: TrialEntry) -> None:
        self._ranked, self._seeds = [each for each in self._ranked if each is not trial], None

    def next_seed(self, tried: Container[Hashable]) -> Setting | None:
        """The best few that differ from each other are measured again."""
        if self._seeds is None:
            self._seeds = self._spread()
        return next((seed for seed in self._seeds if seed.key not in tried), None)

    def _spread(self) -> list[Setting]:
        most = min(len(self._space.axes) + 2, _MOST_SEEDS)
        seeds: dict[Setting, Vector] = {}
        for trial in self._ranked:
            point = self._space.encode(trial.setting.params)
            if all(np.abs(point - other).max(initial=0) > _APART for other in seeds.values()):
                seeds[trial.setting] = point
            if len(seeds) == most:
                break
        return list(seeds)

    def _rank(self, trial: TrialEntry) -> tuple[bool, float]:
        residuals = (tuple((trial.result or {}).get(kind, ())) for kind in KINDS)
        violation = Outcome(trial.value, "ok", None, *residuals).violation(self._equality_tolerance)
        return violation > 0, self._sign * trial.value
