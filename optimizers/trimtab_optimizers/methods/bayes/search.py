"""The search for every noisy space, and for switches, choices and lists of sizes.

It scores changes of the best settings, and some settings from anywhere, by their expected
improvement. Early on, some turns are far ones. Those choose among random settings alone, and count
only a large gain: near the best, the model may have learnt that a parameter does not matter, which
may be untrue elsewhere.
"""

from collections.abc import Callable, Iterator

import numpy as np

from trimtab_optimizers.core.domain import Vector
from trimtab_optimizers.core.method import Proposal
from trimtab_optimizers.methods.bayes.acquisition import failure_counts, log_expected_improvement
from trimtab_optimizers.methods.bayes.candidates import PARENTS, Candidates
from trimtab_optimizers.models.archive import Archive, Rows
from trimtab_optimizers.models.posterior import LARGE_EFFECT, Posterior

# These are candidates, with the score of each.
Scored = tuple[Vector, Vector]
Acquisition = Callable[[Vector], Scored]

EARLY = 50  # Beyond this many settings there are no far turns, and the reluctance fades.
FAR_EVERY = 4  # Until then, one turn in this many is a far one.
AMBITION = 0.8  # A far turn counts a gain only beyond this many large effects.
RELUCTANCE = 0.015  # Each change from the baseline must promise this much.
MENDED = 4  # In this many of the best changes, other parameters may follow to keep the rules.
FAIR_TURNS = 0.5  # This share of the turns leaves the choice of a task to the study.
FAILURE_PENALTY = 3.0  # Each failure of a value that has never worked takes this off a log score.


class BayesSearch:
    """Unless it `explores`, no turn is a far one."""

    def __init__(self, archive: Archive, *, explores: bool) -> None:
        self._explores = explores
        self._archive = archive
        self._domain, self._rng = archive.history.domain, archive.context.rng
        self._posterior = Posterior(archive)
        self._candidates = Candidates(archive.context)
        self._turn = 0

    def propose(self) -> Proposal | None:
        """The most promising new setting, or None if no candidate is new."""
        posterior, in_production = self._posterior, self._archive.context.traits.in_production
        posterior.fit()
        if unknown := self._archive.unknown():
            points = self._domain.masked(np.array([record.point for record in unknown]))
            posterior.process.assume(points, posterior.lowest)
        self._turn += 1
        is_far = self._explores and len(posterior.points) < EARLY and not self._turn % FAR_EVERY
        scored = self._acquisition(is_far)
        groups = [] if in_production else [scored(self._candidates.anywhere())]
        found = self._best_of(groups) if is_far else None
        if found is None:
            for parent in posterior.points[:PARENTS]:
                groups += self._around(parent, scored)
            found = self._best_of(groups)
            if found is not None and not in_production:
                found = self._best_of(self._around(found, scored))
        if found is None:
            return None
        believed = [record.point for record in posterior.believed[:PARENTS]]
        return Proposal(self._candidates.filled(found), self._task_for(found), believed)

    def _acquisition(self, is_far: bool) -> Acquisition:
        posterior, changes = self._posterior, self._candidates.changes
        goals = posterior.lowest - (AMBITION if is_far else 0.0)
        reluctance = 0.0 if is_far else RELUCTANCE * min(1.0, EARLY / len(posterior.points))
        has_failed = np.array([record.has_failed for record in posterior.records])
        failed, others = posterior.points[has_failed], posterior.points[~has_failed]
        traits = self._archive.context.traits
        # An exact cost is also the run's price, so gains count for each unit of it (Snoek, 2012).
        log_cost_unit = LARGE_EFFECT if traits.values_are_costs and not traits.noisy else 0.0

        def scored(points: Vector) -> Scored:
            means, deviations = posterior.process.predict(points)
            means += reluctance * (changes(points) - changes(posterior.points[:1]))
            gains = log_expected_improvement(means, deviations, goals, posterior.noise)
            gains -= log_cost_unit * means.mean(axis=0)
            gains -= FAILURE_PENALTY * failure_counts(points, failed, others)
            # Far from all runs many scores tie. Their last digits differ between processors.
            return points, gains.round(6)

        return scored

    def _task_for(self, point: Vector) -> int | None:
        """The task that teaches most about the point for its cost, except on fair turns.

        The model looks only one run ahead, and by itself would learn a few cheap tasks too well.
        """
        costs = self._archive.history.tasks.costs
        if len(costs) == 1 or self._rng.random() < FAIR_TURNS:
            return None
        information = self._posterior.process.information(point, self._posterior.points[0])
        return int(np.argmax(information / costs))

    def _around(self, point: Vector, scored: Acquisition) -> list[Scored]:
        """Itself, its changes of one parameter, and wider ones that promise more or keep rules."""
        near, axes = self._candidates.around(point)
        points, scores = scored(np.vstack([near, point]))
        if self._archive.context.traits.in_production:
            return [(points, scores)]
        order = np.argsort(-scores[:-1], kind="stable")
        wider = [*self._combined(point, near, axes, order[scores[order] > scores[-1]])]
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

    def _best_of(self, groups: list[Scored]) -> Vector | None:
        points, scores = map(np.concatenate, zip(*groups, strict=True))
        return self._archive.first_new(points[np.argsort(-scores, kind="stable")])
