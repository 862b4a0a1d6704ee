"""The default method, which chooses the search that suits the problem."""

import math
from collections.abc import Callable

import numpy as np

from trimtab_optimizers.core.domain import Vector
from trimtab_optimizers.core.method import (
    Abilities,
    Context,
    Method,
    Options,
    Proposal,
    Routine,
    Turn,
)
from trimtab_optimizers.core.outcome import REAL
from trimtab_optimizers.methods.bayes.candidates import FRESH_DRAWS, Candidates
from trimtab_optimizers.models.archive import Archive

JITTER = 0.02  # The exact centre would flatter test problems, and tie symmetric axes.


class Auto(Method):
    """Local models, evolution and global search on one history: the fewest trials."""

    abilities = Abilities(probes=True, is_frugal=True, trades_off=True, uses_sizes=True)

    def __init__(self, context: Context, options: Options) -> None:
        self._context = context
        self._archive = Archive(context)
        self._candidates = Candidates(context)

    def routines(self) -> list[Routine]:
        return [self._run()]

    def _run(self) -> Routine:
        # The searches need SciPy, which would slow the start of every service.
        from trimtab_optimizers.models.algebra import one_thread

        propose = self._search()
        sizes, history = self._archive.sizes, self._context.history
        smallest = 0 if len(sizes) > 1 else REAL
        # Earlier results take the design's place.
        for point in self._opening()[len(history.sizes[smallest].records) :]:
            if history.prices.runs[smallest] < math.inf:
                yield Proposal(self._context.allowed_near(point), size=smallest)
                yield Turn()
        while True:
            self._archive.refresh()
            with one_thread():
                proposal = propose() if any(each.best for each in sizes) else None
            if (proposal := proposal or self._random()) is None:
                return
            yield proposal
            yield Turn()

    def _search(self) -> Callable[[], Proposal | None]:
        from trimtab_optimizers.methods.bayes.search import BayesSearch
        from trimtab_optimizers.methods.bayes.trade_offs import TradeOffs
        from trimtab_optimizers.methods.exact.portfolio import Portfolio

        traits = self._context.traits
        if traits.has_further_goals:
            return TradeOffs(self._archive).propose
        if traits.noisy or traits.in_production or self._context.is_knob.all():
            return BayesSearch(self._archive, explores=not traits.in_production).propose
        return Portfolio(self._archive).propose

    def _opening(self) -> list[Vector]:
        """A point near the centre, and a design unless a descent can start from that alone."""
        context, traits = self._context, self._context.traits
        if traits.in_production and traits.baseline is not None:
            return []
        centre = 0.5 + JITTER * context.rng.standard_normal(context.dimension)
        has_lists = any(axis.kind != "number" for axis in context.history.domain.axes)
        needs_design = traits.noisy or traits.has_further_goals or context.is_knob.all()
        if traits.in_production or not (needs_design or has_lists):
            return [centre]
        return [centre, *self._candidates.design(context.history.prices.affordable)]

    def _random(self) -> Proposal | None:
        drawn = self._context.rng.random((FRESH_DRAWS, self._context.dimension))
        allowed = map(self._context.allowed_near, drawn)
        # Workers that wait for the first results should not begin dear runs meanwhile.
        size = 0 if self._archive.sizes[:-1] and self._archive.sizes[0].pending else REAL
        point = next(filter(self._archive.sizes[size].is_new, allowed), None)
        return None if point is None else Proposal(np.asarray(point), size=size)
