"""Shares the trials among the searchers, by what the problem is and what each has found."""

from collections.abc import Iterator
from typing import Literal, Protocol, get_args

import numpy as np

from trimtab_optimizers.core.domain import Vector
from trimtab_optimizers.core.history import Record
from trimtab_optimizers.methods.auto.archive import Archive
from trimtab_optimizers.methods.auto.constants import HANDOVER, SHARES, WIDE
from trimtab_optimizers.methods.auto.coordinates import Coordinates
from trimtab_optimizers.methods.auto.evolution import Evolution
from trimtab_optimizers.methods.auto.explorer import Explorer
from trimtab_optimizers.methods.auto.restarts import Restarts
from trimtab_optimizers.methods.auto.trust_region import TrustRegion
from trimtab_optimizers.methods.auto.turning.knobs import Knobs
from trimtab_optimizers.methods.auto.turning.moves import has_knobs
from trimtab_optimizers.methods.auto.turning.trade_offs import TradeOffs
from trimtab_optimizers.methods.auto.wide_descent import WideDescent
from trimtab_optimizers.methods.cma.distribution import default_population

Role = Literal["descent", "evolution", "explorer", "coordinates", "restarts"]


class Searcher(Protocol):
    def propose(self) -> Vector | None:
        """A new setting, or None while it waits or has ended."""

    def handed_out(self, record: Record) -> None: ...


def explorer_for(archive: Archive) -> Explorer | Knobs:
    """The searcher whose model suits the space. Only `Explorer` can keep to short steps."""
    return Knobs(archive) if has_knobs(archive.context) else Explorer(archive)


