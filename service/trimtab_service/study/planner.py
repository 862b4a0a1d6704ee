"""Decides what a worker runs next."""

import logging
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

from trimtab_protocol.schemas import Ask, Params, Purpose
from trimtab_service.policy import racing
from trimtab_service.policy.confirmation import confirmation_due, with_favourite
from trimtab_service.policy.endings import is_on_plateau
from trimtab_service.policy.production import may_explore
from trimtab_service.study.clock import TimeLeft
from trimtab_service.study.events import Kind
from trimtab_service.study.ledger import Ledger
from trimtab_service.study.search import ReplayDiffers, Search
from trimtab_service.study.trials import Origin, Setting

T = TypeVar("T")

logger = logging.getLogger(__name__)


class Plan(NamedTuple):
    params: Params
    purpose: Purpose
    origin: Origin = "service"
    round: int | None = None


class Planner:
    def __init__(self, ledger: Ledger, emit: Callable[[Kind, None, dict[str, Any]], None]) -> None:
        self.is_exhausted = False
        self._ledger = ledger
        self._emit = emit

    def plan(self, request: Ask, now: float, time_left: TimeLeft | None) -> Plan | None:
        """None means that there is nothing to run just now."""
        ledger = self._ledger
        self.is_exhausted = False
        if ledger.needs_baseline:
            assert ledger.definition.baseline is not None
            return Plan(ledger.definition.baseline, "baseline")
        is_due = ledger.confirming or confirmation_due(ledger, time_left, is_exhausted=False)
        if is_due:
            return self._confirm(request, now, time_left)
        if is_on_plateau(ledger) and not ledger.standings.is_noisy:
            return None
        if request.must_finish and not may_explore(ledger):
            return _repeat(ledger.standings.leader)
        if plan := self._known(request) or self._new() or self._last_resort():
            return plan
        if request.must_finish and ledger.definition.budget.unlimited:
            return _repeat(ledger.standings.leader)
        self.is_exhausted = True
        return self._confirm(request, now, time_left)

    def _known(self, request: Ask) -> Plan | None:
        ledger = self._ledger
        for trial in ledger.interrupted.values():
            return Plan(trial.setting.params, trial.purpose)
        if seed := ledger.guides.next_seed(ledger.settings):
            return Plan(seed.params, "search")
        raced = racing.next_repeat(ledger, request.host, may_wait=not request.must_finish)
        return _repeat(raced or ledger.caps.retry(is_last_resort=False))

    def _new(self) -> Plan | None:
        params = self._consult(Search.propose)
        return None if params is None else Plan(params, "search", "optimizer")

    def _consult(self, question: Callable[[Search], T]) -> T:
        try:
            return question(self._ledger.search)
        except ReplayDiffers as cause:
            name = self._ledger.definition.name
            logger.warning("study %s: %s, so its search starts from its results", name, cause)
            self._emit("warmed", None, {})
            return question(self._ledger.search)

    def _last_resort(self) -> Plan | None:
        ledger = self._ledger
        return _repeat(ledger.caps.retry(is_last_resort=True) or racing.last_doubt(ledger))

    def _confirm(self, request: Ask, now: float, time_left: TimeLeft | None) -> Plan | None:
        ledger = self._ledger
        if ledger.confirming is None:
            # A run still in flight may yet be a finalist.
            due = confirmation_due(ledger, time_left, is_exhausted=self.is_exhausted)
            if due is None or ledger.running:
                return None
            due["finalists"] = with_favourite(
                ledger, due["finalists"], self._consult(Search.favourites)
            )
            self._emit("confirming", None, due)
        assert ledger.confirming is not None
        self.is_exhausted = False
        stale_before = now - min(ledger.definition.lease_seconds, 5.0)
        run = ledger.confirming.next_run(request.worker, request.host, stale_before)
        return run and Plan(run[0].params, "confirm", round=run[1])


def _repeat(setting: Setting | None) -> Plan | None:
    return Plan(setting.params, "repeat") if setting else None
