"""The last runs of a study: choosing a challenger, simplifying it, and comparing it."""

from collections.abc import Sequence
from itertools import islice
from typing import TYPE_CHECKING

from trimtab_protocol.schemas import Ask, Params
from trimtab_service.measure.short_comparison import FEWEST_ROUNDS
from trimtab_service.policy import ablation, rounds, schedule
from trimtab_service.policy.prices import Price
from trimtab_service.policy.progress import COST_SPENT, TRIALS_SPENT, Progress, TrialView
from trimtab_service.policy.repeats import task_for
from trimtab_service.policy.rounds import Confirmation
from trimtab_service.space.space import Setting
from trimtab_service.study import events
from trimtab_service.study.state import State
from trimtab_service.study.trials import Plan

if TYPE_CHECKING:
    from trimtab_service.study.model import Model


def simplest_tie(state: State) -> Setting | None:
    """In an exact study: of the settings that tie for the best, the one that changes least."""
    ranking, incumbent = state.ranking, state.ranking.incumbent
    if ranking.is_uncertain or incumbent is None or state.baseline is None:
        return None
    ties = [incumbent, *(each for each in ranking.evidence if ranking.may_equal(each, incumbent))]
    usual = state.baseline.params
    return min(ties, key=lambda setting: len(ablation.changed(setting.params, usual)))


def model_of(state: State, earlier: "Model | None" = None) -> "Model":
    from trimtab_service.study.model import Model

    return Model(state, earlier)


