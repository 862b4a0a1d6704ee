"""What a study does when it is asked, told, changed or left alone."""

import logging
import math
from collections.abc import Iterable
from typing import Any

from trimtab_protocol import schemas
from trimtab_protocol.reports import counts
from trimtab_protocol.warnings import operating
from trimtab_protocol.warnings.base import log
from trimtab_service.errors import Conflict, Invalid, NotFound
from trimtab_service.measure.curves import Curve
from trimtab_service.policy.endings import TARGET_REACHED, ending
from trimtab_service.policy.progress import TimeLeft
from trimtab_service.space.setting import Setting
from trimtab_service.study.answer.advice import overspent
from trimtab_service.study.answer.front import front_settings
from trimtab_service.study.answer.overview import Overviewer
from trimtab_service.study.answer.verdict import fallback_of, status_of
from trimtab_service.study.clock import Clock, Timer, time_left
from trimtab_service.study.events import Event, Kind
from trimtab_service.study.intake import (
    enqueue_event,
    import_events,
    require_one_shape,
    stored_form,
)
from trimtab_service.study.leases import Leases
from trimtab_service.study.ledger import Ledger
from trimtab_service.study.long import keeping
from trimtab_service.study.long.checkpoint import Checkpoint, condense, restore
from trimtab_service.study.long.past import EventsOfTrials, trials_between
from trimtab_service.study.planner import Planner
from trimtab_service.study.trials import TrialEntry

_MOST_LAPSES = 3

logger = logging.getLogger(__name__)


