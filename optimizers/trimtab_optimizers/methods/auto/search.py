"""The default method itself, which ties its searchers to the scheduler."""

import numpy as np

from trimtab_optimizers.core.domain import Vector
from trimtab_optimizers.core.history import Record
from trimtab_optimizers.core.method import (
    Abilities,
    Context,
    Evaluate,
    Method,
    Options,
    Steps,
    Task,
    Turn,
)
from trimtab_optimizers.methods.auto.archive import Archive
from trimtab_optimizers.methods.auto.constants import START, count
from trimtab_optimizers.methods.auto.turning.moves import Moves, has_knobs


class Auto(Method):
    """Local models, evolution and global search on one history: the fewest trials."""

    abilities = Abilities(
        probes=True,
        is_frugal=True,
        smooths_noise=True,
        trades_off=True,
        longest_replay=START.longest_replay,
    )

    def __init__(self, context: Context, options: Options) -> None:
        # They need SciPy, which would slow the start of every service.
        from trimtab_optimizers.methods.auto.portfolio import Portfolio
        from trimtab_optimizers.models.algebra import one_thread

        self._context = context
        self._archive = Archive(context)
        self._one_thread = one_thread
        self._portfolio = Portfolio(self._archive)

    def tasks(self) -> list[Task]:
        return [self._search()]

    def _search(self) -> Task:
        archive = self._archive
        # Earlier results take the design's place.
        for planned in _design(self._context)[len(archive.history.records) :]:
            yield Evaluate([self._context.allowed_near(planned)], wait=False)
            yield Turn()
        while True:
            archive.refresh()
            if (best := archive.best) is None or not (yield from self._offer(best)):
                drawn = self._context.rng.random((START.random_tries, self._context.dimension))
                allowed = map(self._context.allowed_near, Moves(self._context).near_baseline(drawn))
                if (point := next(filter(archive.is_new, allowed), None)) is None:
                    return
                yield Evaluate([point], wait=False)
            yield Turn()

    def _offer(self, best: Record) -> Steps[bool]:
        for role, searcher in self._portfolio.offers(best):
            with self._one_thread():
                point = searcher.propose()
            if point is not None:
                (sample,) = yield Evaluate([point], wait=False)
                searcher.handed_out(sample.record)
                self._portfolio.charge(role, sample.record)
                return True
        return False


def _design(context: Context) -> list[Vector]:
    """Near the centre, then a Latin hypercube. A quiet problem without choices needs no more."""
    n, rng = context.dimension, context.rng
    centre = 0.5 + START.jitter * rng.standard_normal(n)
    choices = max((a.levels or 0) * (a.kind == "choice") for a in context.history.domain.axes)
    needs_spread = choices or context.traits.noisy or context.traits.has_further_goals
    if context.traits.cautious or not (needs_spread or has_knobs(context)):
        return [centre]
    largest = START.largest_knob_design if has_knobs(context) else START.largest_design
    size = max(min(choices, START.most_choices), min(count(START.design, n), largest))
    cells = np.array([rng.permutation(size) for _ in range(n)]).T
    design = np.array([centre, *((cells + rng.random(cells.shape)) / size)])
    return list(Moves(context).near_baseline(design) if has_knobs(context) else design)
