"""Decides what a worker runs next, by asking each policy in turn and last the optimizer."""

import logging
from collections.abc import Callable
from typing import TypeVar

from trimtab_protocol.schemas import Ask, Params
from trimtab_protocol.warnings import operating
from trimtab_protocol.warnings.base import log
from trimtab_service.measure.curves import Curve
from trimtab_service.policy import racing
from trimtab_service.policy.endings import plateau
from trimtab_service.policy.family import racing as family_racing
from trimtab_service.policy.family import stand_ins
from trimtab_service.policy.family.inputs import input_for
from trimtab_service.policy.production import may_explore
from trimtab_service.policy.progress import Progress
from trimtab_service.policy.pruning import is_hopeless
from trimtab_service.space.setting import Setting
from trimtab_service.study.closing import Closing, Emit
from trimtab_service.study.ledger import Ledger
from trimtab_service.study.search import ReplayDiffers, Search
from trimtab_service.study.trials import Plan, TrialEntry

T = TypeVar("T")

logger = logging.getLogger(__name__)


class Planner:
    def __init__(self, ledger: Ledger, emit: Emit) -> None:
        self.is_exhausted = False
        self._ledger = ledger
        self._emit = emit
        self.closing = Closing(ledger, emit, self._consult)

    def plan(self, request: Ask, now: float, progress: Progress) -> Plan | None:
        """None means that there is nothing to run just now."""
        ledger, ranking, definition = self._ledger, self._ledger.ranking, self._ledger.definition
        self.is_exhausted = False
        if ledger.needs_baseline:
            assert definition.baseline is not None
            return Plan(definition.baseline, "baseline")
        if plan := self._owed(progress):
            return plan
        if ledger.confirming or self.closing.is_due(progress, is_exhausted=False):
            return self._confirm(request, now, progress)
        if plateau(ranking, progress.budget) and not ranking.is_noisy:
            return None
        if not request.must_finish and ledger.caps.must_wait(ranking, progress):
            return None
        share, axes = definition.exploration, len(ledger.space.axes)
        if request.must_finish and not may_explore(ranking, progress, share, axes):
            return _repeat(ranking.leader)
        is_exact = not (ranking.is_noisy or request.must_finish)
        if is_exact and (plan := self.closing.simplify_exactly(progress)):
            return plan
        if plan := self._known(request, progress) or self._new():
            return plan
        if plan := self._last_resort(progress):
            return plan
        if request.must_finish and progress.budget.unlimited:
            return _repeat(ranking.leader)
        self.is_exhausted = True
        return self._confirm(request, now, progress)

    def _owed(self, progress: Progress) -> Plan | None:
        ledger, ranking = self._ledger, self._ledger.ranking
        if not ranking.family or ledger.confirming:
            return None
        owed = family_racing.owed(ranking, progress)
        return self._on_input(owed or stand_ins.next_check(ledger.space, ranking, progress))

    def _known(self, request: Ask, progress: Progress) -> Plan | None:
        ledger, ranking = self._ledger, self._ledger.ranking
        for trial in ledger.interrupted.values():
            return Plan(trial.setting.params, trial.purpose, input=trial.input)
        if seed := ledger.warm_start.next_seed(ledger):
            return Plan(seed.params, "search")
        if plan := self._for_front(progress, is_exhausted=False):
            return plan
        if ranking.family:
            keys = self._consult(Search.contenders)
            # A method that is under way may still hold settings that have been retired.
            favourites = [ledger.latest[key].setting for key in keys if key in ledger.latest]
            return self._on_input(family_racing.next_repeat(ranking, progress, favourites))
        raced = racing.next_repeat(
            ranking,
            progress,
            request.host,
            must_finish=request.must_finish,
            is_smoothed=ledger.search.abilities.smooths_noise,
        )
        return _repeat(raced or ledger.caps.retry(ranking, progress, at_once=False))

    def input_for(self, params: Params, progress: Progress) -> str | None:
        """In a family, for a run that has none yet."""
        ledger = self._ledger
        if not ledger.ranking.family:
            return None
        worths = self._consult(lambda search: search.worths(params))
        return input_for(ledger.ranking, progress, ledger.find_setting(params), worths)

    def prunes(self, trial: TrialEntry, curve: Curve) -> bool:
        """Never a setting that the user gave, nor one that may be the best on a further goal."""
        ledger, bar = self._ledger, self._ledger.ranking.bar(trial.input)
        is_searched = trial.purpose == "search" and trial.origin in ("optimizer", "service")
        if bar is None or not is_searched or ledger.definition.also:
            return False
        return is_hopeless(ledger.curves, trial.input, curve, bar)

    def _last_resort(self, progress: Progress) -> Plan | None:
        ranking, caps = self._ledger.ranking, self._ledger.caps
        if plan := self._for_front(progress, is_exhausted=True):
            return plan
        if ranking.family:
            return self._on_input(family_racing.last_doubt(ranking, progress))
        retry = caps.retry(ranking, progress, at_once=True)
        return _repeat(retry or racing.last_doubt(ranking, progress))

    def _for_front(self, progress: Progress, *, is_exhausted: bool) -> Plan | None:
        if not self._ledger.definition.also:
            return None
        ranking = self._ledger.ranking
        return _repeat(racing.next_for_front(ranking, progress, is_exhausted=is_exhausted))

    def _on_input(self, run: family_racing.Run | None) -> Plan | None:
        if run is None:
            return None
        setting, name = run
        return Plan(
            setting.params, "baseline" if setting is self._ledger.baseline else "repeat", input=name
        )

    def _new(self) -> Plan | None:
        params = self._consult(Search.propose)
        return None if params is None else Plan(params, "search", "optimizer")

    def _consult(self, question: Callable[[Search], T]) -> T:
        try:
            return question(self._ledger.search)
        except ReplayDiffers as cause:
            name = self._ledger.definition.name
            log(logger, operating.SEARCH_RESTARTED(study=name, reason=cause))
            self._emit("warmed", None, {})
            return question(self._ledger.search)

    def _confirm(self, request: Ask, now: float, progress: Progress) -> Plan | None:
        ledger = self._ledger
        if ledger.confirming is None:
            # A run still in flight may yet be a finalist.
            due = self.closing.is_due(progress, is_exhausted=self.is_exhausted)
            if due is None or ledger.running:
                return None
            self.closing.begin(due, progress)
        assert ledger.confirming is not None
        self.is_exhausted = False
        return self.closing.plan(ledger.confirming, request, now)


def _repeat(setting: Setting | None) -> Plan | None:
    return Plan(setting.params, "repeat") if setting else None
