"""Short descents in search of another basin: far from all runs, or a hop from the best."""

import math

import numpy as np

from trimtab_optimizers.auto.algebra import squared_distances
from trimtab_optimizers.auto.archive import Archive
from trimtab_optimizers.auto.trust_region import TrustRegion
from trimtab_optimizers.domain import Vector, mirror
from trimtab_optimizers.history import Record

_TRIES_FOR_A_START = 3
_WIDEST, _NARROWEST = 0.3, 0.003
_SCOUTS_IN_A_ROUND = 3


class Scouts:
    def __init__(self, archive: Archive) -> None:
        self.descent: TrustRegion | None = None
        self._archive = archive
        self._starts: list[Record] = []
        self._count = 0
        self._reach = _WIDEST
        self._radius = self._reach / 3
        self._is_hop = False

    def propose(self) -> Vector | None:
        archive = self._archive
        if self.descent and self._is_hopeless(self.descent):
            self.descent = None
        landed = [record for record in self._starts if record.outcome]
        if self.descent is None and len(landed) >= _TRIES_FOR_A_START:
            self._launch(min(landed, key=archive.value))
        if self.descent:
            return self.descent.propose()
        point = self._hop() if self._is_hop else self._far_away()
        return point if archive.is_new(point) else None

    def handed_out(self, record: Record) -> None:
        if self.descent:
            self.descent.handed_out(record)
        else:
            self._starts.append(record)

    def _launch(self, start: Record) -> None:
        """Also decides where the next scout will start."""
        archive = self._archive
        self._radius = self._reach / 3
        if archive.value(start) < math.inf:
            self.descent = TrustRegion(archive, start, self._radius)
        self._starts, self._count = [], self._count + 1
        self._is_hop = self._count > _SCOUTS_IN_A_ROUND and self._count % _SCOUTS_IN_A_ROUND > 0
        narrowing = archive.context.rng.random() if self._is_hop else 0.0
        self._reach = _WIDEST * (_NARROWEST / _WIDEST) ** narrowing

    def _far_away(self) -> Vector:
        context = self._archive.context
        drawn = 0.05 + 0.9 * context.rng.random((6, context.dimension))
        return np.asarray(
            drawn[squared_distances(drawn, self._archive.points).min(axis=1).argmax()]
        )

    def _hop(self) -> Vector:
        """Along one or two axes: with many, almost every wider hop would be uphill."""
        archive, rng = self._archive, self._archive.context.rng
        assert archive.best is not None
        point = archive.place(archive.best).copy()
        axes = rng.integers(len(point), size=2)
        point[axes] += self._reach * rng.uniform(0.5, 1.5, 2) * rng.choice([-1.0, 1.0], 2)
        return mirror(point)

    def _is_hopeless(self, descent: TrustRegion) -> bool:
        archive = self._archive
        assert archive.best is not None
        behind = archive.value(descent.centre) - archive.least
        is_settled = descent.radius < 0.3 * self._radius and 10 * descent.promise < behind
        gap = np.linalg.norm(archive.place(descent.centre) - archive.place(archive.best))
        return descent.is_done or descent.is_slow or is_settled or bool(gap < 0.5 * self._radius)
