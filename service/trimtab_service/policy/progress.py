"""How far a study has come: what is spent and in flight, and whether to explore or to stop."""

import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple, Protocol

from trimtab_protocol.schemas import Budget, StudyState
from trimtab_service.measure.ranking import Ranking
from trimtab_service.measure.readings import DISTURBED, Task
from trimtab_service.measure.runs import Observation
from trimtab_service.policy.prices import Price
from trimtab_service.space.space import Setting

TRIALS_SPENT = "trial budget spent"
COST_SPENT = "cost budget spent"
TARGET_REACHED = "target reached"
DEADLINE_REACHED = "deadline reached"
SPACE_EXHAUSTED = "space exhausted"
ALL_FAILED = "every run failed"
# A search can leave a region of failures in this many runs, and a typo is still found quickly.
_MOST_FAILURES_IN_VAIN = 40

PATIENCE = 15  # A study settles after about this many searches without a gain for each axis.
SETTLED_EXPLORES_EVERY = 100  # Exploring never stops altogether, since programs change.


@dataclass
class Spending:
    """What a study's own runs have cost. `lost` is the part that the incumbent would have saved.

    `variance` sums the squared errors that disturbance has left in the runs, in logarithms.
    """

    cost: float = 0.0
    lost: float = 0.0
    variance: float = 0.0
    disturbed: int = 0

    def note(self, ranking: Ranking, seen: Observation, share_run: float) -> None:
        """`ranking` is that before the run. `share_run` is how far a pruned one had come."""
        incumbent = ranking.incumbent
        usual = ranking.expected(incumbent, seen.task, seen.host) if incumbent else None
        cost = seen.value
        if seen.kind in ("failed", "lost"):
            # The work has to be done again.
            cost = 2.0 * (usual or 0.0)
        elif seen.kind == "pruned":
            cost = share_run * cost if math.isfinite(cost) else 0.0
        self.cost += cost
        self.disturbed += seen.reading.disturbance >= DISTURBED
        if seen.kind == "finished":
            self.variance += seen.reading.uncertainty**2
        if usual is not None and seen.setting is not incumbent:
            self.lost += max(0.0, cost - usual)


class TimeLeft(NamedTuple):
    """The time until the nearer of a budget's two time limits, and what to say then."""

    seconds: float
    reason: str


def time_left(budget: Budget, elapsed: float, now: float) -> TimeLeft | None:
    limits = []
    if budget.seconds:
        limits.append(TimeLeft(max(0.0, budget.seconds - elapsed), "time budget spent"))
    if budget.deadline:
        seconds = datetime.fromisoformat(budget.deadline).timestamp() - now
        limits.append(TimeLeft(max(0.0, seconds), DEADLINE_REACHED))
    return min(limits, default=None)


class TrialView(Protocol):
    """As much of a trial as a policy may read."""

    setting: Setting
    worker: str | None
    host: str | None
    finished_at: float | None

    @property
    def task(self) -> Task: ...

    @property
    def is_open(self) -> bool: ...

    def observation(self) -> Observation | None: ...


class Progress(NamedTuple):
    """`results` is how many results count, and `repeats` how many trials were repeats.

    `failures_in_vain` counts from the study's last start, and is None unless every run has failed.
    Runs in flight count as spent in `trials_left` and `cost_left`. In `price_of`, a run's seconds
    last until the start of the next. With `values_are_seconds`, a cap also limits a run's time.
    With `is_search_over`, the search has no use for what is left.
    """

    budget: Budget
    elapsed: float
    time_left: TimeLeft | None
    trials_left: float
    cost_left: float
    trials: int
    results: int
    repeats: int
    failures_in_vain: int | None
    running: Collection[TrialView]
    open_trials: Mapping[Setting, int]
    awaits_results: bool
    baseline: Setting | None
    baseline_debt: int
    spending: Spending
    price_of: Callable[[Setting], Price]
    can_stop_runs: bool
    values_are_seconds: bool
    is_search_over: bool = False

    @property
    def left(self) -> Price:
        seconds = self.time_left.seconds if self.time_left else math.inf
        return Price(self.trials_left, seconds, self.cost_left)

    @property
    def whole(self) -> Price:
        """The budget, with what has been spent of it."""
        trials, cost = self.budget.trial_limit or math.inf, self.budget.cost or math.inf
        return Price(trials, self.elapsed + self.left.seconds, cost)

    @property
    def can_begin_a_run(self) -> bool:
        return self.trials_left > 0 and self.cost_left > 0

    def in_values(self, amount: Price) -> float:
        """The largest value that one run could give, if it were to take no more than this."""
        return min(amount.cost, amount.seconds if self.values_are_seconds else math.inf)

    def is_in_flight(self, setting: Setting, task: Task) -> bool:
        return any(trial.setting is setting and trial.task == task for trial in self.running)


class Ending(NamedTuple):
    state: StudyState
    reason: str


def plateau(ranking: Ranking, budget: Budget) -> str | None:
    """The reason to stop, if the search has gone too long without a gain."""
    is_flat = budget.plateau is not None and ranking.searches_since_gain >= budget.plateau
    return f"plateau: no gain in {budget.plateau} trials" if is_flat else None


def ending(
    ranking: Ranking, progress: Progress, confirmed_for: str | None, *, is_exhausted: bool
) -> Ending | None:
    """`confirmed_for` is the reason of a confirmation whose runs have all been handed out."""
    budget, time_left, failures = progress.budget, progress.time_left, progress.failures_in_vain
    if (failures or 0) >= _MOST_FAILURES_IN_VAIN:
        reason = ALL_FAILED
    elif not ranking.is_uncertain and ranking.reaches(ranking.incumbent, budget.target):
        reason = TARGET_REACHED
    elif time_left and not time_left.seconds:
        reason = time_left.reason
    elif progress.awaits_results:
        return None
    elif (flat := plateau(ranking, budget)) and not (ranking.is_uncertain and ranking.incumbent):
        reason = flat
    elif progress.trials_left <= 0:
        reason = TRIALS_SPENT
    elif progress.cost_left <= 0:
        reason = COST_SPENT
    elif confirmed_for:
        reason = confirmed_for
    elif is_exhausted and not budget.unlimited:
        reason = SPACE_EXHAUSTED
    else:
        return None
    return Ending("finished", reason) if failures is None else Ending("failed", ALL_FAILED)


def may_explore(ranking: Ranking, progress: Progress, share: float, axes: int) -> bool:
    """In production, the time lost and a run's worth for each in flight stay within the share."""
    if ranking.incumbent is None:
        return not (progress.running and progress.baseline in progress.open_trials)
    is_settled = ranking.searches_since_gain > PATIENCE * (axes + 2)
    if is_settled and progress.trials % SETTLED_EXPLORES_EVERY:
        return False
    exploring = sum(trial.setting is not ranking.incumbent for trial in progress.running)
    lost = progress.spending.lost + exploring * ranking.value(ranking.incumbent)
    return lost <= share * progress.spending.cost