class Portfolio:
    """Use it only once some run has a value."""

    def __init__(self, archive: Archive) -> None:
        self._archive = archive
        self._n = archive.context.dimension
        self._has_choices = any(axis.kind != "number" for axis in archive.history.domain.axes)
        self._explorer = explorer_for(archive)
        traits = archive.context.traits
        self._trade_offs = TradeOffs(archive) if traits.has_further_goals else None
        self._is_all_knobs = bool(archive.context.is_knob.all())
        self._restarts = Restarts(archive)
        self._descent: TrustRegion | WideDescent | None = None
        self._evolution: Evolution | None = None
        self._coordinates: Coordinates | None = None
        self._evolutions = 0
        self._credits: dict[Role, float] = dict.fromkeys(get_args(Role), 0.0)
        self._finders: dict[Record, Role] = {}

    def offers(self, best: Record) -> Iterator[tuple[Role, Searcher]]:
        """Searchers in order, the one that is furthest below its share of the trials first."""
        if self._trade_offs:
            yield "explorer", self._trade_offs
            return
        if not self._archive.context.traits.noisy and not self._is_all_knobs:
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
        if isinstance(self._explorer, Knobs) and (traits.noisy or self._is_all_knobs):
            return {"explorer": 1.0}
        if traits.noisy or traits.cautious:
            is_long = len(self._archive.records) > SHARES.noisy_trials_n * n
            is_rich = n > SHARES.noisy_axes and is_long and not traits.cautious
            return {"explorer": 1.0, "evolution": 1.0} if is_rich else {"explorer": 1.0}
        shares: dict[Role, float] = {
            "evolution": SHARES.evolution,
            "explorer": SHARES.explorer / n**2,
            "coordinates": self._coordinates_share(),
            "restarts": SHARES.restarts / n + SHARES.late_restarts * self._lateness,
        }
        if (evolution := self._evolution) and not evolution.is_done and evolution.is_gaining:
            leads = evolution.best is best
            shares["evolution"] = SHARES.leading_evolution if leads else max(SHARES.evolution, n)
        if self._descent and not self._descent.is_done:
            shares["descent"] = SHARES.descent
            if isinstance(wide := self._descent, WideDescent):
                shares["descent"] = SHARES.polishing if wide.is_polishing else SHARES.wide_descent
        # Choices, rules, caps and failures break the assumptions of the other searchers.
        if self._has_choices or self._archive.history.domain.has_rules:
            is_early = len(self._finders) < SHARES.choices_n * n
            shares["explorer"] = sum(shares.values()) if is_early else SHARES.late_explorer
        elif traits.values_are_costs:
            shares["explorer"] += SHARES.explorer_of_costs / n * sum(shares.values())
        return shares

    def _coordinates_share(self) -> float:
        lines, n = self._coordinates, self._n
        if lines is None or lines.is_separable is None:
            return SHARES.untested_lines
        share, patience = SHARES.separable_lines, SHARES.separable_patience_n * n
        if not lines.is_separable:
            share = SHARES.coupled_lines + SHARES.late_lines * self._lateness
            patience = SHARES.coupled_patience_n * n
        patience += int(SHARES.late_patience_n * n * self._lateness)
        return SHARES.least_lines + share / (1.0 + (lines.idle / patience) ** SHARES.impatience)

    @property
    def _lateness(self) -> float:
        """0 while the first searches have their chance, then rising to 1."""
        return min(len(self._finders) / (SHARES.late_n * self._n), 1.0) ** 2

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
            if len(descent.shape) == self._n and not self._is_evolving_near(best):
                axes, lengths, _ = np.linalg.svd(descent.shape)
                shape = HANDOVER.next_radius * axes * np.sqrt(lengths / lengths[0])
                population = self._population()
                self._evolution = Evolution(archive, archive.place(best), shape, population)
        elif best is not descent.centre and (finder := self._finders.get(best)) != "descent":
            gap = float(np.linalg.norm(archive.place(best) - archive.place(descent.centre)))
            reach = descent.radius if isinstance(descent, WideDescent) else 0.0
            if not descent.is_done and gap < max(HANDOVER.same_basin, reach):
                descent.centre = best
            elif not descent.is_done or (gap > HANDOVER.same_basin and not self._refines(finder)):
                self._descent = self._new_descent(best, min(HANDOVER.next_radius, 0.5 * gap))

    @property
    def _is_wide(self) -> bool:
        """Whether more trials are in flight than a trust region can use."""
        return len(self._archive.pending) >= max(WIDE.fewest_pending, 2 * self._n + 1)

    def _new_descent(self, start: Record, radius: float) -> TrustRegion | WideDescent:
        return (WideDescent if self._is_wide else TrustRegion)(self._archive, start, radius)

    def _first_radius(self, best: Record) -> float:
        """Earlier results that lie close together say that the optimum is near."""
        archive = self._archive
        gaps = np.sort(np.linalg.norm(archive.points - archive.place(best), axis=1))
        second_nearest = float(gaps[2]) if len(gaps) > 2 else np.inf
        return min(HANDOVER.first_radius, max(second_nearest, HANDOVER.least_radius))

    def _is_evolving_near(self, best: Record) -> bool:
        """Then the running evolution has learnt more about this place than a new one would know."""
        evolution = self._evolution
        if evolution is None or evolution.is_done:
            return False
        is_mature = evolution.age > HANDOVER.mature_n * self._n
        return is_mature and evolution.reaches(self._archive.place(best))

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
        return self._restarts if role == "restarts" else self._explorer

    def _running_evolution(self, best: Record) -> Evolution:
        """Each has more candidates than the last, and every other one starts at random."""
        archive, n, count = self._archive, self._n, self._evolutions
        if self._evolution is None or self._evolution.is_done:
            mean = archive.place(best)
            if count % 2:
                mean = HANDOVER.margin + HANDOVER.middle * archive.context.rng.random(n)
            size = HANDOVER.fine_size if count % HANDOVER.fine_every == 2 else HANDOVER.first_radius
            population = self._population(HANDOVER.growth ** min(count, HANDOVER.most_growths))
            self._evolution = Evolution(archive, mean, size * np.eye(n), population)
            self._evolutions += 1
        return self._evolution

    def _population(self, growth: float = 1.0) -> int:
        workers = min(len(self._archive.pending), HANDOVER.most_workers)
        return max(int(growth * default_population(self._n)), workers)

    def _current_coordinates(self, best: Record) -> Coordinates:
        lines, place = self._coordinates, self._archive.place
        if lines is None or (
            lines.is_separable is False
            and lines.idle > 2 * self._n
            and np.abs(place(best) - place(lines.centre)).max() > HANDOVER.same_lines
        ):
            self._coordinates = lines = Coordinates(self._archive, best, False if lines else None)
        return lines
