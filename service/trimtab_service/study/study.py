"""What a study does when it is asked, told, changed or left alone."""

import logging
import math
from collections.abc import Iterable
from dataclasses import astuple

from trimtab_protocol import schemas
from trimtab_protocol.reports import counts
from trimtab_protocol.warnings import operating
from trimtab_protocol.warnings.base import log
from trimtab_service.errors import Conflict, Invalid, NotFound
from trimtab_service.measure.runs import WORKER_LOST
from trimtab_service.policy.progress import TARGET_REACHED, Progress, ending
from trimtab_service.policy.pruning import Curve, is_hopeless
from trimtab_service.study import checkpoints, events, intake
from trimtab_service.study.accounts import TimeLimit, progress_of
from trimtab_service.study.answer.overview import Overviewer, front_settings
from trimtab_service.study.answer.verdict import fallback_of, status_of, verdict_of
from trimtab_service.study.answer.warnings import findings, overspent
from trimtab_service.study.checkpoints import Checkpoint, condense, restore
from trimtab_service.study.clock import Clock, Leases, Timer
from trimtab_service.study.definitions import check_budget
from trimtab_service.study.events import Event
from trimtab_service.study.handing_out import lease_of_queued, next_queued, trial_for
from trimtab_service.study.planner import Planner
from trimtab_service.study.state import State
from trimtab_service.study.trials import EventsOfTrials, HeldTrial, trials_between

_MOST_LAPSES = 3

logger = logging.getLogger(__name__)


