"""A study's trials, and the state that each is in. It knows nothing of their merit."""

import sys
from collections import Counter, OrderedDict
from collections.abc import Hashable, Iterable, Iterator
from operator import attrgetter
from typing import Any

from trimtab_protocol.schemas import Params, TrialState
from trimtab_service.measure.curves import Curve
from trimtab_service.space.setting import Setting
from trimtab_service.space.space import Space
from trimtab_service.study.events import Event
from trimtab_service.study.retired import Retired
from trimtab_service.study.trials import TrialEntry

_REMEMBERED_REQUESTS = 10_000
# A worker, and the id that it gave a request.
_Request = tuple[str | None, str | None]


class Roster:
    """`held` has the trials in memory, by id. The others are retired, and live in the store alone.

    `count` and `counts` cover both. A setting's key is `in` the roster if the setting has a trial.
    """

    def __init__(self, space: Space) -> None:
        self.space = space
        self.count = 0
        self.counts: Counter[TrialState] = Counter()
        self.retired = Retired()
        self.requests: OrderedDict[_Request, list[tuple[TrialEntry, int]]] = OrderedDict()
        self.hold([])

    def __contains__(self, key: object) -> bool:
        return key in self.latest or key in self.retired

    @property
    def trials(self) -> list[TrialEntry]:
        """Those in memory, in order."""
        return list(self.held.values())

    def first_trials(self, count: int) -> list[TrialEntry]:
        return [trial for number in range(count) if (trial := self.held.get(number + 1))]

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

    def hold(self, trials: Iterable[TrialEntry]) -> None:
        """These become the trials in memory."""
        # Heartbeats read `held` from another thread, so it is never half filled.
        self.held = {trial.id: trial for trial in sorted(trials, key=attrgetter("id"))}
        self.latest: dict[Hashable, TrialEntry] = {}
        for trial in self.held.values():
            self._link(trial)
        self.queued, self.running = (
            {trial.id: trial for trial in self.held.values() if trial.state == state}
            for state in ("queued", "running")
        )
        open_trials = (*self.queued.values(), *self.running.values())
        self.open_trials = Counter(trial.setting for trial in open_trials)
        self.requests = OrderedDict(
            (request, leased)
            for request, leased in self.requests.items()
            if all(trial.id in self.held for trial, _ in leased)
        )

    def note(self, event: Event) -> TrialEntry:
        """What an event does to its own trial."""
        assert event.trial is not None
        data = event.data
        if event.kind == "created":
            trial = self._append(event, *map(sys.intern, (data["purpose"], data["origin"])))
            if "lease" in data:
                self._lease(trial, data["lease"], event.at)
            return trial
        if event.kind == "imported":
            trial = self._append(event, "search", "import")
            trial.result, trial.host = data["result"], data.get("host")
            trial.input = data.get("input")
            self._move(trial, data["result"].get("status", "ok"))
            return trial
        if event.kind == "recalled" and event.trial not in self.held:
            self.hold([*self.held.values(), TrialEntry.of(data, self.space)])
        trial = self.held[event.trial]
        match event.kind:
            case "leased":
                self._lease(trial, data, event.at)
            case "reported":
                trial.curve = trial.curve or Curve([], [])
                trial.curve.steps.append(data["step"])
                trial.curve.values.append(data["value"])
                trial.is_told_to_stop = data.get("stop", False)
            case "released":
                trial.lapses += data["lapsed"]
                self._move(trial, "queued")
            case "cancelled":
                trial.finished_at = event.at
                self._move(trial, "cancelled")
            case "settled":
                trial.result, trial.finished_at = data, event.at
                self._move(trial, data.get("status", "ok"))
            case "invalidated":
                self._move(trial, "invalid")
        return trial

    def _append(self, event: Event, purpose: Any, origin: Any) -> TrialEntry:
        assert event.trial is not None
        setting = Setting(self.space.setting_key(event.data["params"]), self.space.names)
        trial = TrialEntry(event.trial, setting, purpose, origin, event.data.get("guides", False))
        self._link(trial)
        self.held[trial.id] = self.queued[trial.id] = trial
        self.count = trial.id
        self.counts["queued"] += 1
        self.open_trials[trial.setting] += 1
        return trial

    def _link(self, trial: TrialEntry) -> None:
        trial.previous = previous = self.latest.get(trial.setting.key)
        if previous:
            trial.setting = previous.setting
        if not trial.guides:
            self.latest[trial.setting.key] = trial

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

    def _move(self, trial: TrialEntry, state: TrialState) -> None:
        was_open = trial.is_open
        self.counts[trial.state] -= 1
        self.counts[state] += 1
        self.queued.pop(trial.id, None)
        self.running.pop(trial.id, None)
        trial.state = state
        if trial.is_open:
            (self.queued if state == "queued" else self.running)[trial.id] = trial
        elif was_open and (others := self.open_trials.pop(trial.setting) - 1):
            self.open_trials[trial.setting] = others
