"""Short descents in search of another basin: far from all runs, or a hop from the best."""

import math

import numpy as np

from trimtab_optimizers.core.domain import Vector, mirror
from trimtab_optimizers.core.history import Record
from trimtab_optimizers.methods.auto.archive import Archive
from trimtab_optimizers.methods.auto.trust_region import TrustRegion
from trimtab_optimizers.models.algebra import squared_distances

_TRIES_FOR_A_START = 3
_WIDEST, _NARROWEST = 0.3, 0.002
_SCOUTS_IN_A_ROUND = 4


class Scouts:
    def __init__(self, archive: Archive) -> None:
        self.descent: TrustRegion | None = None
        self._archive = archive
        self._starts: list[Record] = []
        self._minima: list[Record] = []
        self._count = 0
        self._reach = _WIDEST
        self._radius = self._reach / 3
        self._is_hop = False

    def propose(self) -> Vector | None:
        archive = self._archive
        if self.descent and self._is_hopeless(self.descent):
            self._minima = sorted([*self._minima, self.descent.centre], key=archive.value)[:8]
            self.descent = None
        landed = [record for record in self._starts if record.outcome]
        tries = _TRIES_FOR_A_START + self._is_hop * (4 + archive.context.dimension)
        if self.descent is None and len(landed) >= tries:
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
        if len(self._minima) > 2 and rng.random() < 0.2:
            # Good minima often surround a better one.
            places = np.array([point, *map(archive.place, self._minima)])
            return np.asarray(rng.dirichlet(np.ones(len(places))) @ places)
        count = rng.integers(1, 3)
        steps = self._reach * rng.uniform(0.5, 1.5, count) * rng.choice([-1.0, 1.0], count)
        point[rng.integers(len(point), size=count)] += steps
        return mirror(point)

    def _is_hopeless(self, descent: TrustRegion) -> bool:
        archive = self._archive
        assert archive.best is not None
        behind = archive.value(descent.centre) - archive.least
        is_modelled = descent.spent > 2 * len(descent.shape) + 2
        is_near = descent.radius < 0.3 * self._radius or (
            is_modelled and descent.radius < self._radius
        )
        is_settled = is_near and 5 * descent.promise < behind
        gap = np.linalg.norm(archive.place(descent.centre) - archive.place(archive.best))
        return descent.is_done or descent.is_slow or is_settled or bool(gap < 0.5 * self._radius)
