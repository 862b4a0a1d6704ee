"""When a study is condensed, and which of its trials then stay in memory."""

import heapq
import itertools
from collections import defaultdict
from collections.abc import Iterable, Iterator

from trimtab_service.measure.front import front
from trimtab_service.measure.runs import KEPT_RUNS
from trimtab_service.space.setting import Setting
from trimtab_service.study.answer.overview import charted
from trimtab_service.study.answer.warnings import FIRST_TRIALS
from trimtab_service.study.confirmation import simplest_tie
from trimtab_service.study.state import State
from trimtab_service.study.trials import HeldTrial

PERIOD = 4000  # A restart ranks up to this many trials again, and those that were kept.
KEPT_BEST = 300  # This is more than any method starts from, or any search's model is fitted to.


def is_due(state: State) -> bool:
    """Whether to condense now. That waits while a confirmation needs all its runs."""
    is_needed = state.confirmation and (state.confirming or state.end)
    return state.count - state.condensed_at >= PERIOD and not is_needed


def kept(state: State) -> list[int]:
    """The ids of the trials that the search, the answer or the charts may still need."""
    trials = {
        *state.queued.values(),
        *state.running.values(),
        *state.interrupted.values(),
        *state.ablated,
        *state.first_trials(FIRST_TRIALS),
        *charted(state),
        *(state.held[trial] for trial, _ in state.standings.leads),
        *(state.held[trial] for trial in state.warm_start.trials),
    }
    for setting in {*(trial.setting for trial in trials), *_notable(state)}:
        trials.update(_evidence_for(state, setting))
    return sorted(trial.id for trial in trials)


def _notable(state: State) -> Iterable[Setting]:
    ranking = state.ranking
    scores = {setting: each.score for setting, each in ranking.evidence.items() if each.is_usable}
    settings = [
        *heapq.nsmallest(KEPT_BEST, scores, key=scores.__getitem__),
        *ranking.shortlist,
        *itertools.chain(*ranking.tasks.unfinished.values()),
        ranking.nearest_miss,
        *(setting for _, setting in state.standings.leads),
        state.baseline,
        state.simplest_tie,
        simplest_tie(state),
    ]
    if state.definition.also:
        settings += itertools.chain(*front(ranking))
    return filter(None, settings)


def _evidence_for(state: State, setting: Setting) -> Iterator[HeldTrial]:
    """Its first trial and its last, and the runs that its score rests on."""
    if trials := list(state.trials_of(setting)):
        yield from (trials[0], trials[-1])
    kinds: defaultdict[object, list[HeldTrial]] = defaultdict(list)
    for run in (trial for trial in trials if trial.result and trial.state != "invalid"):
        kinds[run.task, run.state].append(run)
    for runs in kinds.values():
        yield from heapq.nlargest(KEPT_RUNS, runs, key=lambda run: run.finished_at or 0)
