"""The last runs of a study: the play-off, the ablation, and the comparison with the baseline."""

from collections.abc import Callable, Sequence
from typing import Any, Protocol, TypeVar

from trimtab_protocol.schemas import Ask, Params, Purpose
from trimtab_service.policy import ablation, confirmation, settling
from trimtab_service.policy.endings import TRIALS_SPENT
from trimtab_service.policy.family import schedule as family_schedule
from trimtab_service.policy.progress import Progress, TrialView
from trimtab_service.policy.rounds import Confirmation
from trimtab_service.space.setting import Setting
from trimtab_service.study.events import Kind
from trimtab_service.study.ledger import Ledger
from trimtab_service.study.search import Search
from trimtab_service.study.trials import Plan

T = TypeVar("T")

Emit = Callable[[Kind, None, dict[str, Any]], None]


class Consult(Protocol):
    def __call__(self, question: Callable[[Search], T], /) -> T: ...


def simplest_tie(ledger: Ledger) -> Setting | None:
    ranking, leader = ledger.ranking, ledger.ranking.leader
    if ranking.is_noisy or leader is None or ledger.baseline is None:
        return None
    ties = [leader, *(each for each in ranking.evidence if ranking.may_equal(each, leader))]
    usual = ledger.baseline.params
    return min(ties, key=lambda setting: len(ablation.changed(setting.params, usual)))


class Closing:
    def __init__(self, ledger: Ledger, emit: Emit, consult: Consult) -> None:
        self._ledger = ledger
        self._emit = emit
        self._consult = consult

    def is_due(self, progress: Progress, *, is_exhausted: bool) -> confirmation.Schedule | None:
        ledger = self._ledger
        return confirmation.due(
            self._planning, ledger.space, ledger.ranking, progress, is_exhausted=is_exhausted
        )

    def resume_if_short(self, progress: Progress) -> None:
        """A new budget has broken off the confirmation, and may have no room for another."""
        ledger, leader = self._ledger, self._ledger.ranking.leader
        if leader is None:
            return
        due = self.is_due(progress, is_exhausted=False)
        limits = TRIALS_SPENT, progress.time_left and progress.time_left.reason
        schedule, _ = self._planning(ledger.space, ledger.ranking, progress, leader)
        if schedule is None or (due and due.reason in limits):
            self._emit("resumed", None, {})

    def begin(self, due: confirmation.Schedule, progress: Progress) -> None:
        ledger = self._ledger
        ranked = (ledger.latest[key].setting for key in self._consult(Search.favourites))
        choose = family_schedule.with_favourites if due.inputs else confirmation.with_favourite
        due = choose(ledger.ranking, progress, due, ranked)
        ids = {
            "finalists": [ledger.first_trial(setting).id for setting in due.finalists],
            "baseline": due.baseline and ledger.first_trial(due.baseline).id,
        }
        data = {key: each for key, each in due._asdict().items() if key != "inputs" or each}
        self._emit("confirming", None, data | ids)

    def plan(self, current: Confirmation, request: Ask, now: float) -> Plan | None:
        """None while this worker has to wait."""
        ledger = self._ledger
        if current.is_held_up(ledger.ranking):
            return None
        if current.is_ablating:
            if any(trial.is_open for trial in current.ablated):
                return None
            if plan := self._ablate(current):
                return plan
        patience = min(ledger.definition.lease_seconds, confirmation.THRESHOLDS.abandoned_seconds)
        run = current.next_run(ledger.ranking, request.worker, request.host, now - patience)
        if run is None:
            return None
        setting, round_ = run
        purpose: Purpose = "repeat" if round_ < current.playoff_rounds else "confirm"
        return Plan(setting.params, purpose, round=round_, input=current.input_of(round_))

    def review(self, progress: Progress) -> bool:
        """Whether the comparison has just been given fewer runs or more, or been dropped."""
        current, ranking = self._ledger.confirming, self._ledger.ranking
        if current is None:
            return False
        if current.is_void(ranking) or (current.is_held_up(ranking) and not progress.running):
            self._emit("reopened", None, {})
            return True
        runs = settling.runs_wanted(self._ledger.ranking, progress, current)
        if is_changed := runs != current.runs:
            self._emit("replanned", None, {"runs": runs})
        elif current.is_resumed and current.is_handed_out and not progress.awaits_results:
            self._emit("superseded", None, {})
            return True
        return is_changed

    def simplify_exactly(self, progress: Progress) -> Plan | None:
        """An exact study has nothing to confirm, and puts changes back among its last trials."""
        ledger, leader = self._ledger, self._ledger.ranking.leader
        limit = progress.budget.trial_limit
        if leader is None or progress.baseline is None or not limit:
            return None
        if progress.trials_left > confirmation.ablation_runs(limit):
            return None
        is_busy = any(trial.is_open for trial in ledger.ablated)
        if is_busy or len(ablation.changed(leader.params, progress.baseline.params)) < 2:
            return None
        step = self._ablation(leader, ledger.ablated).next_run(is_last=False, must_run=False)
        return self._run_of(step) if step and not ledger.find_setting(step) else None

    def break_ties(self) -> None:
        """At the end of an exact study: of equal settings, the one that changes least wins."""
        ledger = self._ledger
        if (simplest := simplest_tie(ledger)) and simplest is not ledger.ranking.leader:
            self._emit("simplified", None, {"trial": ledger.first_trial(simplest).id})

    @property
    def _planning(self) -> confirmation.Planning:
        return family_schedule.planned if self._ledger.ranking.family else confirmation.planned

    def _ablate(self, current: Confirmation) -> Plan | None:
        """Once there is nothing left to try, it names the setting that is to be confirmed."""
        ledger, left = self._ledger, current.ablation_runs - len(current.ablated)
        simplifier = self._ablation(self._winner(current), current.ablated)
        spare = left if current.reason == TRIALS_SPENT else 0
        must_run = bool(spare) and not (current.can_use_more_pairs and spare % 2 == 0)
        if left and (step := simplifier.next_run(is_last=left == 1, must_run=must_run)):
            return self._run_of(step)
        answer = {
            "trial": ledger.first_trial(simplifier.simplest).id,
            "shares": simplifier.shares(),
        }
        self._emit("simplified", None, answer | {"runs": current.runs + spare})
        return None

    def _winner(self, current: Confirmation) -> Setting:
        """In a family, the play-off's few inputs say less than a model of all the runs does."""
        ranking = self._ledger.ranking
        if not ranking.family:
            return current.winner(ranking)
        usable = list(filter(ranking.is_safe, current.finalists))
        if len(usable) < 2:
            ranked = filter(None, (*usable, ranking.leader, *current.finalists))
            return next(each for each in ranked if each is not current.baseline)
        settings = [each.params for each in usable]
        rises = self._consult(Search.effects).rises(settings, settings[0])
        return usable[rises.index(min(rises))]

    def _ablation(self, winner: Setting, trials: Sequence[TrialView]) -> ablation.Ablation:
        ledger, tried = self._ledger, [trial.setting for trial in trials]
        baseline = ledger.baseline.params if ledger.baseline else None
        effects = self._consult(Search.effects)
        return ablation.Ablation(ledger.space, ledger.ranking, effects, baseline, winner, tried)

    def _run_of(self, params: Params) -> Plan:
        known, family = self._ledger.find_setting(params), self._ledger.ranking.family
        # It may become the answer after this one run.
        name = next(iter(family.catching), None) if family else None
        return Plan(params, "repeat" if known else "search", "ablation", input=name)