class Study:
    """Each operation leaves new events in `unsaved`; answer only once those are committed.

    One thread at a time may use a study, except for `heartbeat` and `is_due`.

    With a `checkpoint`, the `events` are those after it. `read` gets the events of retired trials.
    """

    def __init__(
        self,
        definition: schemas.Definition,
        created_at: float,
        events: Iterable[Event],
        clock: Clock,
        checkpoint: Checkpoint | None = None,
        read: EventsOfTrials = lambda first, last: (),
    ) -> None:
        self.name = str(definition.name)
        self.ledger = Ledger(definition)
        self.unsaved: list[Event] = []
        self.unsaved_checkpoint: Checkpoint | None = None
        self._checkpointed = checkpoint.sequence if checkpoint else 0
        self._created_at = created_at
        self._clock = clock
        self._read = read
        self._leases = Leases(definition.lease_seconds)
        self._overviewer = Overviewer(self.ledger)
        self._planner = Planner(self.ledger, self._emit)
        if checkpoint:
            restore(self.ledger, checkpoint)
        for event in events:
            self._apply(event)
        self._timer = Timer(clock, self.ledger.elapsed)
        for trial_id in self.ledger.running:
            self._leases.extend(trial_id, clock.steady())

    def ask(self, request: schemas.Ask) -> schemas.Offer:
        if request.must_finish and self.ledger.definition.inputs:
            cause = "this study chooses each run's input, so it cannot tune on real work; use ask"
            raise Invalid(cause, "must_finish")
        results = [
            (self._find(report.id), stored_form(report, self.ledger.definition))
            for report in request.results
        ]
        require_one_shape(self.ledger, (result for _, result in results))
        self.review()
        refused = [trial.id for trial, result in results if not self._settle(trial, result)]
        self._stop_if_due()
        earlier = self.ledger.requests.get((request.worker, request.request_id), [])
        trials = [t for t, attempt in earlier if t.attempts == attempt and t.state != "queued"]
        if not trials:
            while len(trials) < request.count and (trial := self._hand_out(request)):
                trials.append(trial)
            self._stop_if_due()
        for trial in trials:
            if trial.state == "running":
                self._leases.extend(trial.id, self._clock.steady())
        done = self.ledger.end is not None and not trials
        offered = [self._offered(trial) for trial in trials]
        fallback = fallback_of(self.ledger) if request.must_finish else None
        return schemas.Offer(trials=offered, done=done, refused=refused, fallback=fallback)

    def report(self, trial_id: int, result: schemas.Result) -> schemas.Receipt:
        trial, data = self._find(trial_id), stored_form(result, self.ledger.definition)
        require_one_shape(self.ledger, [data])
        self.review()
        if not self._settle(trial, data):
            raise self._not_held(trial)
        self._stop_if_due()
        return schemas.Receipt(id=trial.id, state=trial.state)

    def heartbeat(self, trial_id: int) -> schemas.Receipt:
        if (trial := self.ledger.held.get(self._require(trial_id))) is None:
            raise Conflict(f"trial {trial_id} is already over; ask for another")
        if not trial.is_open or not trial.attempts:
            raise self._not_held(trial)
        if self._seconds_left() == 0:
            raise Conflict(f"trial {trial.id} is past the time budget; stop its run")
        if self.ledger.state == "running":
            # After a restart, this is the first sign that the study is being worked on.
            self._timer.start()
        self._leases.extend(trial.id, self._clock.steady())
        return schemas.Receipt(id=trial.id, state=trial.state)

    def advise(self, trial_id: int, interim: schemas.Interim) -> schemas.Advice:
        """Only a setting's first run is learnt from. Once a run is told to stop, that stands."""
        self.heartbeat(trial_id)
        trial = self._find(trial_id)
        steps, values = trial.curve or ([], [])
        is_news = not steps or counts(interim.step, steps[0], steps[-1])
        if is_news and trial.purpose in ("baseline", "search"):
            curve = Curve([*steps, interim.step], [*values, interim.value])
            stop = trial.is_told_to_stop or self._planner.prunes(trial, curve)
            self._emit(
                "reported", trial.id, interim.model_dump() | ({"stop": True} if stop else {})
            )
        return schemas.Advice(stop=trial.is_told_to_stop)

    def add(self, known: schemas.Known) -> schemas.TrialRecord:
        if known.result is None:
            return self._enqueue(self.ledger.space.check(known.params, "params")).record()
        (data,) = import_events(self.ledger, schemas.Import(trials=[known]), lambda index: "")
        return self._add_trial("imported", data).record()

    def add_many(self, request: schemas.Import) -> schemas.Imported:
        if request.request_id in self.ledger.imports:
            return schemas.Imported(added=0, skipped=0)
        events = import_events(self.ledger, request, "trials.{}.".format)
        for data in events:
            if "result" in data:
                self._add_trial("imported", data)
            else:
                self._enqueue(data["params"])
        return schemas.Imported(added=len(events), skipped=len(request.trials) - len(events))

    def invalidate(self, trial_id: int) -> schemas.Receipt:
        trial = self._find(trial_id)
        if trial.result is None:
            raise Conflict(f"trial {trial.id} is {trial.state}, so it has no result to invalidate")
        if trial.state != "invalid":
            if trial.id not in self.ledger.held:
                self._emit("recalled", trial.id, trial.fields())
            self._emit("invalidated", trial.id, {})
            self._recall_leader()
            self._reopen_short_of_target()
        return schemas.Receipt(id=trial.id, state="invalid")

    def release(self, request: schemas.Release) -> schemas.Released:
        trials = [
            trial
            for trial in self.ledger.running.values()
            if request.worker in (None, trial.worker)
            and (request.trials is None or trial.id in request.trials)
        ]
        for trial in trials:
            if request.error is None:
                self._take_back(trial, lapsed=request.crashed)
            else:
                self._settle(trial, {"status": "failed", "error": request.error})
        self._stop_if_due()
        return schemas.Released(trials=[trial.id for trial in trials])

    def change(self, change: schemas.Change) -> schemas.Status:
        self.review()
        data: dict[str, Any] = change.model_dump(include={"paused"}, exclude_none=True)
        if change.budget is not None:
            data["budget"] = change.budget.model_dump(exclude_defaults=True)
            if change.budget.model_fields_set == {"settle_seconds"}:
                data["budget"] |= self.ledger.definition.budget.limits.model_dump(
                    exclude_defaults=True
                )
        was_confirming = self.ledger.confirming and not self.ledger.end
        if data:
            self._emit("changed", None, data)
        if was_confirming and not self.ledger.confirming:
            self._planner.closing.resume_if_short(self.ledger.progress(self._time_left()))
        if self.ledger.paused:
            self._timer.stop()
        elif self.ledger.running:
            self._timer.start()
        if self.ledger.end and (change.budget or change.paused is False):
            self._emit("continued", None, {})
        self._stop_if_due()
        status = self.status()
        if change.budget and (warning := overspent(status)):
            return status.model_copy(update={"warnings": [*status.warnings, warning]})
        return status

    def is_due(self) -> bool:
        """Whether time alone has given `review` something to do."""
        out_of_time = self.ledger.end is None and self._seconds_left() == 0
        return out_of_time or bool(self._leases.lapsed(self._clock.steady()))

    def review(self) -> None:
        for trial_id in self._leases.lapsed(self._clock.steady()):
            self._leases.drop(trial_id)
            if trial := self.ledger.running.get(trial_id):
                silence = operating.WORKER_SILENT(study=self.name, worker=trial.worker, id=trial.id)
                log(logger, silence)
                self._take_back(trial, lapsed=True)
        self._stop_if_due()

    def status(self) -> schemas.Status:
        return status_of(self.ledger, self._created_at, self._timer.elapsed())

    def front(self) -> schemas.Front:
        return schemas.Front(settings=front_settings(self.ledger))

    def overview(self) -> schemas.Overview:
        return self._overviewer.overview(self.status())

    def page(self, after: int, limit: int) -> schemas.TrialPage:
        trials = trials_between(self.ledger, self._read, after + 1, after + limit)
        more = after + limit < self.ledger.count
        return schemas.TrialPage(
            trials=[t.record() for t in trials], next=trials[-1].id if more else None
        )

    def condense(self) -> None:
        """Commit its event before the next operation, which may read the trials that it retires."""
        self._emit("condensed", None, {"kept": keeping.kept(self.ledger)})

    def _recall_leader(self) -> None:
        """Once all the good settings in memory are invalid, the best is a retired one."""
        ledger, leader = self.ledger, self.ledger.ranking.leader
        better = ledger.retired.better_than(ledger.ranking.of(leader).score if leader else math.inf)
        for trial in map(self._find, better):
            if trial.state == "ok" and trial.setting.key not in ledger.latest:
                self._emit("recalled", trial.id, trial.fields())
                return

    def _reopen_short_of_target(self) -> None:
        ledger = self.ledger
        if ledger.ranking.has_reached(ledger.definition.budget.target):
            return
        if ledger.confirming and ledger.confirming.reason == TARGET_REACHED:
            self._emit("reopened", None, {})
        if ledger.end == ("finished", TARGET_REACHED):
            self._emit("continued", None, {})
            self._stop_if_due()

    def _enqueue(self, params: schemas.Params) -> TrialEntry:
        """A setting that is waiting, running or measured is not run again."""
        ledger = self.ledger
        setting = ledger.find_setting(params)
        retired = ledger.retired.trial_of(ledger.space.setting_key(params))
        trials = [*ledger.trials_of(setting)] if setting else []
        for trial in reversed([*trials, self._find(retired)] if retired else trials):
            if trial.state not in ("invalid", "cancelled"):
                return trial
        return self._add_trial("created", enqueue_event(ledger, params))

    def _hand_out(self, request: schemas.Ask) -> TrialEntry | None:
        ledger = self.ledger
        if ledger.state != "running":
            return None
        progress = ledger.progress(self._time_left())
        affordable = progress.trials_left > 0
        # An enqueued setting goes first, except before the baseline or within a confirmation.
        may_begin = affordable and not ledger.needs_baseline and not ledger.confirming
        waiting = next((t for t in ledger.queued.values() if t.attempts or may_begin), None)
        if waiting:
            name = waiting.input or self._planner.input_for(waiting.setting.params, progress)
            lease = self._lease(request, waiting.setting, waiting.purpose, name)
            self._emit("leased", waiting.id, lease)
            return waiting
        plan = affordable and self._planner.plan(request, self._clock.wall(), progress)
        if not plan:
            return None
        setting = None if plan.origin == "optimizer" else ledger.find_setting(plan.params)
        if setting is None and plan.origin == "ablation":
            # As a new one it might get only a probe, and it has to finish.
            setting = Setting(ledger.space.setting_key(plan.params), ledger.space.names)
        data = {key: value for key, value in plan._asdict().items() if value is not None}
        name = data.pop("input", None) or self._planner.input_for(plan.params, progress)
        data["lease"] = self._lease(request, setting, plan.purpose, name)
        return self._add_trial("created", data)

    def _lease(
        self,
        request: schemas.Ask,
        setting: Setting | None,
        purpose: schemas.Purpose,
        name: str | None,
    ) -> dict[str, Any]:
        self._timer.start()
        caps, ranking = self.ledger.caps, self.ledger.ranking
        cap = (
            None if request.must_finish else caps.cap(ranking, setting, purpose, request.host, name)
        )
        lease = {"worker": request.worker, "host": request.host, "request_id": request.request_id}
        return {
            key: value
            for key, value in (lease | {"cap": cap, "input": name}).items()
            if value is not None
        }

    def _take_back(self, trial: TrialEntry, *, lapsed: bool) -> None:
        if trial.lapses + lapsed < _MOST_LAPSES:
            self._emit("released", trial.id, {"lapsed": lapsed})
        else:
            error = f"its worker was lost {_MOST_LAPSES} times; the setting may crash workers"
            self._settle(trial, {"status": "failed", "error": error})

    def _settle(self, trial: TrialEntry, result: dict[str, Any]) -> bool:
        if not trial.is_open or not trial.attempts:
            return trial.result == result
        self._leases.drop(trial.id)
        self._emit("settled", trial.id, result)
        # This result may call for a repeat.
        self._planner.is_exhausted = False
        return True

    def _stop_if_due(self) -> None:
        ledger, confirming = self.ledger, self.ledger.confirming
        if ledger.end:
            return
        progress, is_exhausted = ledger.progress(self._time_left()), self._planner.is_exhausted
        if self._planner.closing.review(progress):
            progress = ledger.progress(self._time_left())
        is_over = confirming and confirming.is_handed_out and not confirming.is_superseded
        confirmed_for = confirming.reason if confirming and is_over else None
        end = ending(ledger.ranking, progress, confirmed_for, is_exhausted=is_exhausted)
        if end is None:
            return
        for trial in [*self.ledger.running.values(), *self.ledger.queued.values()]:
            if trial.attempts:
                self._leases.drop(trial.id)
                self._emit("cancelled", trial.id, {})
        self._timer.stop()
        self._planner.is_exhausted = False
        self._planner.closing.break_ties()
        self._emit("stopped", None, end._asdict())
        logger.info("study %s %s: %s", self.name, *end)

    def _add_trial(self, kind: Kind, data: dict[str, Any]) -> TrialEntry:
        self._emit(kind, self.ledger.count + 1, data)
        return self.ledger.held[self.ledger.count]

    def _emit(self, kind: Kind, trial_id: int | None, data: dict[str, Any]) -> None:
        sequence = self.ledger.sequence + 1
        event = Event(sequence, kind, trial_id, self._clock.wall(), self._timer.elapsed(), data)
        self._apply(event)
        self.unsaved.append(event)

    def _apply(self, event: Event) -> None:
        if event.kind != "condensed":
            self.ledger.apply(event)
            return
        new, waiting = condense(self.ledger, event, self._checkpointed), self.unsaved_checkpoint
        self.unsaved_checkpoint = waiting.then(new) if waiting else new
        self._checkpointed = event.sequence

    def _find(self, trial_id: int) -> TrialEntry:
        held = self.ledger.held.get(self._require(trial_id))
        return held or trials_between(self.ledger, self._read, trial_id, trial_id)[0]

    def _require(self, trial_id: int) -> int:
        if not 1 <= trial_id <= self.ledger.count:
            raise NotFound(f"study {self.name!r} has no trial {trial_id}; use an id from ask", "id")
        return trial_id

    def _not_held(self, trial: TrialEntry) -> Conflict:
        return Conflict(f"trial {trial.id} is already {trial.state}; ask for another")

    def _offered(self, trial: TrialEntry) -> schemas.Trial:
        return schemas.Trial(
            id=trial.id,
            params=trial.setting.params,
            cap=trial.cap,
            purpose=trial.purpose,
            lease_seconds=self.ledger.definition.lease_seconds,
            timeout_seconds=self.ledger.definition.timeout_seconds,
            seconds_left=self._seconds_left(),
            input=trial.input,
        )

    def _time_left(self) -> TimeLeft | None:
        budget = self.ledger.definition.budget
        overtime = budget.overtime if self.ledger.confirming else 0.0
        return time_left(budget, self._timer.elapsed() - overtime, self._clock.wall())

    def _seconds_left(self) -> float | None:
        return left.seconds if (left := self._time_left()) else None
