"""Shares the trials among the searchers, by what the problem is and what each has found."""

from typing import Literal, Protocol, get_args

import numpy as np

from trimtab_optimizers.core.domain import Vector, clip
from trimtab_optimizers.core.history import Record
from trimtab_optimizers.core.method import Proposal
from trimtab_optimizers.methods.bayes.search import BayesSearch
from trimtab_optimizers.methods.cma_es import default_population
from trimtab_optimizers.methods.exact.coordinates import Coordinates
from trimtab_optimizers.methods.exact.descent import TrustRegion, WideDescent
from trimtab_optimizers.methods.exact.evolution import Evolution
from trimtab_optimizers.methods.exact.restarts import MARGIN, Restarts
from trimtab_optimizers.models.archive import Archive

Role = Literal["descent", "evolution", "explorer", "coordinates", "restarts"]

# The searchers' shares of the trials are relative to each other. n is the number of axes.
BACKGROUND = 3.0  # Evolution always has this share, and restarts have it in a long study.
LEADING = 30.0  # A searcher that is likely to solve the problem outright has this share.
EXPLORING = 5.0  # Caps make cliffs, so with costs the explorer has this over √n times all the rest.
LONG = 100  # After this many trials for each axis, the choices and the first basin are settled.
LINE_PATIENCE = 25  # Lines lead until this many trials for each axis have brought no gain.
FIRST_RADIUS = 0.2  # A first search spans a fifth of the range, as is usual for CMA-ES.
SAME_BASIN = 0.02  # A new best that is this near is no reason to discard a model.
MOST_WORKERS = 200  # A population covers the trials in flight, up to this many.


class Searcher(Protocol):
    def propose(self) -> Vector | None:
        """A new setting, or None while it waits or has ended."""

    def handed_out(self, record: Record) -> None: ...


class Explorer:
    """The Bayesian search as one of the searchers. The archive tells it all that it needs."""

    def __init__(self, archive: Archive) -> None:
        self._search = BayesSearch(archive, explores=False)

    def propose(self) -> Vector | None:
        proposal = self._search.propose()
        return None if proposal is None else proposal.point

    def handed_out(self, record: Record) -> None:
        pass