class Confirmer:
    def __init__(self, state: State, emit: events.Emit) -> None:
        self._state = state
        self._emit = emit
        self._model: Model | None = None

    def due(self, progress: Progress, *, is_exhausted: bool = False) -> schedule.Schedule | None:
        state = self._state
        return schedule.due(state.space, state.ranking, progress, is_exhausted=is_exhausted)

    def planned(self, progress: Progress) -> schedule.Schedule | None:
        return schedule.planned(self._state.space, self._state.ranking, progress)

    def needs_the_rest(self, progress: Progress) -> bool:
        """Whether the confirmation is due for want of budget, so that nothing else may begin."""
        due = self.due(progress)
        limits = TRIALS_SPENT, COST_SPENT, progress.time_left and progress.time_left.reason
        return due is not None and due.reason in limits

    def reserved_seconds(self, progress: Progress) -> float:
        """The time at the end that no other run may take, if there is a gain to prove."""
        state, current = self._state, self._state.confirming
        if progress.time_left is None or state.in_production or (current and current.challenger):
            return 0.0
        if (planned := self.planned(progress)) is None or planned.baseline is None:
            return 0.0
        if state.ranking.may_equal(planned.baseline, planned.candidate):
            return 0.0
        return schedule.with_margins(planned.comparison.price).seconds

    def resume_if_short(self, progress: Progress) -> None:
        """A new budget has broken off the confirmation, and may have no room for another."""
        state = self._state
        has_no_room = self.planned(progress) is None or self.needs_the_rest(progress)
        if state.ranking.incumbent and has_no_room:
            self._emit(events.Resumed())

    def begin(self, due: schedule.Schedule) -> None:
        state = self._state
        considered = filter(None, (due.candidate, state.ranking.incumbent))
        self._emit(
            events.Confirming(
                reason=due.reason,
                finalists=tuple(state.first_trial(setting).id for setting in considered),
                baseline=state.first_trial(due.baseline).id if due.baseline else None,
                runs=due.comparison.runs,
                ablation_runs=due.choosing_runs,
                inputs=tuple(filter(None, due.tasks)),
                baseline_cap=due.comparison.baseline_cap,
            )
        )

    def plan(
        self, current: Confirmation, request: Ask, now: float, progress: Progress
    ) -> Plan | None:
        """Its next run, or None while this worker has to wait."""
        state = self._state
        if current.challenger is None:
            if progress.running or (winner := self._safe_winner(current)) is None:
                return None
            if plan := self._choose(current, winner, progress):
                return plan
        patience = min(state.definition.lease_seconds, rounds.ABANDONED_SECONDS)
        run = current.next_run(state.ranking, request.worker, request.host, now - patience)
        if run is None:
            return None
        setting, task, round_ = run
        return Plan(setting.params, "confirm", task, round=round_ + state.playoff_rounds)

    def review(self, progress: Progress) -> bool:
        """Whether the comparison has just been given fewer runs or more, or been dropped."""
        state, current = self._state, self._state.confirming
        if current is None:
            return False
        has_nobody = current.challenger is None and self._safe_winner(current) is None
        if current.is_void(state.ranking) or (has_nobody and not progress.running):
            self._emit(events.Reopened())
        elif (runs := rounds.runs_wanted(progress, current)) != current.runs:
            self._emit(events.Replanned(runs + state.playoff_runs))
        elif current.is_resumed and current.is_handed_out and not progress.awaits_results:
            self._emit(events.Superseded())
        else:
            return False
        return True

    def simplify_exactly(self, progress: Progress) -> Plan | None:
        """An exact study has nothing to confirm, and puts changes back among its last trials."""
        state, incumbent = self._state, self._state.ranking.incumbent
        limit, baseline = progress.budget.trial_limit, progress.baseline
        if state.ranking.is_uncertain or incumbent is None or baseline is None or not limit:
            return None
        is_busy = any(trial.is_open for trial in state.ablated)
        if is_busy or progress.trials_left > schedule.choosing_runs(limit):
            return None
        if len(ablation.changed(incumbent.params, baseline.params)) < 2:
            return None
        step = self._ablation(model_of(state), incumbent, state.ablated).next_run(must_run=False)
        return self._run_of(step, progress) if step and not state.find_setting(step) else None

    def break_ties(self) -> None:
        state = self._state
        if (simplest := simplest_tie(state)) and simplest is not state.ranking.incumbent:
            self._emit(events.Simplified(state.first_trial(simplest).id))

    def _safe_winner(self, current: Confirmation) -> Setting | None:
        ranking = self._state.ranking
        if current.baseline:
            return schedule.best_candidate(ranking, current.baseline)
        return schedule.best_candidate(ranking, self._state.baseline) or ranking.incumbent

    def _choose(self, current: Confirmation, winner: Setting, progress: Progress) -> Plan | None:
        """A run that checks or simplifies the winner. With none left, it names the challenger."""
        state, ranking = self._state, self._state.ranking
        left = (
            current.choosing_runs - len(current.chosen) if self._has_room(current, progress) else 0
        )
        # A stated number of trials is spent in full.
        spare = progress.trials_left - current.runs if current.reason == TRIALS_SPENT else 0
        left, shares = int(max(left, spare)), {}
        if state.space.axes and winner is not state.baseline:
            model = self._model = model_of(state, self._model if current.chosen else None)
            believed = (s for s in model.believed if s is not state.baseline)
            hoped = [s for s in believed if ranking.may_beat(s, winner)]
            if left > 0 and hoped and ranking.untested(hoped[0]):
                return self._run_of(hoped[0].params, progress)
            winner = next(filter(ranking.is_safe, hoped), winner)
            simplifier = self._ablation(model, winner, current.chosen)
            if left > 0 and (step := simplifier.next_run(must_run=spare > 0)):
                return self._run_of(step, progress)
            winner, shares = simplifier.simplest, simplifier.shares()
        is_lucky = not ranking.of(winner).is_repeated and not current.chosen
        if spare > 0 or (left > 0 and is_lucky):
            return self._run_of(winner.params, progress)
        runs = current.runs + state.playoff_runs
        earlier, self._model = self._earlier(current, winner), None
        self._emit(events.Simplified(state.first_trial(winner).id, shares, runs, earlier))
        return None

    def _has_room(self, current: Confirmation, progress: Progress) -> bool:
        """Whether one more step of choosing, as slow as the others, leaves room to compare."""
        if not current.chosen:
            return True
        if (planned := self.planned(progress)) is None:
            return False
        step = Price(seconds=(progress.elapsed - current.begun_at) / len(current.chosen))
        needed = schedule.with_margins(planned.comparison.price + step)
        return (needed + progress.price_of(planned.candidate)).in_time.fits(progress.left)

    def _earlier(self, current: Confirmation, winner: Setting) -> tuple[int, ...]:
        """The latest trials of the two settings, if a short comparison could lean on them."""
        state = self._state
        if current.baseline is None or len(current.tasks) > 1 or current.design.is_exact:
            return ()
        own = ([*islice(state.trials_of(s), FEWEST_ROUNDS)] for s in (winner, current.baseline))
        return tuple(sorted(trial.id for trials in own for trial in trials))

    def _ablation(
        self, model: "Model", winner: Setting, trials: Sequence[TrialView]
    ) -> ablation.Ablation:
        state, tried = self._state, [trial.setting for trial in trials]
        baseline = state.baseline.params if state.baseline else None
        return ablation.Ablation(state.space, state.ranking, model.effects, baseline, winner, tried)

    def _run_of(self, params: Params, progress: Progress) -> Plan:
        state, known = self._state, self._state.find_setting(params)
        # A new setting may become the answer after this one run, so it takes a task that catches.
        catching = [] if known else state.ranking.tasks.catching
        task = catching[0] if catching else task_for(state.ranking, progress, known)
        return Plan(params, "repeat" if known else "search", task, "ablation")
