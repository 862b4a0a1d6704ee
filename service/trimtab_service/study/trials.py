"""A study's trials, and the state that each is in. Nothing here knows of their merit."""

import hashlib
import marshal
import sys
from collections import Counter, OrderedDict, defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator
from dataclasses import dataclass, field, fields
from datetime import UTC, datetime
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from trimtab_protocol.schemas import Params, Purpose, Size, TrialRecord, TrialState
from trimtab_service.measure.readings import Task
from trimtab_service.measure.runs import Observation, StoredResult
from trimtab_service.policy.pruning import Curve
from trimtab_service.space.space import Setting, Space
from trimtab_service.study import events
from trimtab_service.study.events import Event, Origin, Recalled, TrialFields

_ROW = np.dtype([("digest", "<u8"), ("trial", "<i8"), ("score", "<f8")])

_REMEMBERED_REQUESTS = 10_000
_FIELDS = [each.name for each in fields(TrialFields)]
# A request is known by its worker, and the id that the worker gave it.
_Request = tuple[str | None, str | None]
# The stored events of the trials from one id to another, both included, in their order.
EventsOfTrials = Callable[[int, int], Iterable[Event]]


def _digest(key: Any) -> int:
    """Python's own hash of a text differs from one process to the next, and `repr` is slow."""
    # Later versions of marshal's format depend on which objects happen to be shared.
    return int.from_bytes(hashlib.blake2b(marshal.dumps(key, 2), digest_size=8).digest())


def packed(settings: Iterable[tuple[Hashable, int, float]]) -> bytes:
    rows = [(_digest(key), trial, score) for key, trial, score in settings]
    return np.array(rows, _ROW).tobytes()


class Retired:
    """All that memory keeps of retired settings, in the order of their keys' digests."""

    def __init__(self) -> None:
        self._columns = {name: np.empty(0, _ROW[name]) for name in _ROW.names or ()}

    def __len__(self) -> int:
        return len(self._columns["digest"])

    def __contains__(self, key: object) -> bool:
        return self.trial_of(key) is not None

    def trial_of(self, key: object) -> int | None:
        if not len(digests := self._columns["digest"]):
            return None
        place = digests.searchsorted(wanted := np.uint64(_digest(key)))
        is_found = place < len(digests) and digests[place] == wanted
        return int(self._columns["trial"][place]) if is_found else None

    def better_than(self, score: float) -> list[int]:
        """Their trials, the best first."""
        scores, trials = self._columns["score"], self._columns["trial"]
        rows = np.flatnonzero(scores < score)
        return list(trials[rows[np.lexsort((trials[rows], scores[rows]))]].tolist())

    def add(self, rows: bytes) -> None:
        """`rows` come from `packed`. If a setting retires twice, the later row is found."""
        new = np.frombuffer(rows, _ROW)[::-1]
        order = np.argsort(new["digest"], kind="stable")
        places = self._columns["digest"].searchsorted(new["digest"][order])
        for name, column in self._columns.items():
            self._columns[name] = np.insert(column, places, new[name][order])


class Plan(NamedTuple):
    """A trial that is about to be created. Without a `size`, it runs at the real one."""

    params: Params
    purpose: Purpose
    task: Task
    origin: Origin = "service"
    round: int | None = None
    believed: tuple[int, ...] = ()
    size: Size | None = None
    is_opening: bool = False


@dataclass(slots=True, eq=False, kw_only=True)
class HeldTrial(TrialFields):
    """A trial in memory. `previous` is the trial of the same setting before this one."""

    setting: Setting
    previous: "HeldTrial | None" = field(default=None, repr=False)

    @classmethod
    def of(cls, stored: Recalled, space: Space) -> "HeldTrial":
        setting = Setting(space.setting_key(stored.params), space.names)
        return cls(setting=setting, **{name: getattr(stored, name) for name in _FIELDS})

    def stored(self) -> Recalled:
        return Recalled(params=self.setting.params, **{n: getattr(self, n) for n in _FIELDS})

    @property
    def task(self) -> Task:
        return self.input

    @property
    def is_open(self) -> bool:
        return self.state in ("queued", "running")

    @property
    def progress(self) -> Curve | None:
        return self.curve and Curve(*self.curve)

    @property
    def seconds(self) -> float:
        return max(0.0, (self.finished_at or 0.0) - (self.started_at or 0.0))

    def observation(self) -> Observation | None:
        """Its run, or None unless it has a result that counts."""
        if self.result is None or self.state == "invalid":
            return None
        run = self.id, self.setting, self.purpose, self.host, self.cap, self.input
        return Observation(*run, self.result.kind).with_result(self.result)

    def record(self) -> TrialRecord:
        result = self.result or StoredResult()
        reported = self.curve[1][-1] if self.curve and self.state == "pruned" else None
        return TrialRecord(
            id=self.id,
            params=self.setting.params,
            state=self.state,
            purpose=self.purpose,
            value=reported if result.value is None else result.value,
            estimate=result.estimate,
            cap=self.cap,
            constraints=list(result.constraints),
            equalities=list(result.equalities),
            metrics=result.metrics,
            error=result.error,
            worker=self.worker,
            host=self.host,
            attempts=self.attempts,
            imported=self.origin == "import",
            started_at=_moment(self.started_at),
            finished_at=_moment(self.finished_at),
            disturbance=result.disturbance,
            input=self.input,
            size=self.size,
        )


def _moment(seconds: float | None) -> datetime | None:
    return None if seconds is None else datetime.fromtimestamp(seconds, UTC)


