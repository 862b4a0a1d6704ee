"""A study's state, as the sum of its events. It decides nothing."""

import itertools
import math
from collections import Counter
from typing import Any

from trimtab_optimizers.registry import find_method
from trimtab_protocol.schemas import Budget, Definition, StudyState, TrialState
from trimtab_service.measure.curves import Curves
from trimtab_service.measure.family.standings import FamilyStandings
from trimtab_service.measure.forecast import foretold
from trimtab_service.measure.goals import Goals
from trimtab_service.measure.ranking import Ranking
from trimtab_service.measure.spending import Spending
from trimtab_service.measure.standings import Standings
from trimtab_service.policy.caps import Caps
from trimtab_service.policy.confirmation import Schedule
from trimtab_service.policy.family.caps import FamilyCaps
from trimtab_service.policy.family.rounds import FamilyConfirmation
from trimtab_service.policy.progress import Progress, TimeLeft
from trimtab_service.policy.rounds import Confirmation
from trimtab_service.policy.warm_start import WarmStart
from trimtab_service.space.setting import Setting
from trimtab_service.space.space import Space
from trimtab_service.study.definitions import warnings_about
from trimtab_service.study.events import Event
from trimtab_service.study.roster import Roster
from trimtab_service.study.search import Search
from trimtab_service.study.trials import TrialEntry

_MOST_METRIC_NAMES = 100
_RECENT_TRIALS = 5


def shape_of(result: dict[str, Any]) -> dict[str, int] | None:
    """How many residuals of each kind a result has. Only a run that succeeded must have them."""
    kinds = ("constraints", "equalities")
    return None if "status" in result else {kind: len(result.get(kind, ())) for kind in kinds}


