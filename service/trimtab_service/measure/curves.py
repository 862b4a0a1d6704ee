"""What runs have reported on their way, and how those that finished ended."""

import bisect
from collections import deque
from typing import NamedTuple

from trimtab_service.measure.observation import Observation

# Enough to learn from, and a decision's cost does not grow with the study.
_KEPT = 100


class Curve(NamedTuple):
    """Its steps grow."""

    steps: list[float]
    values: list[float]

    @property
    def halfway(self) -> float:
        return (self.steps[0] + self.steps[-1]) / 2

    def at(self, step: float) -> float:
        """Between reports it is interpolated. A run that ended earlier keeps its last value."""
        after = bisect.bisect_left(self.steps, step)
        if after == len(self.steps):
            return self.values[-1]
        if not after:
            return self.values[0]
        share = (self.steps[after] - step) / (self.steps[after] - self.steps[after - 1])
        return share * self.values[after - 1] + (1 - share) * self.values[after]


class Ended(NamedTuple):
    """`result` is the run's value, negated under `maximize`."""

    curve: Curve
    result: float


class Curves:
    """By input, since a curve on one says little of a result on another."""

    def __init__(self) -> None:
        self._finished: dict[str | None, list[Ended]] = {}
        self._pruned: dict[str | None, deque[Curve]] = {}

    def finished(self, name: str | None) -> list[Ended]:
        return self._finished.get(name, [])

    def pruned(self, name: str | None) -> deque[Curve]:
        return self._pruned.get(name, deque())

    def share_run(self, name: str | None, curve: Curve) -> float:
        """How far it has come, beside the longest run that finished."""
        first, last = curve.steps[0], curve.steps[-1]
        longest = max((run.curve.steps[-1] for run in self.finished(name)), default=last)
        return (last - first) / (longest - first) if last < longest else 1.0

    def note(self, seen: Observation, curve: Curve, sign: float) -> None:
        if seen.kind == "pruned":
            self._pruned.setdefault(seen.input, deque(maxlen=_KEPT)).append(curve)
        elif seen.kind == "finished":
            runs = self._finished.setdefault(seen.input, [])
            runs.append(Ended(curve, sign * seen.value))
            if len(runs) > _KEPT:
                # The oldest goes, unless it is the best.
                del runs[runs[0].result <= min(each.result for each in runs)]
