"""The search for every noisy space, and for switches, choices and lists of sizes.

It scores changes of the best settings, and some settings from anywhere, by their expected
improvement. Early on, some turns are far ones. Those choose among random settings alone, and count
only a large gain: near the best, the model may have learnt that a parameter does not matter, which
may be untrue elsewhere.

A score is a gain for the price of its run, with that of any new build. A run at a smaller size can
gain only knowledge: it is worth the amount by which it may change what is thought to be the best
setting (the knowledge gradient of Frazier, Powell and Dayanik, 2009, against a fixed best).
"""

import math
from collections.abc import Callable, Iterator
from itertools import islice

import numpy as np

from trimtab_optimizers.core.domain import Vector
from trimtab_optimizers.core.method import Proposal
from trimtab_optimizers.core.outcome import REAL
from trimtab_optimizers.methods.bayes.acquisition import (
    LogPrices,
    failure_counts,
    log_expected_improvement,
    log_knowledge_gain,
)
from trimtab_optimizers.methods.bayes.candidates import PARENTS, Candidates
from trimtab_optimizers.models.archive import Archive, Rows
from trimtab_optimizers.models.coupling import WHOLE
from trimtab_optimizers.models.posterior import LARGE_EFFECT, Posterior

# These are candidates, with a row of their scores for each size.
Scored = tuple[Vector, Vector]
Acquisition = Callable[[Vector], Scored]

EARLY = 50  # Beyond this many settings there are no far turns, and the reluctance fades.
FAR_EVERY = 4  # Until then, one turn in this many is a far one.
FAR_EVERY_IF_CHEAP = 2  # While the smaller sizes come first, a long shot costs next to nothing.
AMBITION = 0.8  # A far turn counts a gain only beyond this many large effects.
RELUCTANCE = 0.015  # Each change from the baseline must promise this much.
CLIMBS = 4  # The best candidate is changed further up to this many times, while that pays.
MENDED = 4  # In this many of the best changes, other parameters may follow to keep the rules.
FAIR_TURNS = 0.5  # This share of the turns leaves the choice of a task to the study.
BATCH_SHARE = 0.25  # One fit gives at most this share of the runs so far, or they would be blind.
FIRST_DARING = 0.2  # Until the real size has a value, only this share of a deviation counts there.
FAIR_TRIAL = 4  # The smaller sizes are judged once so many settings have run at the real one.
LAST_RESORT = 1e4  # With this taken off its log score, a run is made only if no other is left.
FAILURE_PENALTY = 3.0  # Each failure of a value that has never worked takes this off a log score.


