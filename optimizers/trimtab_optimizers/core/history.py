"""Every setting handed out so far, and the one number by which methods rank each."""

import math
from collections import deque
from collections.abc import Callable, Container, Hashable
from dataclasses import dataclass

import numpy as np

from trimtab_optimizers.core.domain import Domain, Vector
from trimtab_optimizers.core.lagrangian import Lagrangian
from trimtab_optimizers.core.outcome import (
    EQUALITY_TOLERANCE,
    FAILED,
    ONE_TASK,
    Outcome,
    Prices,
    violation_of,
)

_FEWEST_FOR_SCALES = 8


@dataclass(slots=True, eq=False)
class Record:
    """One setting. It has no outcome while its run is in flight."""

    point: Vector
    outcome: Outcome | None = None
    penalty: float = 0.0
    epoch: int = 0

    @property
    def has_succeeded(self) -> bool:
        return self.outcome is not None and self.outcome.status == "ok"

    @property
    def has_failed(self) -> bool:
        return self.outcome is not None and self.outcome.status in ("failed", "diverged")


class History:
    """Shared by all restarts, so that no setting is evaluated twice.

    With constraints, scores are the augmented Lagrangian's. They change whenever `epoch` does,
    and `best` need not be feasible.

    It holds the runs at the real size. Each smaller size has a history of its own, and `sizes`
    lists those from the smallest on, with this one last.
    """

    def __init__(
        self, domain: Domain, equality_tolerance: float = EQUALITY_TOLERANCE, smaller: int = 0
    ) -> None:
        self.sizes: list[History] = [History(domain, equality_tolerance) for _ in range(smaller)]
        self.sizes.append(self)
        self.prices = Prices((1.0,) * len(self.sizes))
        self.domain = domain
        self.equality_tolerance = equality_tolerance
        # The keys of settings that were tried, and whose records are gone. They count as failed.
        self.excluded: Container[object] = ()
        self.times_forgotten = 0
        self.records: list[Record] = []
        self.settled: list[Record] = []
        self.best: Record | None = None
        self.noise = 0.0
        self.tasks = ONE_TASK
        self.by_key: dict[Hashable, Record] = {}
        self._ceiling = -math.inf
        self.lagrangian: Lagrangian | None = None
        self.epoch = 0
        self._period = 5 + 3 * len(domain.axes)
        self._recent: deque[Record] = deque(maxlen=4 * self._period)
        self._incumbents: deque[Record] = deque(maxlen=20)
        self._constrained = 0

    def claim(self, point: Vector, *, is_given: bool = False) -> tuple[Record, bool]:
        """The record of this point's setting, and whether it is new.

        A point that the caller gives gets a record even if its setting is excluded.
        """
        key = self.domain.key(point)
        if key is None:
            return Record(point, FAILED), False
        record = self.by_key.get(key)
        if record is not None:
            return record, False
        if not is_given and key in self.excluded:
            return Record(point, FAILED), False
        return self.add(key, point), True

    def add(self, key: Hashable, point: Vector) -> Record:
        """The record of a new setting, whose key the caller knows."""
        record = self.by_key[key] = Record(point)
        self.records.append(record)
        return record

    def is_new(self, point: Vector) -> bool:
        key = self.domain.key(point)
        return key is not None and key not in self.by_key and key not in self.excluded

    def forget(self, is_kept: Callable[[Hashable], bool]) -> None:
        """Drops the other records. A method goes on with any that it holds itself."""
        self.by_key = {key: record for key, record in self.by_key.items() if is_kept(key)}
        self.records = list(self.by_key.values())
        self.settled = [record for record in self.records if record.outcome]
        self.times_forgotten += 1

    def settle(self, record: Record, outcome: Outcome) -> None:
        """Set or revise a record's outcome."""
        if not outcome.is_finite:
            outcome = FAILED
        record.outcome, record.epoch = outcome, -1
        self.settled.append(record)
        if outcome.status != "failed":
            self._ceiling = max(self._ceiling, outcome.value)
        if outcome.status == "ok" and outcome.is_constrained:
            self._adapt_penalties(record)
        if record is self.best:
            self.best = min(self.succeeded(), key=self.score, default=None)
        elif outcome.status == "ok" and (
            self.best is None or self.score(record) < self.score(self.best)
        ):
            self.best = record

    def is_feasible(self, record: Record) -> bool:
        """This only steers a search. Whether a trial may be the best is the caller's decision."""
        if (outcome := record.outcome) is None or outcome.status != "ok":
            return False
        return not violation_of(outcome.constraints, outcome.equalities, self.equality_tolerance)

    def succeeded(self) -> list[Record]:
        return [record for record in self.records if record.has_succeeded]

    def score(self, record: Record) -> float:
        outcome = record.outcome
        if outcome is None or outcome.status == "failed":
            return math.inf
        if outcome.status == "ok":
            if self.lagrangian is None:
                return outcome.value
            if record.epoch != self.epoch:
                record.penalty, record.epoch = self.lagrangian.penalty(outcome), self.epoch
            return outcome.value + record.penalty
        if outcome.estimate is not None:
            # An estimate ranks a run among the others, but only a finished run can lead.
            floor = -math.inf if self.best is None else self.score(self.best)
            return max(outcome.estimate, outcome.value, floor + 0.01 * abs(floor))
        # Runs that only hit their cap would form a plateau, so tilt it toward the best.
        distance = 0.0 if self.best is None else np.linalg.norm(record.point - self.best.point)
        return self._ceiling + abs(self._ceiling) * (1.0 + float(distance))

    def _adapt_penalties(self, record: Record) -> None:
        self._constrained += 1
        self._recent.append(record)
        is_early = self._constrained <= _FEWEST_FOR_SCALES
        if not is_early and self._constrained % self._period:
            return
        compared = [r for r in (record, *self._incumbents, *self._recent) if r.has_succeeded]
        if is_early or self.lagrangian is None:
            self.lagrangian = Lagrangian([r.outcome for r in compared[1:] if r.outcome])
        elif (incumbent := min(compared, key=self.score)).outcome:
            self.lagrangian.update(incumbent.outcome)
            if incumbent not in self._incumbents:
                self._incumbents.append(incumbent)
        self.epoch += 1
        self.best = min(compared, key=self.score)


@dataclass(frozen=True, slots=True, eq=False)
class Sample:
    """A point a method asked for. Its value follows later repeats of the same setting."""

    point: Vector
    record: Record
    history: History

    @property
    def value(self) -> float:
        return self.history.score(self.record)


def by_value(sample: Sample) -> float:
    return sample.value


def is_feasible(sample: Sample) -> bool:
    return sample.history.is_feasible(sample.record)
