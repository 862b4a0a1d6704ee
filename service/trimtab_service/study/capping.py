"""Which cap a trial gets: one for a baseline, one for a smaller size, or the usual one."""

import math

from trimtab_protocol.schemas import Size
from trimtab_service.measure.readings import Task
from trimtab_service.policy import schedule
from trimtab_service.policy.progress import Progress
from trimtab_service.space.space import Setting
from trimtab_service.study.state import State

FORESIGHT = 2.0  # A cost that is foreseen from smaller sizes may be too low by this factor.


def cap_for(
    state: State,
    progress: Progress,
    setting: Setting | None,
    task: Task,
    size: Size | None,
    host: str | None,
) -> float | None:
    """`setting` is None for a new one that the method has proposed."""
    ranking, smaller = state.ranking, state.smaller.at(size)
    if not state.caps.is_on:
        return None
    if setting and _opens(state, setting, size):
        if state.confirming and not smaller:
            cap = state.confirming.baseline_cap()
            return cap and min(cap, progress.in_values(progress.left) or cap)
        return state.caps.of_baseline(state.standings_at(size).ranking, progress)
    most, best = ceiling(state, progress), ranking.clear_record() or ranking.incumbent
    if smaller:
        real_cost = ranking.value(best) if best else state.smaller.foreseen(of_best=True)
        return min(smaller.cap(task, host, real_cost), most)
    if best is None and (foreseen := state.smaller.foreseen(of_best=False)):
        # However tight the budget, a first guess must be able to finish if it is as foreseen.
        hoped = FORESIGHT * (state.smaller.foreseen(of_best=True) or 0.0)
        return min(
            FORESIGHT * foreseen, max(most, hoped), progress.in_values(progress.left) or most
        )
    return state.caps.cap(ranking, setting, task, host, most)


def ceiling(state: State, progress: Progress) -> float:
    """The most that the budget allows for a setting which has never finished."""
    if progress.in_values(progress.whole) == math.inf or state.confirming:
        return math.inf
    return schedule.ceiling(progress, schedule.planned(state.space, state.ranking, progress))


def _opens(state: State, setting: Setting, size: Size | None) -> bool:
    """Whether this is the baseline, or the setting that stands in for one at a new size."""
    if setting.params == state.definition.baseline:
        return True
    is_opener = any(each.opener and each.opener.key == setting.key for each in state.smaller)
    return is_opener and state.standings_at(size).ranking.incumbent is None
