"""Condensing a long study: when, which trials stay in memory, and the checkpoint of its state.

A restart can begin at a checkpoint. That is derived from the events like all else, and they rebuild
it if it is missing or unreadable.
"""

import heapq
import itertools
import json
import math
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator
from dataclasses import asdict, astuple
from typing import Any, NamedTuple

from pydantic import TypeAdapter

from trimtab_protocol.schemas import Budget, Size
from trimtab_service.measure.goals import front
from trimtab_service.measure.ranking import Ranking
from trimtab_service.measure.runs import KEPT_RUNS
from trimtab_service.measure.standings import Memory
from trimtab_service.policy.prices import Price
from trimtab_service.policy.progress import Spending
from trimtab_service.space.space import Setting
from trimtab_service.study import events
from trimtab_service.study.answer.overview import charted
from trimtab_service.study.answer.warnings import FIRST_TRIALS
from trimtab_service.study.confirmation import simplest_tie
from trimtab_service.study.events import Event
from trimtab_service.study.state import State
from trimtab_service.study.trials import HeldTrial, packed

PERIOD = 4000  # A restart ranks up to this many trials again, and those that were kept.
KEPT_BEST = 300  # This is more than any method starts from, or any search's model is fitted to.

# Raise it with any change to what is written here. Older checkpoints are then rebuilt.
_VERSION = 5
_MEMORY = TypeAdapter(Memory)
_PLAIN = (
    "sequence",
    "elapsed",
    "cost_spent",
    "count",
    "condensed_at",
    "repeats",
    "results",
    "needs_baseline",
    "paused",
    "failures_since_start",
    "last_error",
    "metric_names",
    "opened",
    "in_production",
)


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
    notable = {(setting, state.real_size) for setting in _notable(state)}
    for each in state.smaller:
        notable |= {(s, each.size) for s in (each.opener, *_best_of(each.ranking)) if s}
    for setting, size in {*((trial.setting, trial.size) for trial in trials), *notable}:
        trials.update(_evidence_for(state, setting, size))
    return sorted(trial.id for trial in trials)


def _best_of(ranking: Ranking) -> list[Setting]:
    scores = {setting: each.score for setting, each in ranking.evidence.items() if each.is_usable}
    return heapq.nsmallest(KEPT_BEST, scores, key=scores.__getitem__)


