"""The history as arrays for models to fit, and never more of it than they can use."""

import math
from collections import deque

import numpy as np
from numpy.typing import NDArray

from trimtab_optimizers.core.domain import Vector, clip
from trimtab_optimizers.core.history import Record
from trimtab_optimizers.core.method import Context
from trimtab_optimizers.methods.auto.constants import EXPLORING, MEMORY

Rows = NDArray[np.intp]


class Archive:
    """Costs are held as logarithms. A run that failed or diverged has an infinite value."""

    def __init__(self, context: Context) -> None:
        self.context = context
        self.history = context.history
        self.records: list[Record] = []
        self.pending: list[Record] = []
        self.uninformative: deque[Record] = deque(maxlen=MEMORY.uninformative)
        self._rows: dict[Record, int] = {}
        self._points = np.empty((MEMORY.most, context.dimension))
        self._values = np.empty(MEMORY.most)
        self._claimed = self._settled = self._times_forgotten = 0
        self._state: object = None

    @property
    def points(self) -> Vector:
        return self._points[: len(self.records)]

    @property
    def values(self) -> Vector:
        return self._values[: len(self.records)]

    @property
    def best(self) -> Record | None:
        return self.records[int(self.values.argmin())] if self.least < math.inf else None

    @property
    def least(self) -> float:
        return float(self.values.min(initial=math.inf))

    @property
    def is_logarithmic(self) -> bool:
        return self.context.traits.values_are_costs and self.history.lagrangian is None

    def refresh(self) -> None:
        history = self.history
        if self._times_forgotten != history.times_forgotten:
            self._times_forgotten = history.times_forgotten
            self._claimed, self._settled, self.pending = 0, 0, []
        claimed = self.pending + history.records[self._claimed :]
        self.pending = [record for record in claimed if record.outcome is None]
        for record in history.settled[self._settled :]:
            if self.is_uninformative(record):
                self.uninformative.append(record)
            else:
                self._store(record)
        self._claimed, self._settled = len(history.records), len(history.settled)
        # Other values follow the best run, and all of them follow the penalties.
        if self._state != (state := (history.best, history.epoch)):
            is_all, self._state = history.lagrangian is not None, state
            for row, record in enumerate(self.records):
                if is_all or not record.has_succeeded:
                    self._values[row] = self.value(record)

    def value(self, record: Record) -> float:
        outcome, best = record.outcome, self.history.best
        if outcome is None or outcome.status in ("failed", "diverged"):
            return math.inf
        score = self.history.score(record)
        if outcome.status == "capped":
            if outcome.estimate is not None:
                score = max(outcome.estimate, outcome.value)
            else:
                reached = max(outcome.value, self.history.score(best) if best else -math.inf)
                score = reached + (MEMORY.beyond_cap - 1.0) * abs(reached)
        return self.scaled(score)

    def scaled(self, score: float) -> float:
        if self.is_logarithmic:
            return math.log(max(score, MEMORY.least_cost))
        if abs(score) < MEMORY.huge:
            return score
        return math.copysign(MEMORY.huge_unit * math.log10(abs(score)), score)

    def is_uninformative(self, record: Record) -> bool:
        """A run stopped well short of the best, with no estimate, says nothing either way."""
        outcome, best = record.outcome, self.history.best
        if outcome is None or outcome.status != "capped" or outcome.estimate is not None:
            return False
        return bool(best and 0 < outcome.value < MEMORY.informative * self.history.score(best))

    def unknown(self) -> list[Record]:
        """Runs that a model should steer clear of, though they have told it nothing."""
        in_flight = self.pending[-EXPLORING.most_pending :]
        return [*in_flight, *filter(self.is_uninformative, self.uninformative)]

    def place(self, record: Record) -> Vector:
        return self.snapped(record.point)

    def snapped(self, point: Vector) -> Vector:
        return self.history.domain.snap(clip(point))

    def is_new(self, point: Vector) -> bool:
        return self.history.is_new(clip(point))

    def nearest(self, distances: Vector, count: int) -> Rows:
        """Rows with a finite value, nearest first."""
        rows = np.flatnonzero(self.values < math.inf)
        return rows[np.argsort(distances[rows], kind="stable")[:count]]

    def _store(self, record: Record) -> None:
        if record not in self._rows:
            if len(self.records) == MEMORY.most:
                self._prune()
            self._rows[record] = len(self.records)
            self._points[len(self.records)] = self.place(record)
            self.records.append(record)
        self._values[self._rows[record]] = self.value(record)

    def _prune(self) -> None:
        best = np.argsort(self.values, kind="stable")[: MEMORY.best]
        kept = np.union1d(best, np.arange(MEMORY.most - MEMORY.recent, MEMORY.most))
        self._points[: len(kept)] = self._points[kept]
        self._values[: len(kept)] = self._values[kept]
        self.records = [self.records[row] for row in kept]
        self._rows = {record: row for row, record in enumerate(self.records)}
