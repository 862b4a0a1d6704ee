"""The one plan for a budget: what the confirmation will need, and when the search has to stop.

The plan is made afresh after each result, at the prices that runs then have.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from trimtab_service.measure.ranking import Ranking
from trimtab_service.measure.readings import Task
from trimtab_service.policy.ablation import loose_ends
from trimtab_service.policy.evidence import TIME_SHARE, Needs, needs_of
from trimtab_service.policy.prices import Price
from trimtab_service.policy.progress import (
    COST_SPENT,
    SPACE_EXHAUSTED,
    TARGET_REACHED,
    TRIALS_SPENT,
    Progress,
    plateau,
)
from trimtab_service.space.space import Setting, Space

CHOOSING_SHARE = 0.04  # This share of the budget checks the winner and simplifies it.
MOST_CHOOSING_RUNS = 8  # More are needless, since one run can put many changes back.
# A comparison that is cut off is worth nothing, and a run's time varies more than its value.
TIME_MARGIN, COST_MARGIN = 1.3, 1.1
FITTING_SECONDS = 1.0  # One fit of the model can outlast a comparison of very short runs.
RUNS_TO_PROVE = 5  # Finding a setting and proving its gain cost about this many of its runs.
LEAST_CEILING = 0.025  # Lower caps than this share of a budget would only fritter its end away.


class Schedule(NamedTuple):
    """`choosing_runs` settle on a challenger before the comparison. The `reserve` pays for all."""

    reason: str
    candidate: Setting
    baseline: Setting | None
    tasks: Sequence[Task]
    comparison: Needs
    choosing_runs: int
    reserve: Price


def due(
    space: Space, ranking: Ranking, progress: Progress, *, is_exhausted: bool
) -> Schedule | None:
    """The confirmation, if it has to begin now."""
    if (schedule := planned(space, ranking, progress)) is None:
        return None
    budget, incumbent = progress.budget, ranking.incumbent
    reason = plateau(ranking, budget) or (SPACE_EXHAUSTED if is_exhausted else None)
    if reason:
        schedule = planned(space, ranking, progress._replace(is_search_over=True)) or schedule
    is_proven = incumbent is not None and ranking.of(incumbent).is_repeated
    spare, next_run = progress.left - schedule.reserve, progress.price_of(schedule.candidate)
    if spare.trials <= 0:
        reason = TRIALS_SPENT
    elif is_proven and ranking.reaches(incumbent, budget.target):
        reason = TARGET_REACHED
    elif progress.time_left and spare.seconds <= next_run.seconds:
        reason = progress.time_left.reason
    elif spare.cost <= next_run.cost:
        reason = COST_SPENT
    return schedule._replace(reason=reason) if reason else None


def planned(space: Space, ranking: Ranking, progress: Progress) -> Schedule | None:
    """What the confirmation would be if it began now, or None if there is no room for one."""
    if not ranking.is_uncertain or ranking.incumbent is None:
        return None
    baseline = progress.baseline
    candidate = best_candidate(ranking, baseline) or ranking.incumbent
    if baseline is None or baseline is candidate or not _can_be_compared(ranking, baseline):
        baseline = None
    tasks = _compared_tasks(ranking)
    if (needs := needs_of(ranking, progress, candidate, baseline, tasks)) is None:
        return None
    comparison, run = with_margins(needs.price), progress.price_of(candidate)
    allowed = progress.whole.scaled(time=TIME_SHARE / 3).at_most(progress.left - needs.price)
    choosing = min(_loose_ends(space, candidate, progress.baseline) + 1, run.count_in(allowed))
    trials = progress.budget.trial_limit or progress.trials
    # A small budget has no run to spare for it.
    choosing = int(min(choosing, choosing_runs(trials))) if CHOOSING_SHARE * trials >= 1 else 0
    fitting = min((choosing + 1) * FITTING_SECONDS, CHOOSING_SHARE * progress.whole.seconds)
    reserve = comparison + run.times(choosing) + Price(seconds=fitting)
    return Schedule("", candidate, baseline, tasks, needs, choosing, reserve)


def with_margins(price: Price) -> Price:
    return Price(price.trials, TIME_MARGIN * price.seconds, COST_MARGIN * price.cost)


def ceiling(progress: Progress, schedule: Schedule | None) -> float:
    """The most that a new setting's run may cost, if the budget is to pay for proving its gain."""
    left, whole = progress.in_values(progress.left), progress.in_values(progress.whole)
    spare = progress.in_values(progress.left - schedule.reserve) if schedule else left
    return max(min(spare, left / RUNS_TO_PROVE), min(LEAST_CEILING * whole, left))


def best_candidate(ranking: Ranking, baseline: Setting | None) -> Setting | None:
    """The best safe setting that is not the baseline, as far as the ranking can tell."""
    ranked = [*ranking.challengers(), *filter(None, [ranking.incumbent]), *ranking.shortlist]
    ranked += ranking.safe() if ranking.tasks.catching else []
    return next((each for each in ranked if each is not baseline and ranking.is_safe(each)), None)


def choosing_runs(trials: float) -> int:
    """The most runs that a study of so many trials spends on choosing its challenger."""
    return math.ceil(min(CHOOSING_SHARE * trials, MOST_CHOOSING_RUNS))


@lru_cache(maxsize=16)
def _loose_ends(space: Space, candidate: Setting, baseline: Setting | None) -> int:
    """The plan is made several times for each trial, and a large space makes this part slow."""
    return loose_ends(space, candidate.params, baseline.params if baseline else None)


def _can_be_compared(ranking: Ranking, baseline: Setting) -> bool:
    """A baseline that was too slow for the budget still bounds the gain from below."""
    return bool(ranking.of(baseline).samples or ranking.stopped_at(baseline))


def _compared_tasks(ranking: Ranking) -> list[Task]:
    """The held-out tasks, or all if those are too few for an interval."""
    tasks = ranking.tasks
    held_out = [task for task in tasks.held_out if task not in tasks.unfinished]
    if len(held_out) > 1:
        return held_out
    return [*held_out, *(task for task in tasks.searched if task not in tasks.unfinished)]