def _notable(state: State) -> Iterable[Setting]:
    ranking = state.ranking
    settings = [
        *_best_of(ranking),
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


def _evidence_for(state: State, setting: Setting, size: Size | None) -> Iterator[HeldTrial]:
    """Its first trial and its last, and the runs that its score rests on."""
    if trials := list(state.trials_of(setting, size)):
        yield from (trials[0], trials[-1])
    kinds: defaultdict[object, list[HeldTrial]] = defaultdict(list)
    for run in (trial for trial in trials if trial.result and trial.state != "invalid"):
        kinds[run.task, run.state].append(run)
    for runs in kinds.values():
        yield from heapq.nlargest(KEPT_RUNS, runs, key=lambda run: run.finished_at or 0)


class UnusableCheckpoint(Exception):
    pass


class Checkpoint(NamedTuple):
    """`state` is JSON. `retired` has the settings retired since the checkpoint at `after`."""

    sequence: int
    state: str
    retired: bytes
    after: int = 0

    def then(self, later: "Checkpoint") -> "Checkpoint":
        return later._replace(retired=self.retired + later.retired, after=self.after)


def condense(state: State, event: Event, after: int) -> Checkpoint:
    """Retires every trial that the event does not keep."""
    assert isinstance(event.data, events.Condensed)
    state.sequence, state.elapsed = event.sequence, event.elapsed
    state.condensed_at = state.count
    state.confirmation = state.earlier_confirmation = None
    state.opened = list(state.ranking.tasks.searched)
    trials = [state.held[trial] for trial in event.data.kept]
    settings = {trial.setting: trial.id for trial in trials if not trial.guides}
    state.retired.add(retired := packed(_retiring(state, settings)))
    written = _written(state, trials, settings)
    # From here on it is the very state that a restart gets from this checkpoint.
    state.hold(trials)
    _rank(state, written)
    return Checkpoint(event.sequence, json.dumps(written), retired, after)


def restore(state: State, checkpoint: Checkpoint) -> None:
    """Fills a new state, which is of no use if this raises."""
    try:
        _restore(state, checkpoint)
    except (LookupError, TypeError, ValueError) as error:
        raise UnusableCheckpoint(repr(error)) from error


def _restore(state: State, checkpoint: Checkpoint) -> None:
    written = json.loads(checkpoint.state)
    state.retired.add(checkpoint.retired)
    if (written["version"], written["retired"]) != (_VERSION, len(state.retired)):
        raise ValueError("it is of another release, or incomplete")
    vars(state).update({name: written[name] for name in _PLAIN})
    state.counts, state.imported = Counter(written["counts"]), Counter(written["imported"])
    state.imports, state.seconds_on = set(written["imports"]), dict(written["seconds_on"])
    spent, counts = written["smaller"]
    state.smaller.spent, state.smaller.counts = Price(*spent), Counter(counts)
    state.end = written["end"] and events.from_json(events.Stopped, written["end"])
    state.checked = written["checked"] and events.from_json(events.Checked, written["checked"])
    state.change_budget(Budget.model_validate(written["budget"]))
    state.search.generation = written["generation"]
    trials = (events.from_json(events.Recalled, fields) for fields in written["trials"])
    state.hold(HeldTrial.of(trial, state.space) for trial in trials)
    held = state.held
    for worker, request, leased in written["requests"]:
        state.requests[worker, request] = [(held[trial], attempt) for trial, attempt in leased]
    state.baseline, state.simplest_tie = (n and held[n].setting for n in written["settings"])
    state.interrupted = {held[trial].setting: held[trial] for trial in written["interrupted"]}
    state.ablated = [held[trial] for trial in written["ablated"]]
    _rank(state, written)


def _retiring(state: State, kept: Collection[Setting]) -> Iterator[tuple[Any, int, float]]:
    for key, latest in state.latest.items():
        if (setting := latest.setting) not in kept:
            known = state.ranking.of(setting)
            trial = next((t for t in state.trials_of(setting) if t.state == "ok"), latest)
            if trial.state == "ok" or not state.is_untried(setting):
                yield key, trial.id, known.score if known.is_usable else math.inf


def _written(state: State, trials: list[HeldTrial], ids: dict[Setting, int]) -> dict[str, Any]:
    """The state as JSON, with each setting as the id of one of its trials."""
    kept = set(trials)
    return {name: getattr(state, name) for name in _PLAIN} | {
        "version": _VERSION,
        "retired": len(state.retired),
        "counts": state.counts,
        "imported": state.imported,
        "imports": sorted(state.imports),
        "seconds_on": [*state.seconds_on.items()],
        "smaller": [astuple(state.smaller.spent), state.smaller.counts],
        "end": state.end and events.as_json(state.end),
        "checked": state.checked and events.as_json(state.checked),
        "budget": state.definition.budget.model_dump(exclude_defaults=True),
        "generation": state.search.generation,
        "trials": [events.as_json(trial.stored()) for trial in trials],
        "requests": [
            [*request, [(trial.id, attempt) for trial, attempt in leased]]
            for request, leased in state.requests.items()
            if all(trial in kept for trial, _ in leased)
        ],
        "settings": [each and ids[each] for each in (state.baseline, state.simplest_tie)],
        "interrupted": [trial.id for trial in state.interrupted.values()],
        "ablated": [trial.id for trial in state.ablated],
        "settled": [trial.id for trial in state.settled if trial in kept],
        "standings": _MEMORY.dump_python(state.standings.memory(ids), mode="json"),
        "spending": asdict(state.spending),
        "saved": state.caps.saved,
        "shape": state.shape,
    }


def _rank(state: State, written: dict[str, Any]) -> None:
    """Ranks the trials in memory, with what the retired ones had taught."""
    held = state.held
    state.settled = [held[trial] for trial in written["settled"]]
    state.rank_afresh()
    settings = {number: trial.setting for number, trial in held.items()}
    state.standings.remember(_MEMORY.validate_python(written["standings"]), settings)
    state.spending = Spending(**written["spending"])
    state.caps.saved, state.shape = written["saved"], written["shape"] and tuple(written["shape"])
    state.warm_start.clear()
    for trial in held.values():
        if trial.guides and trial.size == state.real_size and (earlier := trial.observation()):
            state.warm_start.add(earlier)
    state.rebuild_search(may_go_on=True)
