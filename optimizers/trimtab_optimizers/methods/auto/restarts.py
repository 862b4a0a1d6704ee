"""Short descents in search of another basin: far from all runs, or a hop from the best."""

import math

import numpy as np

from trimtab_optimizers.core.domain import Vector, mirror
from trimtab_optimizers.core.history import Record
from trimtab_optimizers.methods.auto.archive import Archive
from trimtab_optimizers.methods.auto.constants import RESTARTING, count
from trimtab_optimizers.methods.auto.trust_region import TrustRegion
from trimtab_optimizers.models.algebra import squared_distances


class Restarts:
    def __init__(self, archive: Archive) -> None:
        self.descent: TrustRegion | None = None
        self._archive = archive
        self._starts: list[Record] = []
        self._minima: list[Record] = []
        self._count = 0
        self._reach = RESTARTING.widest
        self._radius = self._reach / RESTARTING.radii
        self._is_hop = False

    def propose(self) -> Vector | None:
        archive = self._archive
        if self.descent and self._is_hopeless(self.descent):
            minima = sorted([*self._minima, self.descent.centre], key=archive.value)
            self._minima, self.descent = minima[: RESTARTING.minima], None
        landed = [record for record in self._starts if record.outcome]
        n = archive.context.dimension
        tries = count(RESTARTING.hop_tries, n) if self._is_hop else RESTARTING.far_tries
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
        """Also decides where the next descent will start."""
        archive = self._archive
        self._radius = self._reach / RESTARTING.radii
        if archive.value(start) < math.inf:
            self.descent = TrustRegion(archive, start, self._radius)
        self._starts, self._count = [], self._count + 1
        self._is_hop = self._count > RESTARTING.far_every and self._count % RESTARTING.far_every > 0
        narrowing = archive.context.rng.random() if self._is_hop else 0.0
        self._reach = RESTARTING.widest * (RESTARTING.narrowest / RESTARTING.widest) ** narrowing

    def _far_away(self) -> Vector:
        context = self._archive.context
        units = context.rng.random((RESTARTING.draws, context.dimension))
        drawn = RESTARTING.margin + RESTARTING.middle * units
        gaps = squared_distances(drawn, self._archive.points).min(axis=1)
        return np.asarray(drawn[gaps.argmax()])

    def _hop(self) -> Vector:
        """Along one or two axes: with many, almost every wider hop would be uphill."""
        archive, rng = self._archive, self._archive.context.rng
        assert archive.best is not None
        point = archive.place(archive.best).copy()
        if len(self._minima) > 2 and rng.random() < RESTARTING.between:
            # Good minima often surround a better one.
            places = np.array([point, *map(archive.place, self._minima)])
            return np.asarray(rng.dirichlet(np.ones(len(places))) @ places)
        axes = rng.integers(1, 2, endpoint=True)
        steps = self._reach * rng.uniform(*RESTARTING.hop_spread, axes) * rng.choice([-1, 1], axes)
        point[rng.integers(len(point), size=axes)] += steps
        return mirror(point)

    def _is_hopeless(self, descent: TrustRegion) -> bool:
        archive = self._archive
        assert archive.best is not None
        behind = archive.value(descent.centre) - archive.least
        is_modelled = descent.spent > 2 * len(descent.shape) + 2
        is_near = descent.radius < (1.0 if is_modelled else RESTARTING.near) * self._radius
        is_settled = is_near and RESTARTING.optimism * descent.promise < behind
        gap = np.linalg.norm(archive.place(descent.centre) - archive.place(archive.best))
        return descent.is_done or descent.is_slow or is_settled or bool(gap < 0.5 * self._radius)