class BayesSearch:
    """Unless it `explores`, no turn is a far one."""

    def __init__(self, archive: Archive, *, explores: bool) -> None:
        self._explores = explores
        self._archive = archive
        self._domain, self._rng = archive.history.domain, archive.context.rng
        self._posterior = self._joint = Posterior(archive)
        self._alone = Posterior(archive, is_real_alone=True) if archive.sizes[:-1] else None
        self._judged_at = 0
        self._candidates = Candidates(archive.context)
        self._turn = 0
        self._batch: list[Proposal] = []

    def propose(self) -> Proposal | None:
        """The most promising new run, or None if no candidate is new."""
        in_production = self._archive.context.traits.in_production
        while self._batch:
            if self._is_new((proposal := self._batch.pop()).point, proposal.size):
                return proposal
        posterior = self._posterior = self._fitted()
        self._assume_unknown()
        self._turn += 1
        is_cheap = posterior.smaller and self._archive.history.prices.smaller_come_first
        far_every = FAR_EVERY_IF_CHEAP if is_cheap else FAR_EVERY
        is_early = posterior.is_real.sum() < EARLY
        is_far = self._explores and is_early and bool(is_cheap or self._archive.best)
        is_far = is_far and not self._turn % far_every
        scored = self._acquisition(is_far)
        groups = [] if in_production else [scored(self._candidates.anywhere())]
        found = self._best_of(groups) if is_far else None
        if found is None:
            for parent in self._parents():
                groups += self._around(parent, scored)
            found = self._best_of(groups)
            if found is not None and not in_production:
                found = self._climbed(found, groups, scored)
                self._batch = [self._proposal(*each) for each in self._more(groups, scored)][::-1]
        return found and self._proposal(*found)

    def _fitted(self) -> Posterior:
        """The posterior over all sizes, unless the real runs alone foretell each other better.

        It can learn that the smaller sizes mislead, but their many runs would still shape its
        kernel, and so its idea of which parameters matter.
        """
        self._posterior.fit()
        count = len(self._archive.records)
        if not (self._alone and self._archive.best) or count < max(FAIR_TRIAL, self._judged_at + 1):
            return self._posterior
        self._judged_at = count
        (self._joint if self._posterior is self._alone else self._alone).fit()
        return max(self._joint, self._alone, key=Posterior.foresight)

    def _climbed(
        self, start: tuple[Vector, int], groups: list[Scored], scored: Acquisition
    ) -> tuple[Vector, int]:
        """The best run that a few changes lead to. All that are scored on the way join `groups`."""
        for _ in range(1 if self._posterior.runs_per_fit > 1 else CLIMBS):
            groups += self._around(start[0], scored)
            best = self._best_of(groups) or start
            if np.array_equal(best[0], start[0], equal_nan=True):
                return best
            start = best
        return start

    def _more(self, groups: list[Scored], scored: Acquisition) -> list[tuple[Vector, int]]:
        """Further runs from the same fit, if the next would take long beside a run.

        The best candidates are much alike. So each gives a random half of its changes to the best
        setting, and the runs then tell those changes apart.
        """
        known = sum(len(each.records) for each in self._archive.sizes)
        count = min(self._posterior.runs_per_fit, int(BATCH_SHARE * known)) - 1
        if count < 1:
            return []
        donors = np.array([point for point, _ in islice(self._ranked(groups), 2 * count)])
        donors = self._candidates.filled(np.repeat(donors, 2, axis=0))
        best = self._candidates.filled(self._posterior.points[0])
        crossed = np.where(self._rng.random(donors.shape) < 0.5, donors, best)
        return list(islice(self._new_ones([scored(self._domain.masked(crossed))]), count))

    def _proposal(self, point: Vector, size: int) -> Proposal:
        believed = [record.point for record in self._posterior.believed[:PARENTS]]
        task = self._task_for(point) if size == REAL else None
        return Proposal(self._candidates.filled(point), task, believed, size)

    def _parents(self) -> list[Vector]:
        """The best few settings. One that has run at several sizes counts once."""
        best = self._posterior.points[: PARENTS * len(self._archive.sizes)]
        return list({point.tobytes(): point for point in best}.values())[:PARENTS]

    def _assume_unknown(self) -> None:
        posterior = self._posterior
        for size, task in ({REAL: WHOLE} | posterior.smaller).items():
            if unknown := self._archive.sizes[size].unknown():
                points = self._domain.masked(np.array([record.point for record in unknown]))
                floors = posterior.lowest - (0.0 if size == REAL else math.inf)
                posterior.process.assume(points, floors, task)

    def _acquisition(self, is_far: bool) -> Acquisition:
        posterior, changes = self._posterior, self._candidates.changes
        ambition = AMBITION if is_far else 0.0
        reluctance = 0.0 if is_far else RELUCTANCE * min(1.0, EARLY / len(posterior.points))
        has_failed = np.array([record.has_failed for record in posterior.records])
        failed, others = posterior.points[has_failed], posterior.points[~has_failed]
        traits = self._archive.context.traits
        # An exact cost is also the run's price, so gains count for each unit of it (Snoek, 2012).
        log_cost_unit = LARGE_EFFECT if traits.values_are_costs and not traits.noisy else 0.0
        log_prices = LogPrices(self._archive)
        smaller = {at: task for at, task in posterior.smaller.items() if log_prices.is_open(at)}

        smaller_come_first = self._archive.history.prices.smaller_come_first

        def scored(points: Vector) -> Scored:
            means, deviations, shifts = posterior.process.predict(points, [*smaller.values()])
            means += reluctance * (changes(points) - changes(posterior.points[:1]))
            gains = np.full((len(self._archive.sizes), len(points)), -np.inf)
            goals = posterior.lowest - ambition
            # The first run at the real size sets its caps, so it is the best guess and no gamble.
            deviations *= 1.0 if self._archive.best else FIRST_DARING
            gains[REAL] = log_expected_improvement(means, deviations, goals, posterior.noise)
            gains[REAL] -= LAST_RESORT if smaller and (is_far or smaller_come_first) else 0.0
            for size, shift in zip(smaller, shifts, strict=True):
                gains[size] = log_knowledge_gain(means, shift, posterior.lowest_of_all - ambition)
            gains -= log_cost_unit * means.mean(axis=0) + log_prices.of(points)
            gains -= FAILURE_PENALTY * failure_counts(points, failed, others)
            # Far from all runs many scores tie. Their last digits differ between processors.
            return points, gains.round(6)

        return scored

    def _task_for(self, point: Vector) -> int | None:
        """The task that teaches most about the point for its cost, except on fair turns.

        The model looks only one run ahead, and by itself would learn a few cheap tasks too well.
        """
        costs = self._archive.history.tasks.costs
        if len(costs) == 1 or not self._archive.best or self._rng.random() < FAIR_TURNS:
            return None
        information = self._posterior.process.information(point, self._posterior.points[0])
        return int(np.argmax(information[: len(costs)] / costs))

    def _around(self, point: Vector, scored: Acquisition) -> list[Scored]:
        """Itself, its changes of one parameter, and wider ones that promise more or keep rules."""
        near, axes = self._candidates.around(point)
        points, scores = scored(np.vstack([near, point]))
        if self._archive.context.traits.in_production:
            return [(points, scores)]
        best = scores.max(axis=0)
        order = np.argsort(-best[:-1], kind="stable")
        wider = [*self._combined(point, near, axes, order[best[order] > best[-1]])]
        wider += [*self._candidates.aslant(point)]
        for row in order[:MENDED] if self._domain.has_rules else ():
            whole = self._candidates.filled(near[row])
            if not self._domain.allows(whole):
                mended = self._domain.mended(whole, self._rng, int(axes[row]))
                wider += [] if mended is None else [mended]
        return [(points, scores), scored(self._domain.masked(np.reshape(wider, (-1, len(point)))))]

    def _combined(self, point: Vector, near: Vector, axes: Rows, rows: Rows) -> Iterator[Vector]:
        """The best two changes together, the best three, and so on."""
        combined, done = self._candidates.filled(point).copy(), set[int]()
        for row in rows:
            if (axis := axes[row]) not in done:
                combined[axis] = near[row, axis]
                if done:
                    yield combined.copy()
                done.add(axis)

    def _best_of(self, groups: list[Scored]) -> tuple[Vector, int] | None:
        return next(self._new_ones(groups), None)

    def _new_ones(self, groups: list[Scored]) -> Iterator[tuple[Vector, int]]:
        return (run for run in self._ranked(groups) if self._is_new(*run))

    def _is_new(self, point: Vector, size: int) -> bool:
        return self._archive.sizes[size].is_new_masked(point)

    def _ranked(self, groups: list[Scored]) -> Iterator[tuple[Vector, int]]:
        """Each point at each size that may be used, the best first."""
        points = np.concatenate([points for points, _ in groups])
        scores = np.concatenate([scores for _, scores in groups], axis=1)
        for place in np.argsort(-scores, axis=None, kind="stable"):
            size, row = divmod(int(place), len(points))
            if size == len(scores) - 1:
                yield points[row], REAL
            elif scores[size, row] > -math.inf:
                yield points[row], size