class Portfolio:
    """Use it only once some run has a value."""

    def __init__(self, archive: Archive) -> None:
        self._archive = archive
        self._n = archive.context.dimension
        self._has_choices = any(axis.kind != "number" for axis in archive.history.domain.axes)
        self._explorer = Explorer(archive)
        self._restarts = Restarts(archive)
        self._descent: TrustRegion | WideDescent | None = None
        self._evolution: Evolution | None = None
        self._coordinates: Coordinates | None = None
        self._evolutions = 0
        self._credits: dict[Role, float] = dict.fromkeys(get_args(Role), 0.0)
        self._finders: dict[Record, Role] = {}
        self._asked: tuple[Role, Searcher, Vector] | None = None

    def propose(self) -> Proposal | None:
        """Asks the searchers in turn, starting with the one furthest below its share."""
        if self._asked:
            self._charge(*self._asked)
        best, self._asked = self._archive.best, None
        assert best is not None
        self._steer_descent(best)
        shares = self._shares(best)
        for role, share in shares.items():
            self._credits[role] = min(self._credits[role] + share / sum(shares.values()), 2.0)
        for role in sorted(shares, key=lambda role: -self._credits[role]):
            searcher = self._searcher(role, best)
            if (point := searcher.propose()) is not None:
                self._asked = role, searcher, point
                return Proposal(point)
        return None

    def _charge(self, role: Role, searcher: Searcher, point: Vector) -> None:
        """Tells a searcher the record that its last point has been given."""
        record, _ = self._archive.history.claim(clip(point))
        searcher.handed_out(record)
        self._credits[role] = max(self._credits[role] - 1.0, -1.0)
        self._finders[record] = role

    def _shares(self, best: Record) -> dict[Role, float]:
        n, lines, evolution = self._n, self._coordinates, self._evolution
        progress = min(len(self._finders) / (LONG * n), 1.0)
        shares: dict[Role, float] = {
            "evolution": BACKGROUND,
            "explorer": 0.0,
            "coordinates": 1.0,
            "restarts": BACKGROUND * (1 / n + progress**2),
        }
        if lines is None or lines.is_separable is None:
            shares["coordinates"] = BACKGROUND
        elif lines.is_separable and lines.idle < LINE_PATIENCE * n:
            shares["coordinates"] = LEADING
        if evolution and not evolution.is_done and evolution.is_gaining:
            shares["evolution"] = LEADING if evolution.best is best else max(BACKGROUND, n)
        if self._descent and not self._descent.is_done:
            # Nothing gains as quickly on a smooth problem, and a cloud needs nearly every worker.
            shares["descent"] = LEADING * (6 if isinstance(self._descent, WideDescent) else 2)
        # Choices, rules and caps break the assumptions of the other searchers.
        if (self._has_choices or self._archive.history.domain.has_rules) and progress < 1:
            shares["explorer"] = sum(shares.values())
        elif self._archive.context.traits.values_are_costs:
            shares["explorer"] = EXPLORING / n**0.5 * sum(shares.values())
        return shares

    def _steer_descent(self, best: Record) -> None:
        archive, descent, restart = self._archive, self._descent, self._restarts.descent
        if restart and restart.centre is best:
            self._descent, self._restarts.descent = restart, None
        elif descent is None:
            self._descent = self._new_descent(best, self._first_radius(best))
        elif isinstance(descent, TrustRegion) and not descent.is_done and self._is_wide:
            self._descent = WideDescent(archive, descent.centre, descent.radius)
        elif descent.is_slow and not descent.is_done:
            descent.is_done = True
            if len(descent.shape) == self._n:
                axes, lengths, _ = np.linalg.svd(descent.shape)
                shape = FIRST_RADIUS / 2 * axes * np.sqrt(lengths / lengths[0])
                population = self._population()
                self._evolution = Evolution(archive, archive.place(best), shape, population)
        elif best is not descent.centre and (finder := self._finders.get(best)) != "descent":
            gap = float(np.linalg.norm(archive.place(best) - archive.place(descent.centre)))
            if not descent.is_done and gap < max(SAME_BASIN, descent.radius):
                descent.centre = best
            elif not descent.is_done or (gap > SAME_BASIN and not self._refines(finder)):
                self._descent = self._new_descent(best, min(FIRST_RADIUS / 2, 0.5 * gap))

    @property
    def _is_wide(self) -> bool:
        """Whether more trials are in flight than a trust region can use."""
        return len(self._archive.pending) >= 2 * max(self._n, 2) + 1

    def _new_descent(self, start: Record, radius: float) -> TrustRegion | WideDescent:
        return (WideDescent if self._is_wide else TrustRegion)(self._archive, start, radius)

    def _first_radius(self, best: Record) -> float:
        """Earlier results that lie close together say that the optimum is near."""
        archive = self._archive
        gaps = np.sort(np.linalg.norm(archive.points - archive.place(best), axis=1))
        second_nearest = float(gaps[2]) if len(gaps) > 2 else np.inf
        return min(FIRST_RADIUS, max(second_nearest, SAME_BASIN**2))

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
            self._coordinates = self._coordinates or Coordinates(self._archive, best)
            return self._coordinates
        return self._restarts if role == "restarts" else self._explorer

    def _running_evolution(self, best: Record) -> Evolution:
        """When one ends, the next begins. They start at the best setting and at random in turn."""
        archive, n, count = self._archive, self._n, self._evolutions
        if self._evolution is None or self._evolution.is_done:
            drawn = archive.context.rng.uniform(2 * MARGIN, 1 - 2 * MARGIN, n)
            mean = drawn if count % 2 else archive.place(best)
            self._evolution = Evolution(archive, mean, FIRST_RADIUS * np.eye(n), self._population())
            self._evolutions += 1
        return self._evolution

    def _population(self) -> int:
        workers = min(len(self._archive.pending), MOST_WORKERS)
        return max(default_population(self._n), workers)