class Trials:
    """`held` has the trials in memory, by id. The others are retired, and live in the store alone.

    `count` and `counts` cover both. A setting's key is `in` these if the setting has a trial.

    A setting at a smaller size is another `Setting` than at the real one. `latest` has the latest
    trial of each at the real size, and `latest_at` that at every size.
    """

    def __init__(self, space: Space, real_size: Size | None) -> None:
        self.space, self.real_size = space, real_size
        self.count = 0
        self.counts: Counter[TrialState] = Counter()
        self.retired = Retired()
        self.requests: OrderedDict[_Request, list[tuple[HeldTrial, int]]] = OrderedDict()
        self.hold([])

    def __contains__(self, key: object) -> bool:
        return key in self.latest or key in self.retired

    def first_trials(self, count: int) -> list[HeldTrial]:
        return [trial for number in range(count) if (trial := self.held.get(number + 1))]

    def find_setting(self, params: Params, size: Size | None = None) -> Setting | None:
        """Here and below, the size is the real one unless it is given."""
        trial = self.latest_at[size or self.real_size].get(self.space.setting_key(params))
        return trial.setting if trial else None

    def trials_of(self, setting: Setting, size: Size | None = None) -> Iterator[HeldTrial]:
        """The setting's trials, the latest first."""
        trial = self.latest_at[size or self.real_size].get(setting.key)
        while trial:
            yield trial
            trial = trial.previous

    def first_trial(self, setting: Setting, size: Size | None = None) -> HeldTrial:
        *_, first = self.trials_of(setting, size)
        return first

    def is_untried(self, setting: Setting, size: Size | None = None) -> bool:
        return all(trial.state == "invalid" for trial in self.trials_of(setting, size))

    def is_untried_at(self, params: Params, size: Size | None) -> bool:
        return (setting := self.find_setting(params, size)) is None or self.is_untried(
            setting, size
        )

    def hold(self, trials: Iterable[HeldTrial]) -> None:
        """These become the trials in memory."""
        # Heartbeats read `held` from another thread, so it is never half filled.
        self.held = {trial.id: trial for trial in sorted(trials, key=attrgetter("id"))}
        self.latest_at: dict[Size | None, dict[Hashable, HeldTrial]] = defaultdict(dict)
        self.latest = self.latest_at[self.real_size]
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

    def note(self, event: Event) -> HeldTrial:
        """Applies what an event does to its own trial."""
        assert event.trial is not None
        match data := event.data:
            case events.Created():
                trial = self._append(event.trial, data, data.purpose, data.origin)
                if data.lease:
                    self._lease(trial, data.lease, event.at)
            case events.Imported():
                trial = self._append(event.trial, data, "search", "import", data.guides)
                trial.result, trial.host, trial.input = data.result, data.host, data.input
                self._move(trial, data.result.status)
            case events.Recalled() if event.trial not in self.held:
                self.hold([*self.held.values(), HeldTrial.of(data, self.space)])
            case _:
                self._change(self.held[event.trial], event)
        return self.held[event.trial]

    def _change(self, trial: HeldTrial, event: Event) -> None:
        match data := event.data:
            case events.Leased():
                self._lease(trial, data, event.at)
            case events.Reported():
                steps, values = trial.curve = trial.curve or ([], [])
                steps.append(data.step)
                values.append(data.value)
                trial.is_told_to_stop = data.stop
            case events.Released():
                trial.lapses += data.lapsed
                self._move(trial, "queued")
            case events.Cancelled():
                trial.finished_at = event.at
                self._move(trial, "cancelled")
            case events.Settled():
                trial.result, trial.finished_at = data, event.at
                self._move(trial, data.status)
            case events.Invalidated():
                self._move(trial, "invalid")

    def _append(
        self,
        number: int,
        data: events.Created | events.Imported,
        purpose: Purpose,
        origin: Origin,
        guides: bool = False,
    ) -> HeldTrial:
        setting = Setting(self.space.setting_key(data.params), self.space.names)
        trial = HeldTrial(id=number, setting=setting, purpose=purpose, origin=origin, guides=guides)
        trial.size = data.size or self.real_size
        self._link(trial)
        self.held[trial.id] = self.queued[trial.id] = trial
        self.count = trial.id
        self.counts["queued"] += 1
        self.open_trials[trial.setting] += 1
        return trial

    def _link(self, trial: HeldTrial) -> None:
        latest = self.latest_at[trial.size]
        trial.previous = previous = latest.get(trial.setting.key)
        if previous:
            trial.setting = previous.setting
        if not trial.guides:
            latest[trial.setting.key] = trial

    def _lease(self, trial: HeldTrial, lease: events.Leased, at: float) -> None:
        # Many trials share a few names, which are then held only once.
        trial.worker, trial.host = (
            name and sys.intern(name) for name in (lease.worker, lease.host)
        )
        trial.cap, trial.started_at = lease.cap, at
        trial.input, trial.curve, trial.is_told_to_stop = lease.input, None, False
        trial.attempts += 1
        self._move(trial, "running")
        if request_id := lease.request_id:
            self.requests.setdefault((trial.worker, request_id), []).append((trial, trial.attempts))
            if len(self.requests) > _REMEMBERED_REQUESTS:
                self.requests.popitem(last=False)

    def _move(self, trial: HeldTrial, state: TrialState) -> None:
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


def trials_between(trials: Trials, read: EventsOfTrials, first: int, last: int) -> list[HeldTrial]:
    ids = range(first, min(last, trials.count) + 1)
    past = Trials(trials.space, trials.real_size)
    if retired := [trial for trial in ids if trial not in trials.held]:
        for event in read(retired[0], retired[-1]):
            if event.trial not in trials.held:
                past.note(event)
    return [trials.held.get(trial) or past.held[trial] for trial in ids]
