"""CMA-ES that runs only the candidates a surrogate favours, and more of them when it errs.

It follows Hansen's lq-CMA-ES (2019), with another surrogate. While that surrogate ranks well,
the distribution also leans toward its curvature.
"""

import math
from collections import deque

import numpy as np

from trimtab_optimizers.core.domain import Vector
from trimtab_optimizers.core.history import Record
from trimtab_optimizers.methods.cma_es import Distribution, leaned
from trimtab_optimizers.methods.exact.descent import ATTEMPTS, MOST_POINTS, points_for
from trimtab_optimizers.methods.exact.local_models import Surrogate
from trimtab_optimizers.models.archive import Archive

ERROR_RATE = 0.3  # The share of pairs that the surrogate misranks is averaged over a few fits.
TRUSTED_ERROR = 0.3  # With a lower share, the distribution leans toward the model's curvature.
LEANING = 0.1  # It leans this much in a generation at most, so that one bad fit does little harm.
GAINING = 4  # It counts as gaining for this many generations after a gain.
PATIENCE = 15  # After those, it ends once n + 2 times this many trials have brought no gain.
ROUNDING = 1e-11  # A smaller relative gain is no progress.
NEARBY = 100  # The surrogate leaves out points beyond this many times a sample's squared length.


class Evolution:
    def __init__(self, archive: Archive, mean: Vector, shape: Vector, population: int) -> None:
        self.best: Record | None = None
        self.is_done = False
        self._archive = archive
        self._distribution = Distribution(archive.context, mean, shape, population)
        self._model: Surrogate | None = None
        self._error = TRUSTED_ERROR / 2
        self._idle = 0
        self._out: list[Record] = []
        self._landed: deque[Record] = deque(maxlen=MOST_POINTS)
        self._breed()

    @property
    def is_gaining(self) -> bool:
        return self._idle < GAINING * (self._distribution.population + len(self._out))

    def propose(self) -> Vector | None:
        for _ in range(ATTEMPTS):
            # Results of earlier generations count too, so that no worker waits for another.
            landed = [record for record in self._out if record.outcome]
            if len(landed) >= self._quota or not (self._queue or len(landed) < len(self._out)):
                self._out = [record for record in self._out if not record.outcome]
                self._select(landed)
                self._breed()
            while self._queue and not self.is_done:
                self._offered = self._queue.pop(0)
                if self._archive.is_new(point := self._candidates[self._offered]):
                    return np.asarray(point)
        self.is_done |= not self._out
        return None

    def handed_out(self, record: Record) -> None:
        self._out.append(record)
        self._indices[record] = self._offered

    def _breed(self) -> None:
        distribution, size = self._distribution, self._distribution.population
        self._candidates = distribution.sample(size)
        self._indices: dict[Record, int] = {}
        self._guesses, self._quota = np.zeros(size), size
        if self._model is not None:
            self._candidates[0] = self._model.optimum(distribution.mean)
            self._guesses = self._model.predict(self._candidates)
            # With many workers, a generation waits for a third of the runs in flight.
            self._quota = max(2, math.ceil(self._error * size), len(self._out) // 3)
        self._queue: list[int] = np.argsort(self._guesses, kind="stable").tolist()

    def _select(self, landed: list[Record]) -> None:
        archive, distribution = self._archive, self._distribution
        self._note(landed)
        values = self._guesses
        self._model = self._fitted()
        if self._model is not None:
            values = self._model.predict(self._candidates)
            self._error += ERROR_RATE * (_disagreement(self._guesses, values) - self._error)
        # The surrogate knows nothing of failures, so it would favour their neighbourhood.
        for record in landed:
            if archive.value(record) == math.inf:
                self._error = min(1.0, self._error + ERROR_RATE / len(values))
                values[[self._indices[record]] if record in self._indices else []] = math.inf
        if (domain := archive.history.domain).has_rules:
            values = np.where(list(map(domain.allows, self._candidates)), values, math.inf)
        distribution.update(self._candidates, values.tolist())
        if self._model is not None and not archive.pending:
            # Until its next fit, the surrogate moves along with the mean. With trials in flight,
            # that would overshoot again and again, and widen the distribution without end.
            self._model.centre = distribution.mean
        if self._model is not None and self._error < TRUSTED_ERROR:
            rate = LEANING * (1.0 - self._error / TRUSTED_ERROR)
            hessian = self._model.hessian(distribution.mean)
            distribution.adopt(leaned(distribution.shape, hessian, rate))
        patience = PATIENCE * (len(distribution.mean) + 2) + GAINING * len(values) + len(self._out)
        self.is_done = distribution.has_collapsed or self._idle > patience

    def _note(self, landed: list[Record]) -> None:
        value = self._archive.value
        self._landed.extend(landed)
        for record in landed:
            self._idle += 1
            if self.best is None or value(record) < value(self.best):
                gain = value(self.best) - value(record) if self.best else math.inf
                self.best = record
                self._idle *= not gain > ROUNDING * abs(value(record))

    def _fitted(self) -> Surrogate | None:
        archive, distribution = self._archive, self._distribution
        mean, whitening = distribution.mean, distribution.whitening
        n = len(mean)
        distances = np.sum(((archive.points - mean) @ whitening.T) ** 2, axis=1)
        if archive.pending and len(self._landed) > 2 * n:
            # In parallel, descent leaves so many points in one spot that they would crowd out the
            # rest, and a model of that spot would mislead the whole distribution.
            own = set(self._landed)
            distances[[record not in own for record in archive.records]] = math.inf
        rows = archive.nearest(distances, points_for(n + 1))
        # The nearest points count however far away they are.
        rows = rows[(np.arange(len(rows)) < 3 * (n + 1)) | (distances[rows] < NEARBY * (n + 4))]
        if len(rows) < n + 2 or not np.ptp(archive.values[rows]):
            return None
        return Surrogate(archive.points[rows], archive.values[rows], mean, whitening)


def _disagreement(before: Vector, after: Vector) -> float:
    """The share of pairs that the new runs have put in another order."""
    is_less = before[:, None] < before
    return float(np.sum(is_less & (after[:, None] > after)) / max(1, is_less.sum()))