class Ledger(Roster):
    """`results` is how many results count. `settled` has those in memory, in their order."""

    def __init__(self, definition: Definition) -> None:
        super().__init__(Space.of(definition))
        self.original = self.definition = definition
        self.warnings = warnings_about(definition)
        self.goals = Goals(definition)
        self.settled: list[TrialEntry] = []
        self.results = 0
        # As of the last condensing, since the run that opened a held-out input may be retired.
        self.searched_inputs: list[str] = []
        self.rank_afresh()
        self.warm_start = WarmStart(self.space, self.ranking.sign, definition.equality_tolerance)
        self.metric_names: dict[str, None] = {}
        self.imports: set[str] = set()
        self.imported: Counter[TrialState] = Counter()
        self.confirmation: Confirmation | None = None
        # It answers if the clock cuts off the one that followed it.
        self.earlier_confirmation: Confirmation | None = None
        # An exact study has no confirmation to keep these two.
        self.ablated: list[TrialEntry] = []
        self.simplest_tie: Setting | None = None
        self.search = Search(definition, self.space, self.retired)
        self.interrupted: dict[Setting, TrialEntry] = {}
        self.repeats = 0
        self.seconds_on: dict[str, float] = {}
        self.baseline: Setting | None = None
        self.needs_baseline = definition.baseline is not None
        self.paused = False
        self.end: tuple[StudyState, str] | None = None
        self.failures_since_start = 0
        self.last_error: str | None = None
        self.sequence = 0
        self.condensed_at = 0
        self.elapsed = 0.0

    @property
    def state(self) -> StudyState:
        if self.end:
            return self.end[0]
        return "paused" if self.paused else "running"

    @property
    def trials_left(self) -> float:
        """Trials in flight count as spent, but not those that are imported or merely enqueued."""
        if (limit := self.definition.budget.trial_limit) is None:
            return math.inf
        current = self.confirming
        settling = current.runs_left if current and current.extended_at is not None else -math.inf
        waiting = sum(1 for trial in self.queued.values() if not trial.attempts)
        free = waiting + self.counts["cancelled"] + self.imported.total()
        return max(settling, limit - self.count + free)

    @property
    def confirming(self) -> Confirmation | None:
        """The confirmation that will end the study, once it has begun."""
        current = self.confirmation
        return None if current is None or current.is_superseded else current

    @property
    def ranking(self) -> Ranking:
        return self.standings.ranking

    def progress(self, time_left: TimeLeft | None) -> Progress:
        budget, counts, imported = self.definition.budget, self.counts, self.imported
        has_values = any(counts[state] > imported[state] for state in ("ok", "capped"))
        is_in_vain = counts["failed"] > imported["failed"] and not has_values
        return Progress(
            budget=budget,
            elapsed=self.elapsed,
            time_left=time_left,
            trials_left=self.trials_left,
            trials=self.count,
            repeats=self.repeats,
            failures_in_vain=self.failures_since_start if is_in_vain else None,
            running=self.running.values(),
            open_trials=self.open_trials,
            awaits_results=bool(self.running) or any(t.attempts for t in self.queued.values()),
            baseline=self.baseline,
            cost=self.spending.cost,
            lost=self.spending.lost,
            doubt=self.spending.doubt / max(1, self.results),
            seconds_of=self._seconds_of,
            latest=[trial.setting for trial in self.settled[-_RECENT_TRIALS:]],
            seconds_on=self.seconds_on,
        )

    def apply(self, event: Event) -> None:
        """Any event but `condensed`, which `long/checkpoint.py` applies."""
        self.sequence, self.elapsed = event.sequence, event.elapsed
        if event.trial is None:
            self._apply_to_study(event)
        else:
            self._apply_to_trial(event)

    def change_budget(self, budget: Budget) -> None:
        if self.confirmation and budget.limits != self.definition.budget.limits:
            self.confirmation.is_superseded = True
        self.definition = self.definition.model_copy(update={"budget": budget})

    def rank_afresh(self) -> None:
        abilities = find_method(self.definition.optimizer.name).method.abilities
        definition, is_family = self.definition, bool(self.definition.inputs)
        self.standings = (
            FamilyStandings(definition, self.searched_inputs)
            if is_family
            else Standings(definition)
        )
        self.caps = (FamilyCaps if is_family else Caps)(definition, can_probe=abilities.probes)
        self.curves = Curves()
        self.spending = Spending()
        self.shape: dict[str, int] | None = None
        for trial in self.settled:
            self._observe(trial)

    def rebuild_search(self, *, may_go_on: bool = False) -> None:
        """With `may_go_on`, a method that is under way only forgets the retired settings."""
        before = self.search
        self.search = Search(self.definition, self.space, self.retired, before.generation + 1)
        if may_go_on and self.search.continues(before, self.latest):
            return
        for setting in (trial.setting for trial in self.latest.values()):
            if any(trial.result and trial.state != "invalid" for trial in self.trials_of(setting)):
                self.search.note_outcome(setting, self.standings.told(setting))
            elif not self.is_untried(setting):
                self.search.note_known(setting)

    def is_untried(self, setting: Setting) -> bool:
        return all(trial.state == "invalid" for trial in self.trials_of(setting))

    def _apply_to_study(self, event: Event) -> None:
        match event.kind:
            case "changed":
                self.paused = event.data.get("paused", self.paused)
                if "budget" in event.data:
                    self.change_budget(Budget.model_validate(event.data["budget"]))
            case "confirming":
                self._begin_confirmation(event.data)
            case "simplified" if self.confirmation:
                setting = self.held[event.data["trial"]].setting
                self.confirmation.note_simplest(setting, event.data["shares"], event.data["runs"])
            case "simplified":
                self.simplest_tie = self.held[event.data["trial"]].setting
            case "replanned" if self.confirmation:
                self.confirmation.replan(event.data["runs"], event.elapsed)
            case "resumed" if self.confirmation:
                self.confirmation.is_superseded, self.confirmation.is_resumed = False, True
            case "superseded" if self.confirmation:
                self.confirmation.is_superseded = True
            case "reopened":
                self.confirmation = None
            case "stopped":
                self.end = event.data["state"], event.data["reason"]
            case "continued":
                # Whatever made every run fail may have been mended since.
                self.needs_baseline |= self.state == "failed" and self.baseline is not None
                self.end = None
                self.failures_since_start = 0
                self.standings.restart_plateau()
            case "warmed":
                self.rebuild_search()

    def _apply_to_trial(self, event: Event) -> None:
        if event.kind == "invalidated":
            self._invalidate(event)
            return
        trial = self.note(event)
        match event.kind:
            case "created":
                self._note_created(trial, event.data)
            case "imported":
                self._note_imported(trial, event.data)
            case "cancelled":
                if trial.purpose != "confirm" and not self.ranking.of(trial.setting).runs:
                    self.interrupted[trial.setting] = trial
            case "settled":
                self._note_settled(trial, event.data)
            case "recalled" if not trial.guides:
                self.settled.append(trial)
                self._rank_again()

    def _begin_confirmation(self, data: dict[str, Any]) -> None:
        finalists = [self.held[trial_id].setting for trial_id in data["finalists"]]
        baseline = data["baseline"] and self.held[data["baseline"]].setting
        schedule = Schedule(**data)._replace(finalists=finalists, baseline=baseline)
        if self.confirmation and self.confirmation.is_handed_out:
            self.earlier_confirmation = self.confirmation
        if family := self.ranking.family:
            self.confirmation = FamilyConfirmation(schedule, family)
        else:
            self.confirmation = Confirmation(schedule, self.ranking.noise)

    def _note_created(self, trial: TrialEntry, data: dict[str, Any]) -> None:
        setting = trial.setting
        if trial.origin == "optimizer":
            self.search.note_proposed(setting)
        elif all(each is trial or each.state == "invalid" for each in self.trials_of(setting)):
            self.search.note_known(setting)
        self.interrupted.pop(setting, None)
        self.repeats += trial.purpose == "repeat"
        if trial.purpose == "baseline":
            self.baseline, self.needs_baseline = setting, False
        if self.confirmation and "round" in data:
            self.confirmation.note(trial, data["round"])
        if trial.origin == "ablation":
            (self.confirmation or self).ablated.append(trial)

    def _note_imported(self, trial: TrialEntry, data: dict[str, Any]) -> None:
        self.imported[trial.state] += 1
        self.imports.update(filter(None, [data.get("request_id")]))
        if not trial.guides:
            self._rank(trial)
            self.standings.restart_plateau()
        elif earlier := trial.observation():
            self.warm_start.add(earlier)

    def _note_settled(self, trial: TrialEntry, result: dict[str, Any]) -> None:
        if trial.state == "failed":
            self.failures_since_start += 1
            self.last_error = result.get("error")
        elif trial.state == "ok" and trial.input:
            shortest = self.seconds_on.get(trial.input, math.inf)
            self.seconds_on[trial.input] = min(shortest, trial.seconds)
        self._rank(trial)

    def _rank(self, trial: TrialEntry) -> None:
        if len(self.metric_names) < _MOST_METRIC_NAMES:
            self.metric_names |= dict.fromkeys((trial.result or {}).get("metrics", ()))
        self.settled.append(trial)
        self.results += 1
        for setting in self._observe(trial):
            self.search.note_outcome(setting, self.standings.told(setting))

    def _observe(self, trial: TrialEntry) -> list[Setting]:
        seen = trial.observation()
        assert seen is not None
        seen = self.goals.applied(seen, (trial.result or {}).get("metrics", {}))
        ranking, curves, curve = self.ranking, self.curves, trial.curve
        share_run = 1.0
        if seen.kind == "pruned":
            seen = foretold(ranking, curves.finished(seen.input), seen, curve)
            share_run = curves.share_run(seen.input, curve) if curve else 1.0
        if curve:
            curves.note(seen, curve, ranking.sign)
        if trial.origin != "import":
            self.spending.note(ranking, seen, share_run)
        self.shape = self.shape or shape_of(trial.result or {})
        revised = self.standings.add(seen)
        self.caps.note(self.ranking, seen)
        return revised

    def _invalidate(self, event: Event) -> None:
        """Rank all other results afresh: this one may have set caps, levels and the leader."""
        assert event.trial is not None
        if (trial := self.held[event.trial]).origin == "import":
            self.imported.update({trial.state: -1, "invalid": 1})
        self.note(event)
        if trial.guides:
            self.warm_start.remove(trial.id)
            return
        self.settled.remove(trial)
        self.results -= 1
        self.needs_baseline |= trial.setting is self.baseline and self.is_untried(trial.setting)
        self._rank_again()

    def _rank_again(self) -> None:
        totals = self.spending, self.caps.saved
        self.rank_afresh()
        if self.condensed_at:
            # Most of what they sum is no longer in memory.
            self.spending, self.caps.saved = totals
        self.rebuild_search()

    def _seconds_of(self, setting: Setting) -> float:
        """From lease to result, in the quickest of its recent runs, or on a usual input."""
        if (ranking := self.ranking).family and ranking.leader:
            behind = ranking.of(setting).score - ranking.of(ranking.leader).score
            factor = (
                ranking.value_of(behind) if ranking.is_timing and math.isfinite(behind) else 1.0
            )
            return max(1.0, factor) * sum(self.seconds_on.values()) / len(self.seconds_on)
        recent = itertools.islice(self.trials_of(setting), _RECENT_TRIALS)
        return min((trial.seconds for trial in recent if trial.state == "ok"), default=0.0)
