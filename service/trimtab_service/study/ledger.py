"""A study's state, as the sum of its events. It decides nothing."""

import itertools
import math
import sys
from collections import Counter, OrderedDict
from collections.abc import Hashable, Iterator
from typing import Any

from trimtab_optimizers.registry import find_method
from trimtab_protocol.schemas import Budget, Definition, Params, StudyState, TrialState
from trimtab_service.measure.curves import Curve, Curves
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
from trimtab_service.policy.progress import Progress, TimeLeft, TrialView
from trimtab_service.policy.rounds import Confirmation
from trimtab_service.policy.warm_start import WarmStart
from trimtab_service.space.setting import Setting
from trimtab_service.space.space import Space
from trimtab_service.study.definitions import warnings_about
from trimtab_service.study.events import Event
from trimtab_service.study.search import Search
from trimtab_service.study.trials import TrialEntry

_REMEMBERED_REQUESTS = 10_000
_MOST_METRIC_NAMES = 100
_RECENT_TRIALS = 5


def shape_of(result: dict[str, Any]) -> dict[str, int] | None:
    """How many residuals of each kind a result has. Only a run that succeeded must have them."""
    kinds = ("constraints", "equalities")
    return None if "status" in result else {kind: len(result.get(kind, ())) for kind in kinds}


