"""Every setting handed out so far, and the one number by which methods rank each."""

import math
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from trimtab_optimizers.domain import Domain, Vector


@dataclass(frozen=True, slots=True)
class Outcome:
    """How a run ended. Lower is better; a capped run's value is a lower bound."""

    value: float = math.inf
    status: Literal["ok", "capped", "failed"] = "ok"
    estimate: float | None = None


FAILED = Outcome(status="failed")


@dataclass(slots=True, eq=False)
class Record:
    """One setting. It has no outcome while its run is in flight."""

    point: Vector
    outcome: Outcome | None = None


class History:
    """Shared by all restarts, so that no setting is evaluated twice."""

    def __init__(self, domain: Domain) -> None:
        self.domain = domain
        self.records: list[Record] = []
        self.best: Record | None = None
        self.noise = 0.0
        self._by_key: dict[Hashable, Record] = {}
        self._ceiling = -math.inf

    def claim(self, point: Vector) -> tuple[Record, bool]:
        """The record of this point's setting, and whether it is new."""
        key = self.domain.key(point)
        if key is None:
            return Record(point, FAILED), False
        record = self._by_key.get(key)
        if record is not None:
            return record, False
        record = self._by_key[key] = Record(point)
        self.records.append(record)
        return record, True

    def is_new(self, point: Vector) -> bool:
        key = self.domain.key(point)
        return key is not None and key not in self._by_key

    def settle(self, record: Record, outcome: Outcome) -> None:
        """Set or revise a record's outcome."""
        if not math.isfinite(outcome.value):
            outcome = FAILED
        record.outcome = outcome
        if outcome.status != "failed":
            self._ceiling = max(self._ceiling, outcome.value)
        if record is self.best:
            self.best = min(self.succeeded(), key=self.score, default=None)
        elif outcome.status == "ok" and (
            self.best is None or self.score(record) < self.score(self.best)
        ):
            self.best = record

    def succeeded(self) -> list[Record]:
        return [r for r in self.records if r.outcome is not None and r.outcome.status == "ok"]

    def score(self, record: Record) -> float:
        outcome = record.outcome
        if outcome is None or outcome.status == "failed":
            return math.inf
        if outcome.status == "ok":
            return outcome.value
        if outcome.estimate is not None:
            # An estimate ranks a run among the others, but only a finished run can lead.
            floor = -math.inf if self.best is None else self.score(self.best)
            return max(outcome.estimate, outcome.value, floor + 0.01 * abs(floor))
        # Runs that only hit their cap would form a plateau, so tilt it toward the best.
        distance = 0.0 if self.best is None else np.linalg.norm(record.point - self.best.point)
        return self._ceiling + abs(self._ceiling) * (1.0 + float(distance))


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
