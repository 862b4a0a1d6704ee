"""A study's state, as the sum of its events. It decides nothing."""

import math
import sys
from collections import Counter, OrderedDict
from collections.abc import Hashable
from typing import Any

from trimtab_protocol.schemas import Budget, Definition, Params, Purpose, StudyState, TrialState
from trimtab_service.measure.standings import Standings
from trimtab_service.policy.caps import Caps
from trimtab_service.policy.rounds import Confirmation
from trimtab_service.policy.warm_start import Guides
from trimtab_service.space.space import Space
from trimtab_service.study.definitions import check_optimizer
from trimtab_service.study.events import Event
from trimtab_service.study.search import Search
from trimtab_service.study.trials import Setting, TrialEntry

_REMEMBERED_REQUESTS = 10_000
_MOST_METRIC_NAMES = 100


class Ledger:
    def __init__(self, definition: Definition) -> None:
        self.original = self.definition = definition
        self.space = Space(definition.space, definition.forbidden)
        self.warnings = check_optimizer(definition.optimizer).warnings()
        self.standings = Standings(definition)
        self.caps = Caps(definition, self.standings)
        self.guides = Guides(self.space, self.standings.sign, definition.equality_tolerance)
        self.metric_names: dict[str, None] = {}
        self.imports: set[str] = set()
        self.imported: Counter[TrialState] = Counter()
        self.confirmation: Confirmation | None = None
        self.search = Search(definition, self.space)
        self.trials: list[TrialEntry] = []
        self.settings: dict[Hashable, Setting] = {}
        self.queued: dict[int, TrialEntry] = {}
        self.running: dict[int, TrialEntry] = {}
        self.interrupted: dict[Setting, TrialEntry] = {}
        self.counts: Counter[TrialState] = Counter()
        self.requests: OrderedDict[Hashable, list[tuple[TrialEntry, int]]] = OrderedDict()
        self.purposes: Counter[Purpose] = Counter()
        self.baseline: Setting | None = None
        self.needs_baseline = definition.baseline is not None
        self.cost = 0.0
        self.lost = 0.0
        self.paused = False
        self.end: tuple[StudyState, str] | None = None
        self.failures_since_start = 0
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
    def spent(self) -> int:
        """Trials that count against the budget, those in flight included."""
        waiting = sum(1 for trial in self.queued.values() if not trial.attempts)
        return len(self.trials) - waiting - self.counts["cancelled"] - self.imported.total()

    @property
    def confirming(self) -> Confirmation | None:
        """The confirmation that will end the study, once it has begun."""
        current = self.confirmation
        return None if current is None or current.is_superseded else current

    def find_setting(self, params: Params) -> Setting | None:
        return self.settings.get(self.space.setting_key(params))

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
            case "stopped":
                self.end = event.data["state"], event.data["reason"]
            case "continued":
                # Whatever made every run fail may have been mended since.
                self.needs_baseline |= self.state == "failed" and self.baseline is not None
                self.end = None
                self.failures_since_start = self.standings.searches_since_gain = 0
            case "warmed":
                self._rebuild_search()

    def _apply_to_trial(self, trial: TrialEntry, event: Event) -> None:
        match event.kind:
            case "leased":
                self._lease(trial, event.data, event.at)
            case "released":
                trial.lapses += event.data["lapsed"]
                self._move(trial, "queued")
            case "cancelled":
                trial.finished_at = event.at
                if trial.purpose != "confirm" and not trial.setting.observations:
                    self.interrupted[trial.setting] = trial
                self._move(trial, "cancelled")
            case "settled":
                self._settle(trial, event)
            case "invalidated":
                self._invalidate(trial)

    def _change_budget(self, budget: Budget) -> None:
        if self.confirmation and budget != self.definition.budget:
            self.confirmation.is_superseded = True
        self.definition = self.definition.model_copy(update={"budget": budget})

    def _begin_confirmation(self, data: dict[str, Any]) -> None:
        self.confirmation = Confirmation(
            data["reason"],
            [self.trials[trial_id - 1].setting for trial_id in data["finalists"]],
            data["baseline"] and self.trials[data["baseline"] - 1].setting,
            data["playoff_rounds"],
            data["runs"],
            1.5 * self.standings.noise.deviation / math.sqrt(max(1, data["playoff_rounds"])),
        )

    def _create(self, event: Event) -> None:
        data = event.data
        setting = self._registered(data["params"])
        if data["origin"] == "optimizer":
            self.search.note_proposed(setting)
        elif setting.is_void:
            self.search.note_known(setting)
        words: list[Any] = [sys.intern(data[key]) for key in ("purpose", "origin")]
        trial = TrialEntry(len(self.trials) + 1, setting, *words)
        self.interrupted.pop(setting, None)
        setting.add(trial)
        self.trials.append(trial)
        self.queued[trial.id] = trial
        self.counts["queued"] += 1
        self.purposes[trial.purpose] += 1
        if trial.purpose == "baseline":
            self.baseline, self.needs_baseline = setting, False
        if self.confirmation and "round" in data:
            self.confirmation.note(trial, data["round"])
        if "lease" in data:
            self._lease(trial, data["lease"], event.at)

    def _registered(self, params: Params) -> Setting:
        key = self.space.setting_key(params)
        if key not in self.settings:
            self.settings[key] = Setting(key, self.space.names)
        return self.settings[key]

    def _import(self, event: Event) -> None:
        data, params = event.data, event.data["params"]
        is_guide = data.get("guides", False)
        setting = (
            Setting(self.space.setting_key(params), self.space.names)
            if is_guide
            else self._registered(params)
        )
        state = data["result"].get("status", "ok")
        trial = TrialEntry(len(self.trials) + 1, setting, "search", "import", state)
        trial.result, trial.host = data["result"], data.get("host")
        setting.add(trial)
        self.trials.append(trial)
        self.counts[state] += 1
        self.imported[state] += 1
        self.imports.update(filter(None, [data.get("request_id")]))
        if is_guide:
            self.guides.add(trial)
        else:
            self._rank(trial)
            self.standings.searches_since_gain = 0

    def _lease(self, trial: TrialEntry, lease: dict[str, Any], at: float) -> None:
        trial.worker, trial.host = (
            lease.get(key) and sys.intern(lease[key]) for key in ("worker", "host")
        )
        trial.cap, trial.started_at = lease.get("cap"), at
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
            self.failures_since_start += 1
            self.last_error = event.data.get("error")
        self._account(trial)
        self._rank(trial)

    def _rank(self, trial: TrialEntry) -> None:
        if len(self.metric_names) < _MOST_METRIC_NAMES:
            self.metric_names |= dict.fromkeys((trial.result or {}).get("metrics", ()))
        self._settled.append(trial)
        standings = self.standings
        for setting in standings.add(trial):
            self.search.note_outcome(
                setting, standings.outcome(setting), standings.noise_in_values()
            )
        self.caps.note(trial)

    def _invalidate(self, trial: TrialEntry) -> None:
        """Rank all other results afresh: this one may have set caps, levels and the leader."""
        if trial.origin == "import":
            self.imported.update({trial.state: -1, "invalid": 1})
        self._move(trial, "invalid")
        if trial not in self._settled:
            self.guides.remove(trial)
            return
        self._settled.remove(trial)
        self.standings = Standings(self.definition)
        self.caps = Caps(self.definition, self.standings)
        for setting in self.settings.values():
            setting.forget_runs()
        self.cost = self.lost = 0.0
        for each in self._settled:
            if each.origin != "import":
                self._account(each)
            self.standings.add(each)
            self.caps.note(each)
        self.needs_baseline |= trial.setting is self.baseline and trial.setting.is_void
        self._rebuild_search()

    def _account(self, trial: TrialEntry) -> None:
        """What runs have cost, and how much of that the leader would have saved."""
        leader = self.standings.leader
        usual = self.standings.expected(leader, trial.host) if leader else None
        cost = 2.0 * (usual or 0.0) if trial.state == "failed" else trial.value
        self.cost += cost
        if usual is not None and trial.setting is not leader:
            self.lost += max(0.0, cost - usual)

    def _move(self, trial: TrialEntry, state: TrialState) -> None:
        self.counts[trial.state] -= 1
        self.counts[state] += 1
        self.queued.pop(trial.id, None)
        self.running.pop(trial.id, None)
        trial.state = state
        if trial.is_open:
            (self.queued if state == "queued" else self.running)[trial.id] = trial

    def _rebuild_search(self) -> None:
        self.search = Search(self.definition, self.space, self.search.generation + 1)
        for setting in self.settings.values():
            setting.point = None
            if any(trial.result and trial.state != "invalid" for trial in setting.trials):
                self.search.note_outcome(setting, self.standings.outcome(setting))
            elif not setting.is_void:
                self.search.note_known(setting)
