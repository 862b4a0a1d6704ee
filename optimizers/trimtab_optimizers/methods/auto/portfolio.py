"""Shares the trials among the searchers, by what the problem is and what each has found."""

from collections.abc import Iterator
from typing import Literal, Protocol, get_args

import numpy as np

from trimtab_optimizers.core.domain import Vector
from trimtab_optimizers.core.history import Record
from trimtab_optimizers.methods.auto.archive import Archive
from trimtab_optimizers.methods.auto.coordinates import Coordinates
from trimtab_optimizers.methods.auto.evolution import Evolution
from trimtab_optimizers.methods.auto.explorer import Explorer
from trimtab_optimizers.methods.auto.scouts import Scouts
from trimtab_optimizers.methods.auto.trust_region import TrustRegion
from trimtab_optimizers.methods.cma.distribution import default_population

Role = Literal["descent", "evolution", "explorer", "coordinates", "scouts"]

_FIRST_RADIUS = 0.2
_SAME_BASIN = 0.02


class Searcher(Protocol):
    def propose(self) -> Vector | None:
        """A new setting, or None while it waits or has ended."""

    def handed_out(self, record: Record) -> None: ...


class Portfolio:
    """Use it only once some run has a value."""

    def __init__(self, archive: Archive) -> None:
        self._archive = archive
        self._n = archive.context.dimension
        self._has_choices = bool(archive.context.is_choice.any())
        self._explorer = Explorer(archive)
        self._scouts = Scouts(archive)
        self._descent: TrustRegion | None = None
        self._evolution: Evolution | None = None
        self._coordinates: Coordinates | None = None
        self._evolutions = 0
        self._credits: dict[Role, float] = dict.fromkeys(get_args(Role), 0.0)
        self._finders: dict[Record, Role] = {}

    def offers(self, best: Record) -> Iterator[tuple[Role, Searcher]]:
        """Searchers in the order in which they are owed a trial."""
        if not self._archive.context.traits.noisy:
            self._steer_descent(best)
        shares = self._shares(best)
        for role, share in shares.items():
            self._credits[role] = min(self._credits[role] + share / sum(shares.values()), 2.0)
        for role in sorted(shares, key=lambda role: -self._credits[role]):
            yield role, self._searcher(role, best)

    def charge(self, role: Role, record: Record) -> None:
        self._credits[role] = max(self._credits[role] - 1.0, -1.0)
        self._finders[record] = role

    def _shares(self, best: Record) -> dict[Role, float]:
        n, traits = self._n, self._archive.context.traits
        if traits.noisy or traits.cautious:
            is_rich = n > 3 and len(self._archive.records) > 20 * n and not traits.cautious
            return {"explorer": 1.0, "evolution": 1.0} if is_rich else {"explorer": 1.0}
        shares: dict[Role, float] = {
            "evolution": 3.0,
            "explorer": 6.0 / n**2,
            "coordinates": self._coordinates_share(),
            "scouts": 3.0 / n + 6.0 * self._lateness,
        }
        if (evolution := self._evolution) and not evolution.is_done and evolution.is_gaining:
            shares["evolution"] = 30.0 if evolution.best is best else max(3.0, n)
        if self._descent and not self._descent.is_done:
            shares["descent"] = 60.0
        # Choices, caps and failures break the assumptions of the other searchers.
        if self._has_choices:
            shares["explorer"] = sum(shares.values()) if len(self._finders) < 100 * n else 3.0
        elif traits.values_are_costs:
            shares["explorer"] += 4.0 / n * sum(shares.values())
        return shares

    def _coordinates_share(self) -> float:
        lines = self._coordinates
        if lines is None or lines.is_separable is None:
            return 2.0
        n = self._n
        share, patience = (
            (30.0, 25 * n) if lines.is_separable else (0.7 + 4.0 * self._lateness, 6 * n)
        )
        patience += int(20 * n * self._lateness)
        return 0.1 + share / (1.0 + (lines.idle / patience) ** 4)

    @property
    def _lateness(self) -> float:
        """0 while the first searches have their chance, then rising to 1."""
        return min(len(self._finders) / (150 * self._n), 1.0) ** 2

    def _steer_descent(self, best: Record) -> None:
        archive, descent, scout = self._archive, self._descent, self._scouts.descent
        if scout and scout.centre is best:
            self._descent, self._scouts.descent = scout, None
        elif descent is None:
            self._descent = TrustRegion(archive, best, self._first_radius(best))
        elif descent.is_slow and not descent.is_done:
            descent.is_done = True
            if len(descent.shape) == self._n and not self._is_evolving_near(best):
                axes, lengths, _ = np.linalg.svd(descent.shape)
                shape = 0.1 * axes * np.sqrt(lengths / lengths[0])
                population = self._population()
                self._evolution = Evolution(archive, archive.place(best), shape, population)
        elif best is not descent.centre and (finder := self._finders.get(best)) != "descent":
            gap = float(np.linalg.norm(archive.place(best) - archive.place(descent.centre)))
            if not descent.is_done and gap < _SAME_BASIN:
                descent.centre = best
            elif not descent.is_done or (gap > _SAME_BASIN and not self._refines(finder)):
                self._descent = TrustRegion(archive, best, min(0.1, 0.5 * gap))

    def _first_radius(self, best: Record) -> float:
        """Earlier results that lie close together say that the optimum is near."""
        archive = self._archive
        gaps = np.sort(np.linalg.norm(archive.points - archive.place(best), axis=1))
        return min(_FIRST_RADIUS, max(float(gaps[2]), 1e-3)) if len(gaps) > 2 else _FIRST_RADIUS

    def _is_evolving_near(self, best: Record) -> bool:
        """Then the running evolution has learnt more about this place than a new one would know."""
        evolution = self._evolution
        if evolution is None or evolution.is_done:
            return False
        return evolution.age > 10 * self._n and evolution.reaches(self._archive.place(best))

    def _refines(self, role: Role | None) -> bool:
        """Whether this searcher will reach the bottom of its own find."""
        if role == "coordinates":
            return bool(self._coordinates and self._coordinates.is_separable is not False)
        return role == "evolution" and not (self._evolution and self._evolution.is_done)

    def _searcher(self, role: Role, best: Record) -> Searcher:
        if role == "descent" and self._descent:
            return self._descent
        if role == "evolution":
            return self._running_evolution(best)
        if role == "coordinates":
            return self._current_coordinates(best)
        return self._scouts if role == "scouts" else self._explorer

    def _running_evolution(self, best: Record) -> Evolution:
        """Each has more candidates than the last, and every other one starts at random."""
        archive, n, count = self._archive, self._n, self._evolutions
        if self._evolution is None or self._evolution.is_done:
            mean = 0.2 + 0.6 * archive.context.rng.random(n) if count % 2 else archive.place(best)
            size = 0.02 if count % 4 == 2 else _FIRST_RADIUS
            population = self._population(1.5 ** min(count, 5))
            self._evolution = Evolution(archive, mean, size * np.eye(n), population)
            self._evolutions += 1
        return self._evolution

    def _population(self, growth: float = 1.0) -> int:
        return max(int(growth * default_population(self._n)), min(len(self._archive.pending), 200))

    def _current_coordinates(self, best: Record) -> Coordinates:
        lines, place = self._coordinates, self._archive.place
        if lines is None or (
            lines.is_separable is False
            and lines.idle > 2 * self._n
            and np.abs(place(best) - place(lines.centre)).max() > 1e-3
        ):
            self._coordinates = lines = Coordinates(self._archive, best, False if lines else None)
        return lines
