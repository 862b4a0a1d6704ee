"""What a study has left of its budget, and what each setting's runs take of it."""

import itertools
import math
from functools import partial
from statistics import fmean

from trimtab_service.policy.prices import Price
from trimtab_service.policy.progress import Progress, TimeLeft, time_left
from trimtab_service.space.space import Setting
from trimtab_service.study.clock import Clock, Timer
from trimtab_service.study.state import State
from trimtab_service.study.trials import HeldTrial

_RECENT_TRIALS = 5
_REQUEST_SECONDS = 0.005  # This much time passes between one run's result and the next one's lease.


class TimeLimit:
    """The last `reserved` seconds are the comparison's, and no run of the search may take them."""

    def __init__(self, state: State, timer: Timer, clock: Clock) -> None:
        self._state, self._timer, self._clock = state, timer, clock
        self.reserved = 0.0

    def left(self) -> TimeLeft | None:
        budget = self._state.definition.budget
        overtime = budget.overtime if self._state.confirming else 0.0
        return time_left(budget, self._timer.elapsed() - overtime, self._clock.wall())

    def seconds_for(self, trial: HeldTrial) -> float | None:
        if (left := self.left()) is None:
            return None
        must_yield = trial.purpose in ("search", "repeat")
        return max(0.0, left.seconds - (self.reserved if must_yield else 0.0))

    @property
    def has_passed(self) -> bool:
        return (left := self.left()) is not None and not left.seconds

    def overdue(self) -> list[HeldTrial]:
        """The runs that are eating into the reserved time."""
        running = [*self._state.running.values()] if self.reserved else []
        return [trial for trial in running if self.seconds_for(trial) == 0]


def progress_of(state: State, time: TimeLeft | None) -> Progress:
    is_in_vain = state.real_runs("failed") and not state.real_runs("ok", "capped")
    current = state.confirming
    # A comparison that has gone beyond its plan is paid for by the time to settle.
    settling = current.runs_left if current and current.extended_at is not None else -math.inf
    return Progress(
        budget=state.definition.budget,
        elapsed=state.elapsed,
        time_left=time,
        trials_left=max(settling, _trials_left(state)),
        cost_left=math.inf if settling > 0 else _cost_left(state),
        trials=state.count - int(state.smaller.spent.trials),
        results=state.results,
        repeats=state.repeats,
        failures_in_vain=state.failures_since_start if is_in_vain else None,
        running=state.running.values(),
        open_trials=state.open_trials,
        awaits_results=bool(state.running) or any(t.attempts for t in state.queued.values()),
        baseline=state.baseline,
        baseline_debt=state.standings.baseline_debt,
        spending=state.spending,
        price_of=partial(_price_of, state),
        can_stop_runs=state.caps.is_on,
        values_are_seconds=state.definition.unit == "s",
    )


def _trials_left(state: State) -> float:
    """Trials in flight count as spent, but not those that are imported or merely enqueued."""
    if (limit := state.definition.budget.trial_limit) is None:
        return math.inf
    waiting = sum(1 for trial in state.queued.values() if not trial.attempts)
    return limit - state.count + waiting + state.counts["cancelled"] + state.imported.total()


def _cost_left(state: State) -> float:
    """A run in flight counts at its setting's usual cost, or else at its cap."""
    if (limit := state.definition.budget.cost) is None:
        return math.inf
    usual = ((state.ranking.value(t.setting), t.cap) for t in state.running.values())
    in_flight = sum(min(cost, cap or limit) for cost, cap in usual if cap or cost < limit)
    return limit - state.cost_spent - in_flight


def _price_of(state: State, setting: Setting) -> Price:
    ranking = state.ranking
    costs = [ranking.expected(setting, task) or 0.0 for task in ranking.tasks.levels]
    is_cost = state.definition.goal == "fastest" and math.isfinite(ranking.of(setting).score)
    return Price(1, _span_of(state, setting), fmean(costs) if is_cost else 0.0)


def _span_of(state: State, setting: Setting) -> float:
    """The quickest of its recent runs, scaled from that run's task to an average one."""
    recent = itertools.islice(state.trials_of(setting), _RECENT_TRIALS)
    shortest = {task: each + _REQUEST_SECONDS for task, each in state.seconds_on.items()}
    factors = [
        (trial.seconds + _REQUEST_SECONDS) / shortest[trial.task]
        for trial in recent
        if trial.state == "ok" and trial.origin != "import"
    ]
    average = sum(shortest.values()) / len(shortest) if shortest else _REQUEST_SECONDS
    return min(factors, default=1.0) * average
