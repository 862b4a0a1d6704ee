"""Decides what a worker runs next."""

import logging
from functools import partial

from trimtab_protocol.schemas import Ask, Purpose, Size
from trimtab_protocol.warnings import operating
from trimtab_protocol.warnings.base import log
from trimtab_service.measure.readings import Task
from trimtab_service.policy import repeats
from trimtab_service.policy.progress import Progress, may_explore, plateau
from trimtab_service.policy.repeats import Repeat, task_for
from trimtab_service.space.space import Setting
from trimtab_service.study import capping, events, openings
from trimtab_service.study.clock import Clock
from trimtab_service.study.confirmation import Confirmer
from trimtab_service.study.search import CannotReplay
from trimtab_service.study.state import State
from trimtab_service.study.trials import Plan

logger = logging.getLogger(__name__)


class Planner:
    """It `is_exhausted` if its last plan found nothing left to run."""

    def __init__(self, state: State, emit: events.Emit, clock: Clock) -> None:
        self.is_exhausted = False
        self.confirmer = Confirmer(state, emit)
        self._state, self._emit, self._clock = state, emit, clock

    def plan(self, request: Ask, progress: Progress) -> Plan | None:
        """The first of these decisions that gives a run, or None if there is none just now."""
        state, ranking, is_real_work = self._state, self._state.ranking, request.must_finish
        self.is_exhausted = False
        if plan := openings.opening(state, progress) or self._owed(progress):
            return plan
        if state.confirming or self.confirmer.due(progress):
            return self._confirm(request, progress)
        if self._must_wait(request, progress):
            return None
        if is_real_work and not self._may_explore(progress):
            return self._best_known(progress)
        hopeful, again = state.standings.hopeful(), partial(self._if_affordable, progress)
        if plan := (
            (None if is_real_work else self.confirmer.simplify_exactly(progress))
            or self._left_over(progress)
            or again(repeats.upkeep(ranking, progress, request.host))
            or again(repeats.for_front(ranking, progress, hopeful, is_free=False))
            or again(repeats.worth_more_than_new(ranking, progress, is_free=is_real_work))
            or again(self._retry(progress, at_once=False))
            or self._new(progress)
            # From here on, the space has no new setting.
            or again(repeats.for_front(ranking, progress, hopeful, is_free=True))
            or again(self._retry(progress, at_once=True))
            or again(repeats.last_resort(ranking, progress))
        ):
            return plan
        if is_real_work and progress.budget.unlimited:
            return self._best_known(progress)
        self.is_exhausted = True
        return self._confirm(request, progress)

    def task_at(self, size: Size | None, progress: Progress, setting: Setting | None) -> Task:
        """The task on which a run of the setting at this size would tell most."""
        state = self._state
        if smaller := state.smaller.at(size):
            return task_for(
                smaller.ranking, openings.progress_at(state, progress, smaller), setting
            )
        return task_for(state.ranking, progress, setting)

    def _retry(self, progress: Progress, *, at_once: bool) -> Repeat | None:
        state = self._state
        return state.caps.retry(
            state.ranking, progress, capping.ceiling(state, progress), at_once=at_once
        )

    def _owed(self, progress: Progress) -> Plan | None:
        state = self._state
        if state.confirming or not state.ranking.is_uncertain:
            return None
        return self._again(repeats.owed(state.space, state.ranking, progress))

    def _must_wait(self, request: Ask, progress: Progress) -> bool:
        ranking = self._state.ranking
        if plateau(ranking, progress.budget) and not ranking.is_uncertain:
            return True
        return not request.must_finish and self._state.caps.must_wait(ranking, progress)

    def _may_explore(self, progress: Progress) -> bool:
        state = self._state
        share, axes = state.definition.exploration, len(state.space.axes)
        return may_explore(state.ranking, progress, share, axes)

    def _best_known(self, progress: Progress) -> Plan | None:
        """For real work that may not explore: the incumbent, unless another looks better."""
        ranking, incumbent = self._state.ranking, self._state.ranking.incumbent
        repeat = repeats.worth_more_than_new(ranking, progress, is_free=True)
        return self._again(repeat or (Repeat(incumbent, None) if incumbent else None))

    def _left_over(self, progress: Progress) -> Plan | None:
        """A run that the end of an earlier budget cut off, or a setting of an earlier study."""
        state = self._state
        if trial := next(iter(state.interrupted.values()), None):
            return Plan(trial.setting.params, trial.purpose, trial.task)
        if seed := state.warm_start.next_seed(state):
            return Plan(seed.params, "search", task_for(state.ranking, progress, None))
        return None

    def _if_affordable(self, progress: Progress, repeat: Repeat | None) -> Plan | None:
        """A known setting has no tight cap, so a slow one could take what is kept for the end."""
        if repeat and (schedule := self.confirmer.planned(progress)):
            spare = progress.left - schedule.reserve
            if not progress.price_of(repeat.setting).in_time.fits(spare):
                return None
        return self._again(repeat)

    def _again(self, repeat: Repeat | None) -> Plan | None:
        if repeat is None:
            return None
        setting, task = repeat
        is_first_there = task not in self._state.ranking.of(setting).scores
        purpose: Purpose = (
            "baseline" if setting is self._state.baseline and is_first_there else "repeat"
        )
        return Plan(setting.params, purpose, task)

    def _new(self, progress: Progress) -> Plan | None:
        state = self._state
        try:
            proposed = state.search.propose(self._clock.work)
        except CannotReplay as cause:
            log(logger, operating.SEARCH_RESTARTED(study=state.definition.name, reason=cause))
            self._emit(events.Warmed())
            proposed = state.search.propose(self._clock.work)
        if proposed is None:
            return None
        ranking, latest = state.ranking, state.latest
        size = state.definition.sizes[proposed.size] if state.smaller else None
        if proposed.task is None:
            task = self.task_at(size, progress, None)
        else:
            task = list(ranking.tasks.levels)[proposed.task]
        # A method that is under way may still hold settings that have been retired.
        believed = tuple(latest[key].id for key in proposed.believed if key in latest)
        believed = believed if ranking.is_uncertain else ()
        return Plan(proposed.params, "search", task, "optimizer", believed=believed, size=size)

    def _confirm(self, request: Ask, progress: Progress) -> Plan | None:
        state = self._state
        if state.confirming is None:
            if state.needs_baseline:
                self.is_exhausted = False
                return openings.baseline(state, progress)
            due = self.confirmer.due(progress, is_exhausted=self.is_exhausted)
            # A run that is still in flight may yet be the best.
            if due is None or state.running:
                return None
            self.confirmer.begin(due)
        assert state.confirming is not None
        self.is_exhausted = False
        return self.confirmer.plan(state.confirming, request, self._clock.wall(), progress)
