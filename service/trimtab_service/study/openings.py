"""The first run at each size, which is the baseline's if the study has one."""

import math

from trimtab_service.policy.caps import LEAST_RAISE
from trimtab_service.policy.prices import Price
from trimtab_service.policy.progress import Progress
from trimtab_service.policy.repeats import meeting, task_for
from trimtab_service.study.smaller import SmallerSize, share_of
from trimtab_service.study.state import State
from trimtab_service.study.trials import Plan

PATIENCE = 3.0  # The baseline's run then delays a good setting by a third at most.


def opening(state: State, progress: Progress) -> Plan | None:
    """A run that comes before any other."""
    below: SmallerSize | None = None
    for smaller in () if state.confirming else state.smaller:
        if plan := _of_smaller(state, progress, smaller, below):
            return plan
        below = smaller
    if state.definition.baseline is None:
        return _of_real_size(state, progress, below)
    is_due = state.needs_baseline and not _may_wait(state, progress)
    return baseline(state, progress) if is_due or _may_finish_now(state, progress) else None


def baseline(state: State, progress: Progress) -> Plan:
    assert state.definition.baseline is not None
    task = task_for(state.ranking, progress, None)
    return Plan(state.definition.baseline, "baseline", task, is_opening=True)


def progress_at(state: State, progress: Progress, smaller: SmallerSize) -> Progress:
    """The study's progress as a smaller size sees it."""
    running = [trial for trial in state.running.values() if trial.size == smaller.size]
    trials = sum(smaller.ranking.tasks.runs.values()) + len(running)
    return progress._replace(trials=trials, running=running)


def _of_smaller(
    state: State, progress: Progress, smaller: SmallerSize, below: SmallerSize | None
) -> Plan | None:
    if state.smaller.have_had_their_share(progress.whole):
        return None
    own, usual = progress_at(state, progress, smaller), state.definition.baseline
    first = usual or (below and below.opener and below.opener.params)
    if first and state.is_untried_at(first, smaller.size):
        task = task_for(smaller.ranking, own, None)
        return Plan(
            first, "baseline" if usual else "search", task, size=smaller.size, is_opening=True
        )
    if repeat := meeting(smaller.ranking, own):
        return Plan(repeat.setting.params, "repeat", repeat.task, size=smaller.size)
    return None


def _of_real_size(state: State, progress: Progress, below: SmallerSize | None) -> Plan | None:
    """Without a baseline, some setting must show what the real size costs, unless that is known."""
    if not (below and below.opener) or state.latest or state.smaller.foreseen(of_best=False):
        return None
    task = task_for(state.ranking, progress, None)
    return Plan(below.opener.params, "search", task, is_opening=True)


def _may_wait(state: State, progress: Progress) -> bool:
    """Whether the baseline's run at the real size, which is often the dearest of all, can wait.

    It waits while its cost can be foreseen, until the search has cost `PATIENCE` times as much.
    """
    if len(state.smaller) < 2 or not state.caps.is_on:
        return False
    if any(trial.purpose == "baseline" for trial in state.running.values()):
        return True
    foreseen = state.smaller.foreseen(of_best=False)
    has_tried_in_vain = state.ranking.evidence and state.ranking.incumbent is None
    if foreseen is None or has_tried_in_vain:
        return False
    spent = Price(state.count, progress.elapsed, state.cost_spent)
    return spent.fits(share_of(progress.whole)) and state.cost_spent < PATIENCE * foreseen


def _may_finish_now(state: State, progress: Progress) -> bool:
    """Whether the budget that stopped the baseline has since been raised by much."""
    usual = progress.baseline
    if usual is None or usual in progress.open_trials or state.confirming:
        return False
    caps = [trial.cap for trial in state.trials_of(usual) if trial.purpose == "baseline"]
    if not (state.ranking.stopped_at(usual) and caps and caps[0]):
        return False
    return (state.caps.of_baseline(state.ranking, progress) or math.inf) > LEAST_RAISE * caps[0]