class Study:
    """Each operation leaves new events in `unsaved`; answer only once those are committed.

    One thread at a time may use a study, except for `heartbeat` and `is_due`.

    With a `checkpoint`, `past` has the events after it. `read` gets those of retired trials.
    """

    def __init__(
        self,
        definition: schemas.Definition,
        created_at: float,
        past: Iterable[Event],
        clock: Clock,
        checkpoint: Checkpoint | None = None,
        read: EventsOfTrials = lambda first, last: (),
    ) -> None:
        self.name = str(definition.name)
        self.state = State(definition)
        self.unsaved: list[Event] = []
        self.unsaved_checkpoint: Checkpoint | None = None
        self._checkpointed = checkpoint.sequence if checkpoint else 0
        self._created_at = created_at
        self._clock = clock
        self._read = read
        self._leases = Leases(definition.lease_seconds)
        self._overviewer = Overviewer(self.state)
        self._planner = Planner(self.state, self._emit, clock)
        if checkpoint:
            restore(self.state, checkpoint)
        for event in past:
            self._apply(event)
        self._timer = Timer(clock, self.state.elapsed)
        self._time_limit = TimeLimit(self.state, self._timer, clock)
        for trial_id in self.state.running:
            self._leases.extend(trial_id, clock.steady())

    def ask(self, request: schemas.Ask) -> schemas.Offer:
        definition = self.state.definition
        if request.must_finish and (definition.inputs or definition.sizes):
            chosen = "input" if definition.inputs else "size"
            cause = (
                f"this study chooses each run's {chosen}, so it cannot tune on real work; use ask"
            )
            raise Invalid(cause, "must_finish")
        if definition.production:
            request = request.model_copy(update={"must_finish": True})
        results = [
            (self._find(report.id), intake.stored_as(events.Settled, report, definition))
            for report in request.results
        ]
        intake.require_one_shape(self.state, (result for _, result in results))
        if request.must_finish and definition.budget.unlimited and not self.state.in_production:
            # That is how a program said so before `production` could.
            self._emit(events.Warmed(production=True))
        self.review()
        refused = [trial.id for trial, result in results if not self._settle(trial, result)]
        self._stop_if_due()
        earlier = self.state.requests.get((request.worker, request.request_id), [])
        trials = [t for t, attempt in earlier if t.attempts == attempt and t.state != "queued"]
        if not trials:
            while len(trials) < request.count and (trial := self._hand_out(request)):
                trials.append(trial)
            self._stop_if_due()
        for trial in trials:
            if trial.state == "running":
                self._leases.extend(trial.id, self._clock.steady())
        done = self.state.end is not None and not trials
        offered = [self._offered(trial) for trial in trials]
        fallback = fallback_of(self.state) if request.must_finish else None
        return schemas.Offer(trials=offered, done=done, refused=refused, fallback=fallback)

    def report(self, trial_id: int, result: schemas.Result) -> schemas.Receipt:
        trial = self._find(trial_id)
        data = intake.stored_as(events.Settled, result, self.state.definition)
        intake.require_one_shape(self.state, [data])
        self.review()
        if not self._settle(trial, data):
            raise self._not_held(trial)
        self._stop_if_due()
        return schemas.Receipt(id=trial.id, state=trial.state)

    def heartbeat(self, trial_id: int) -> schemas.Receipt:
        if (trial := self.state.held.get(self._require(trial_id))) is None:
            raise Conflict(f"trial {trial_id} is already over; ask for another")
        if not trial.is_open or not trial.attempts:
            raise self._not_held(trial)
        if self._time_limit.seconds_for(trial) == 0:
            raise Conflict(f"trial {trial.id} is past the time budget; stop its run")
        if self.state.phase == "running":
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
        if (
            is_news
            and trial.size == self.state.real_size
            and trial.purpose in ("baseline", "search")
        ):
            curve = Curve([*steps, interim.step], [*values, interim.value])
            stop = trial.is_told_to_stop or self._prunes(trial, curve)
            self._emit(events.Reported(interim.step, interim.value, stop), trial.id)
        return schemas.Advice(stop=trial.is_told_to_stop)

    def add(self, known: schemas.Known) -> schemas.TrialRecord:
        (found,) = intake.imported(self.state, schemas.Import(trials=[known]), lambda index: "")
        return self._add_known(found).record()

    def add_many(self, request: schemas.Import) -> schemas.Imported:
        if request.request_id in self.state.imports:
            return schemas.Imported(added=0, skipped=0)
        found = intake.imported(self.state, request, "trials.{}.".format)
        for each in found:
            self._add_known(each)
        return schemas.Imported(added=len(found), skipped=len(request.trials) - len(found))

    def invalidate(self, trial_id: int) -> schemas.Receipt:
        trial = self._find(trial_id)
        if trial.result is None:
            raise Conflict(f"trial {trial.id} is {trial.state}, so it has no result to invalidate")
        if trial.state != "invalid":
            if trial.id not in self.state.held:
                self._emit(trial.stored(), trial.id)
            self._emit(events.Invalidated(), trial.id)
            self._recall_best()
            self._reopen_short_of_target()
        return schemas.Receipt(id=trial.id, state="invalid")

    def release(self, request: schemas.Release) -> schemas.Released:
        trials = [
            trial
            for trial in self.state.running.values()
            if request.worker in (None, trial.worker)
            and (request.trials is None or trial.id in request.trials)
        ]
        for trial in trials:
            if request.error is None:
                self._take_back(trial, lapsed=request.crashed)
            else:
                self._settle(trial, events.Settled("failed", error=request.error))
        self._stop_if_due()
        return schemas.Released(trials=[trial.id for trial in trials])

    def change(self, change: schemas.Change) -> schemas.Status:
        self.review()
        if budget := change.budget:
            check_budget(self.state.definition, budget)
        if budget is not None and budget.model_fields_set == {"settle_seconds"}:
            seconds = {"settle_seconds": budget.settle_seconds}
            budget = self.state.definition.budget.model_copy(update=seconds)
        was_confirming = self.state.confirming and not self.state.end
        if budget is not None or change.paused is not None:
            self._emit(events.Changed(budget, change.paused))
        if change.check:
            self._emit(events.Checked(change.check, self.state.count))
        if was_confirming and not self.state.confirming:
            self._planner.confirmer.resume_if_short(self._progress())
        if self.state.paused:
            self._timer.stop()
        elif self.state.running:
            self._timer.start()
        if self.state.end and (change.budget or change.paused is False):
            self._emit(events.Continued())
        self._stop_if_due()
        status = self.status()
        if change.budget and (warning := overspent(status)):
            return status.model_copy(update={"warnings": [*status.warnings, warning]})
        return status

    def is_due(self) -> bool:
        """Whether time alone has given `review` something to do."""
        out_of_time = self.state.end is None and self._time_limit.has_passed
        return out_of_time or bool(
            self._time_limit.overdue() or self._leases.lapsed(self._clock.steady())
        )

    def review(self) -> None:
        for trial_id in self._leases.lapsed(self._clock.steady()):
            self._leases.drop(trial_id)
            if trial := self.state.running.get(trial_id):
                silence = operating.WORKER_SILENT(study=self.name, worker=trial.worker, id=trial.id)
                log(logger, silence)
                self._take_back(trial, lapsed=True)
        self._cancel(self._time_limit.overdue())
        self._stop_if_due()

    def status(self) -> schemas.Status:
        return status_of(self.state, self._created_at, self._timer.elapsed())

    def front(self) -> schemas.Front:
        return schemas.Front(settings=front_settings(self.state))

    def overview(self) -> schemas.Overview:
        return self._overviewer.overview(self.status())

    def page(self, after: int, limit: int) -> schemas.TrialPage:
        trials = trials_between(self.state, self._read, after + 1, after + limit)
        more = after + limit < self.state.count
        return schemas.TrialPage(
            trials=[t.record() for t in trials], next=trials[-1].id if more else None
        )

    def condense(self) -> None:
        """Commit its event before the next operation, which may read the trials that it retires."""
        self._emit(events.Condensed(checkpoints.kept(self.state)))

    def _recall_best(self) -> None:
        """Once all the good settings in memory are invalid, the best is a retired one."""
        state, incumbent = self.state, self.state.ranking.incumbent
        better = state.retired.better_than(
            state.ranking.of(incumbent).score if incumbent else math.inf
        )
        for trial in map(self._find, better):
            if trial.state == "ok" and trial.setting.key not in state.latest:
                self._emit(trial.stored(), trial.id)
                return

    def _reopen_short_of_target(self) -> None:
        state = self.state
        if state.ranking.reaches(state.ranking.incumbent, state.definition.budget.target):
            return
        if state.confirming and state.confirming.reason == TARGET_REACHED:
            self._emit(events.Reopened())
        if state.end and state.end.reason == TARGET_REACHED:
            self._emit(events.Continued())
            self._stop_if_due()

    def _prunes(self, trial: HeldTrial, curve: Curve) -> bool:
        """It never stops a setting that the user gave, nor one that may win on a further goal."""
        state, bar = self.state, self.state.ranking.bar(trial.task)
        is_searched = trial.purpose == "search" and trial.origin in ("optimizer", "service")
        if bar is None or not is_searched or state.definition.also:
            return False
        return is_hopeless(state.curves, trial.task, curve, bar)

    def _add_known(self, known: events.Imported | events.Created) -> HeldTrial:
        """A setting that is waiting, running or measured is not enqueued again."""
        if isinstance(known, events.Imported):
            return self._add_trial(known)
        state = self.state
        setting = state.find_setting(known.params, known.size)
        retired = not known.size and state.retired.trial_of(state.space.setting_key(known.params))
        trials = [*state.trials_of(setting, known.size)] if setting else []
        for trial in reversed([*trials, self._find(retired)] if retired else trials):
            if trial.state not in ("invalid", "cancelled"):
                return trial
        return self._add_trial(known)

    def _hand_out(self, request: schemas.Ask) -> HeldTrial | None:
        if self.state.phase != "running":
            return None
        progress = self._progress()
        if waiting := next_queued(self.state, self._planner, progress):
            lease = lease_of_queued(self.state, self._planner, progress, request, waiting)
            self._timer.start()
            self._emit(lease, waiting.id)
            return waiting
        if not progress.can_begin_a_run or (plan := self._planner.plan(request, progress)) is None:
            return None
        self._timer.start()
        return self._add_trial(trial_for(self.state, progress, request, plan))

    def _take_back(self, trial: HeldTrial, *, lapsed: bool) -> None:
        if trial.lapses + lapsed < _MOST_LAPSES:
            self._emit(events.Released(lapsed), trial.id)
        else:
            error = f"{WORKER_LOST} {_MOST_LAPSES} times; the setting may crash workers"
            self._settle(trial, events.Settled("failed", error=error))

    def _settle(self, trial: HeldTrial, result: events.Settled) -> bool:
        """Whether the trial now has this result."""
        if not trial.is_open or not trial.attempts:
            return trial.result is not None and astuple(trial.result) == astuple(result)
        self._leases.drop(trial.id)
        self._emit(result, trial.id)
        # This result may call for a repeat.
        self._planner.is_exhausted = False
        return True

    def _stop_if_due(self) -> None:
        state = self.state
        if state.end:
            return
        progress, is_exhausted = self._progress(), self._planner.is_exhausted
        if self._planner.confirmer.review(progress):
            progress = self._progress()
            is_exhausted = False
        confirming = state.confirming
        confirmed_for = confirming.reason if confirming and confirming.is_handed_out else None
        end = ending(state.ranking, progress, confirmed_for, is_exhausted=is_exhausted)
        if end is None:
            self._time_limit.reserved = self._planner.confirmer.reserved_seconds(progress)
            return
        self._cancel([t for t in (*state.running.values(), *state.queued.values()) if t.attempts])
        self._timer.stop()
        self._planner.is_exhausted = False
        self._planner.confirmer.break_ties()
        verdict = verdict_of(state, has_ended=True)
        found = findings(state, verdict.setting, verdict.best) if verdict else ()
        self._emit(events.Stopped(*end, tuple(found)))
        logger.info("study %s %s: %s", self.name, *end)

    def _cancel(self, trials: list[HeldTrial]) -> None:
        for trial in trials:
            self._leases.drop(trial.id)
            self._emit(events.Cancelled(), trial.id)

    def _add_trial(self, data: events.Created | events.Imported) -> HeldTrial:
        self._emit(data, self.state.count + 1)
        return self.state.held[self.state.count]

    def _emit(self, data: events.Data, trial_id: int | None = None) -> None:
        sequence = self.state.sequence + 1
        event = Event(sequence, trial_id, self._clock.wall(), self._timer.elapsed(), data)
        self._apply(event)
        self.unsaved.append(event)

    def _apply(self, event: Event) -> None:
        if not isinstance(event.data, events.Condensed):
            self.state.apply(event)
            return
        new, waiting = condense(self.state, event, self._checkpointed), self.unsaved_checkpoint
        self.unsaved_checkpoint = waiting.then(new) if waiting else new
        self._checkpointed = event.sequence

    def _find(self, trial_id: int) -> HeldTrial:
        held = self.state.held.get(self._require(trial_id))
        return held or trials_between(self.state, self._read, trial_id, trial_id)[0]

    def _require(self, trial_id: int) -> int:
        if not 1 <= trial_id <= self.state.count:
            raise NotFound(f"study {self.name!r} has no trial {trial_id}; use an id from ask", "id")
        return trial_id

    def _not_held(self, trial: HeldTrial) -> Conflict:
        return Conflict(f"trial {trial.id} is already {trial.state}; ask for another")

    def _offered(self, trial: HeldTrial) -> schemas.Trial:
        return schemas.Trial(
            id=trial.id,
            params=trial.setting.params,
            cap=trial.cap,
            purpose=trial.purpose,
            lease_seconds=self.state.definition.lease_seconds,
            timeout_seconds=self.state.definition.timeout_seconds,
            seconds_left=self._time_limit.seconds_for(trial),
            input=trial.input,
            size=trial.size,
        )

    def _progress(self) -> Progress:
        return progress_of(self.state, self._time_limit.left())
