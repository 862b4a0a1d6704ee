"""Short descents in search of another basin: far from all runs, or a hop from the best."""

import math

import numpy as np

from trimtab_optimizers.core.domain import Vector, mirror
from trimtab_optimizers.core.history import Record
from trimtab_optimizers.methods.exact.descent import TrustRegion
from trimtab_optimizers.models.algebra import squared_distances
from trimtab_optimizers.models.archive import Archive

DRAWS = 6  # A far start is the loneliest of this many draws.
MARGIN = 0.1  # Random starts keep this far from the faces, where the loneliest points always lie.
FAR_EVERY = 4  # This many restarts begin far away, and after them one in so many. The others hop.
WIDEST, NARROWEST = 0.3, 0.002  # Hops span these scales, since the spacing of minima is unknown.
RADII = 3  # A hop is this many first radii long, so that its descent does not fall back.
OPTIMISM = 5  # A descent is dropped if this many times its promise would not catch up.


class Restarts:
    def __init__(self, archive: Archive) -> None:
        self.descent: TrustRegion | None = None
        self._archive = archive
        self._starts: list[Record] = []
        self._count = 0
        self._reach = self._radius = WIDEST
        self._is_hop = False

    def propose(self) -> Vector | None:
        archive = self._archive
        if self.descent and self._is_hopeless(self.descent):
            self.descent = None
        landed = [record for record in self._starts if record.outcome]
        # A hop tries few axes, so it takes more of them to find a good start.
        tries = DRAWS + archive.context.dimension if self._is_hop else DRAWS // 2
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
        self._radius = self._reach / RADII
        if archive.value(start) < math.inf:
            self.descent = TrustRegion(archive, start, self._radius)
        self._starts, self._count = [], self._count + 1
        self._is_hop = self._count > FAR_EVERY and self._count % FAR_EVERY > 0
        narrowing = archive.context.rng.random() if self._is_hop else 0.0
        self._reach = WIDEST * (NARROWEST / WIDEST) ** narrowing

    def _far_away(self) -> Vector:
        context = self._archive.context
        drawn = context.rng.uniform(MARGIN, 1 - MARGIN, (DRAWS, context.dimension))
        gaps = squared_distances(drawn, self._archive.points).min(axis=1)
        return np.asarray(drawn[gaps.argmax()])

    def _hop(self) -> Vector:
        """A hop moves one axis or two. With many axes, almost every wider one would be uphill."""
        archive, rng = self._archive, self._archive.context.rng
        assert archive.best is not None
        point = archive.place(archive.best).copy()
        axes = rng.integers(len(point), size=rng.integers(1, 2, endpoint=True))
        point[axes] += self._reach * rng.standard_normal(len(axes))
        return mirror(point)

    def _is_hopeless(self, descent: TrustRegion) -> bool:
        archive = self._archive
        assert archive.best is not None
        behind = archive.value(descent.centre) - archive.least
        is_modelled = descent.spent > 2 * len(descent.shape) + 2
        is_near = descent.radius < self._radius / (1 if is_modelled else RADII)
        is_settled = is_near and OPTIMISM * descent.promise < behind
        gap = np.linalg.norm(archive.place(descent.centre) - archive.place(archive.best))
        return descent.is_done or descent.is_slow or is_settled or bool(gap < 0.5 * self._radius)
