"""The history as arrays for models to fit, and never more of it than they can use."""

import math
from collections import deque
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from trimtab_optimizers.core.domain import Vector, clip
from trimtab_optimizers.core.history import Record
from trimtab_optimizers.core.method import Context
from trimtab_optimizers.core.outcome import HUGE

Rows = NDArray[np.intp]

MOST_RESULTS = 1200  # With no more than this, a suggestion's cost does not grow with the study.
KEPT_BEST, KEPT_LATEST = 200, 700  # A full archive keeps these, and drops the rest.
BEYOND_CAP = 1.5  # A capped run with no estimate is ranked as if it had cost this many caps.
INFORMATIVE = 0.7  # A run that stopped below this share of the best cost says nothing.
MOST_UNKNOWN = 40  # A model steers clear of this many runs that have told it nothing yet.


class Archive:
    """Costs are held as logarithms. A run that failed or diverged has an infinite value.

    Like a history, it holds the real size, and `sizes` has an archive for each.
    """

    def __init__(self, context: Context) -> None:
        self.context = context
        self.history = context.history
        smaller = (replace(context, history=each) for each in self.history.sizes[:-1])
        self.sizes: list[Archive] = [*map(Archive, smaller), self]
        self.records: list[Record] = []
        self.pending: list[Record] = []
        self.uninformative: deque[Record] = deque(maxlen=MOST_UNKNOWN // 2)
        self._rows: dict[Record, int] = {}
        self._points = np.empty((MOST_RESULTS, context.dimension))
        self._values = np.empty(MOST_RESULTS)
        self._claimed = self._settled = self._times_forgotten = 0
        self._state: tuple[object, ...] = ()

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
        are_ratios = self.context.traits.values_are_costs or self.history.tasks.is_logarithmic
        return are_ratios and self.history.lagrangian is None

    def refresh(self) -> None:
        for smaller in self.sizes[:-1]:
            smaller.refresh()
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
        # The values of stopped runs follow the best run, and all follow the penalties and scale.
        if self._state != (state := (history.best, history.epoch, self.is_logarithmic)):
            is_all, self._state = self._state[1:] != state[1:], state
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
                score = reached + (BEYOND_CAP - 1.0) * abs(reached)
        return self.scaled(score)

    def scaled(self, score: float) -> float:
        if self.is_logarithmic:
            # Values that are maximized come negated, and a cost of 0 has no logarithm.
            return -math.log(-score) if score < 0 else math.log(max(score, 1e-30))
        if abs(score) < HUGE:
            return score
        return math.copysign(HUGE / math.log10(HUGE) * math.log10(abs(score)), score)

    def is_uninformative(self, record: Record) -> bool:
        """A run stopped well short of the best, with no estimate, says nothing either way."""
        outcome, best = record.outcome, self.history.best
        if outcome is None or outcome.status != "capped" or outcome.estimate is not None:
            return False
        return bool(best and 0 < outcome.value < INFORMATIVE * self.history.score(best))

    def unknown(self) -> list[Record]:
        """Runs that a model should steer clear of, though they have told it nothing."""
        in_flight = self.pending[-MOST_UNKNOWN:]
        return [*in_flight, *filter(self.is_uninformative, self.uninformative)]

    def place(self, record: Record) -> Vector:
        return self.snapped(record.point)

    def snapped(self, point: Vector) -> Vector:
        return self.history.domain.snap(clip(point))

    def is_new(self, point: Vector) -> bool:
        return self.history.is_new(clip(point))

    def is_new_masked(self, masked: Vector) -> bool:
        """The same for a point whose inactive axes are NaN."""
        return self.is_new(np.nan_to_num(masked, nan=0.5))

    def nearest(self, distances: Vector, count: int) -> Rows:
        """Rows with a finite value, nearest first."""
        rows = np.flatnonzero(self.values < math.inf)
        return rows[np.argsort(distances[rows], kind="stable")[:count]]

    def _store(self, record: Record) -> None:
        if record not in self._rows:
            if len(self.records) == MOST_RESULTS:
                self._prune()
            self._rows[record] = len(self.records)
            self._points[len(self.records)] = self.place(record)
            self.records.append(record)
        self._values[self._rows[record]] = self.value(record)

    def _prune(self) -> None:
        best = np.argsort(self.values, kind="stable")[:KEPT_BEST]
        kept = np.union1d(best, np.arange(MOST_RESULTS - KEPT_LATEST, MOST_RESULTS))
        self._points[: len(kept)] = self._points[kept]
        self._values[: len(kept)] = self._values[kept]
        self.records = [self.records[row] for row in kept]
        self._rows = {record: row for row, record in enumerate(self.records)}