class Ledger:
    def __init__(self, definition: Definition) -> None:
        self.original = self.definition = definition
        self.space = Space.of(definition)
        self.warnings = warnings_about(definition)
        self.goals = Goals(definition)
        self._forget_results()
        self.warm_start = WarmStart(self.space, self.ranking.sign, definition.equality_tolerance)
        self.metric_names: dict[str, None] = {}
        self.imports: set[str] = set()
        self.imported: Counter[TrialState] = Counter()
        self.confirmation: Confirmation | None = None
        # An exact study has no confirmation to keep these two.
        self.ablated: list[TrialView] = []
        self.simplest_tie: Setting | None = None
        self.search = Search(definition, self.space)
        self.trials: list[TrialEntry] = []
        self.latest: dict[Hashable, TrialEntry] = {}
        self.queued: dict[int, TrialEntry] = {}
        self.running: dict[int, TrialEntry] = {}
        self.interrupted: dict[Setting, TrialEntry] = {}
        self.counts: Counter[TrialState] = Counter()
        self.requests: OrderedDict[Hashable, list[tuple[TrialEntry, int]]] = OrderedDict()
        self._open_trials: Counter[Setting] = Counter()
        self._repeats = 0
        self._seconds_on: dict[str, float] = {}
        self.baseline: Setting | None = None
        self.needs_baseline = definition.baseline is not None
        self.paused = False
        self.end: tuple[StudyState, str] | None = None
        self._failures_since_start = 0
        self.last_error: str | None = None
        self.sequence = 0
        self._settled: list[TrialEntry] = []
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
        return max(settling, limit - len(self.trials) + free)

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
            trials=len(self.trials),
            repeats=self._repeats,
            failures_in_vain=self._failures_since_start if is_in_vain else None,
            running=self.running.values(),
            open_trials=self._open_trials,
            awaits_results=bool(self.running) or any(t.attempts for t in self.queued.values()),
            baseline=self.baseline,
            cost=self.spending.cost,
            lost=self.spending.lost,
            doubt=self.spending.doubt / max(1, len(self._settled)),
            seconds_of=self._seconds_of,
            latest=[trial.setting for trial in self._settled[-_RECENT_TRIALS:]],
            seconds_on=self._seconds_on,
        )

    def find_setting(self, params: Params) -> Setting | None:
        trial = self.latest.get(self.space.setting_key(params))
        return trial.setting if trial else None

    def trials_of(self, setting: Setting) -> Iterator[TrialEntry]:
        """The latest first."""
        trial = self.latest.get(setting.key)
        while trial:
            yield trial
            trial = trial.previous

    def first_trial(self, setting: Setting) -> TrialEntry:
        *_, first = self.trials_of(setting)
        return first

    def apply(self, event: Event) -> None:
        self.sequence, self.elapsed = event.sequence, event.elapsed
        if event.trial is None:
            self._apply_to_study(event)
        elif event.kind == "created":
            self._create(event)
        elif event.kind == "imported":
            self._import(event)
        else:
            self._apply_to_trial(self.trials[event.trial - 1], event)

    def _apply_to_study(self, event: Event) -> None:
        match event.kind:
            case "changed":
                self.paused = event.data.get("paused", self.paused)
                if "budget" in event.data:
                    self._change_budget(Budget.model_validate(event.data["budget"]))
            case "confirming":
                self._begin_confirmation(event.data)
            case "simplified" if self.confirmation:
                setting = self.trials[event.data["trial"] - 1].setting
                self.confirmation.note_simplest(setting, event.data["shares"], event.data["runs"])
            case "simplified":
                self.simplest_tie = self.trials[event.data["trial"] - 1].setting
            case "replanned" if self.confirmation:
                self.confirmation.replan(event.data["runs"], event.elapsed)
            case "reopened":
                self.confirmation = None
            case "stopped":
                self.end = event.data["state"], event.data["reason"]
            case "continued":
                # Whatever made every run fail may have been mended since.
                self.needs_baseline |= self.state == "failed" and self.baseline is not None
                self.end = None
                self._failures_since_start = 0
                self.standings.restart_plateau()
            case "warmed":
                self._rebuild_search()

    def _apply_to_trial(self, trial: TrialEntry, event: Event) -> None:
        match event.kind:
            case "leased":
                self._lease(trial, event.data, event.at)
            case "reported":
                trial.curve = trial.curve or Curve([], [])
                trial.curve.steps.append(event.data["step"])
                trial.curve.values.append(event.data["value"])
                trial.is_told_to_stop = event.data.get("stop", False)
            case "released":
                trial.lapses += event.data["lapsed"]
                self._move(trial, "queued")
            case "cancelled":
                trial.finished_at = event.at
                if trial.purpose != "confirm" and not self.ranking.of(trial.setting).runs:
                    self.interrupted[trial.setting] = trial
                self._move(trial, "cancelled")
            case "settled":
                self._settle(trial, event)
            case "invalidated":
                self._invalidate(trial)

    def _change_budget(self, budget: Budget) -> None:
        if self.confirmation and budget.limits != self.definition.budget.limits:
            self.confirmation.is_superseded = True
        self.definition = self.definition.model_copy(update={"budget": budget})

    def _begin_confirmation(self, data: dict[str, Any]) -> None:
        finalists = [self.trials[trial_id - 1].setting for trial_id in data["finalists"]]
        baseline = data["baseline"] and self.trials[data["baseline"] - 1].setting
        schedule = Schedule(**data)._replace(finalists=finalists, baseline=baseline)
        if family := self.ranking.family:
            self.confirmation = FamilyConfirmation(schedule, family)
        else:
            self.confirmation = Confirmation(schedule, self.ranking.noise)

    def _create(self, event: Event) -> None:
        data = event.data
        trial = self._append(data["params"], *map(sys.intern, (data["purpose"], data["origin"])))
        setting = trial.setting
        if trial.origin == "optimizer":
            self.search.note_proposed(setting)
        elif self._is_untried(setting):
            self.search.note_known(setting)
        self.latest[setting.key] = trial
        self.interrupted.pop(setting, None)
        self._repeats += trial.purpose == "repeat"
        if trial.purpose == "baseline":
            self.baseline, self.needs_baseline = setting, False
        if self.confirmation and "round" in data:
            self.confirmation.note(trial, data["round"])
        if trial.origin == "ablation":
            (self.confirmation.ablated if self.confirmation else self.ablated).append(trial)
        if "lease" in data:
            self._lease(trial, data["lease"], event.at)

    def _import(self, event: Event) -> None:
        data = event.data
        trial = self._append(data["params"], "search", "import")
        trial.result, trial.host, trial.input = data["result"], data.get("host"), data.get("input")
        self._move(trial, data["result"].get("status", "ok"))
        self.imported[trial.state] += 1
        self.imports.update(filter(None, [data.get("request_id")]))
        if not data.get("guides"):
            self.latest[trial.setting.key] = trial
            self._rank(trial)
            self.standings.restart_plateau()
        elif earlier := trial.observation():
            self.warm_start.add(earlier)

    def _append(self, params: Params, purpose: Any, origin: Any) -> TrialEntry:
        key = self.space.setting_key(params)
        previous = self.latest.get(key)
        setting = previous.setting if previous else Setting(key, self.space.names)
        trial = TrialEntry(len(self.trials) + 1, setting, purpose, origin, previous)
        self.trials.append(trial)
        self.queued[trial.id] = trial
        self.counts["queued"] += 1
        self._open_trials[setting] += 1
        return trial

    def _lease(self, trial: TrialEntry, lease: dict[str, Any], at: float) -> None:
        trial.worker, trial.host = (
            lease.get(key) and sys.intern(lease[key]) for key in ("worker", "host")
        )
        trial.cap, trial.started_at = lease.get("cap"), at
        trial.input, trial.curve, trial.is_told_to_stop = lease.get("input"), None, False
        trial.attempts += 1
        self._move(trial, "running")
        if request_id := lease.get("request_id"):
            self.requests.setdefault((trial.worker, request_id), []).append((trial, trial.attempts))
            if len(self.requests) > _REMEMBERED_REQUESTS:
                self.requests.popitem(last=False)

    def _settle(self, trial: TrialEntry, event: Event) -> None:
        trial.result, trial.finished_at = event.data, event.at
        self._move(trial, event.data.get("status", "ok"))
        if trial.state == "failed":
            self._failures_since_start += 1
            self.last_error = event.data.get("error")
        elif trial.state == "ok" and trial.input:
            shortest = self._seconds_on.get(trial.input, math.inf)
            self._seconds_on[trial.input] = min(shortest, trial.seconds)
        self._rank(trial)

    def _rank(self, trial: TrialEntry) -> None:
        if len(self.metric_names) < _MOST_METRIC_NAMES:
            self.metric_names |= dict.fromkeys((trial.result or {}).get("metrics", ()))
        self._settled.append(trial)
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
        self.shape: dict[str, int] | None = self.shape or shape_of(trial.result or {})
        revised = self.standings.add(seen)
        self.caps.note(self.ranking, seen)
        return revised

    def _invalidate(self, trial: TrialEntry) -> None:
        """Rank all other results afresh: this one may have set caps, levels and the leader."""
        if trial.origin == "import":
            self.imported.update({trial.state: -1, "invalid": 1})
        self._move(trial, "invalid")
        if trial not in self._settled:
            self.warm_start.remove(trial.id)
            return
        self._settled.remove(trial)
        self._forget_results()
        for each in self._settled:
            self._observe(each)
        self.needs_baseline |= trial.setting is self.baseline and self._is_untried(trial.setting)
        self._rebuild_search()

    def _forget_results(self) -> None:
        abilities = find_method(self.definition.optimizer.name).method.abilities
        definition, is_family = self.definition, bool(self.definition.inputs)
        self.standings = FamilyStandings(definition) if is_family else Standings(definition)
        self.caps = (FamilyCaps if is_family else Caps)(definition, can_probe=abilities.probes)
        self.curves = Curves()
        self.spending = Spending()
        self.shape = None

    def _move(self, trial: TrialEntry, state: TrialState) -> None:
        was_open = trial.is_open
        self.counts[trial.state] -= 1
        self.counts[state] += 1
        self.queued.pop(trial.id, None)
        self.running.pop(trial.id, None)
        trial.state = state
        if trial.is_open:
            (self.queued if state == "queued" else self.running)[trial.id] = trial
        elif was_open and (others := self._open_trials.pop(trial.setting) - 1):
            self._open_trials[trial.setting] = others

    def _rebuild_search(self) -> None:
        self.search = Search(self.definition, self.space, self.search.generation + 1)
        for setting in (trial.setting for trial in self.latest.values()):
            if any(trial.observation() for trial in self.trials_of(setting)):
                self.search.note_outcome(setting, self.standings.told(setting))
            elif not self._is_untried(setting):
                self.search.note_known(setting)

    def _is_untried(self, setting: Setting) -> bool:
        return all(trial.state == "invalid" for trial in self.trials_of(setting))

    def _seconds_of(self, setting: Setting) -> float:
        """From lease to result, in the quickest of its recent runs, or on a usual input."""
        if (ranking := self.ranking).family and ranking.leader:
            behind = ranking.of(setting).score - ranking.of(ranking.leader).score
            factor = (
                ranking.value_of(behind) if ranking.is_timing and math.isfinite(behind) else 1.0
            )
            return max(1.0, factor) * sum(self._seconds_on.values()) / len(self._seconds_on)
        recent = itertools.islice(self.trials_of(setting), _RECENT_TRIALS)
        return min((trial.seconds for trial in recent if trial.state == "ok"), default=0.0)
