"""A ledger at the moment of a `condensed` event, written out so that a restart can begin there.

It is derived from the events like all else, and they rebuild it if it is missing or unreadable.
"""

import json
import math
from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import asdict
from typing import Any, NamedTuple

from trimtab_protocol.schemas import Budget
from trimtab_service.measure.spending import Spending
from trimtab_service.measure.standings import thinned
from trimtab_service.space.setting import Setting
from trimtab_service.study.events import Event
from trimtab_service.study.ledger import Ledger
from trimtab_service.study.retired import packed
from trimtab_service.study.trials import TrialEntry

# Raise it with any change to what is written here. Older checkpoints are then rebuilt.
_VERSION = 2
_PLAIN = (
    "sequence",
    "elapsed",
    "count",
    "condensed_at",
    "repeats",
    "results",
    "needs_baseline",
    "paused",
    "failures_since_start",
    "last_error",
    "metric_names",
    "searched_inputs",
    "seconds_on",
)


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


def condense(ledger: Ledger, event: Event, after: int) -> Checkpoint:
    """Retires every trial that the event does not keep."""
    ledger.sequence, ledger.elapsed = event.sequence, event.elapsed
    ledger.condensed_at = ledger.count
    ledger.confirmation = ledger.earlier_confirmation = None
    if family := ledger.ranking.family:
        ledger.searched_inputs = list(family.searched)
    trials = [ledger.held[trial] for trial in event.data["kept"]]
    settings = {trial.setting: trial.id for trial in trials if not trial.guides}
    ledger.retired.add(retired := packed(_retiring(ledger, settings)))
    state = _state(ledger, trials, settings)
    # From here on it is the very ledger that a restart gets from this checkpoint.
    ledger.hold(trials)
    _rank(ledger, state)
    return Checkpoint(event.sequence, json.dumps(state), retired, after)


def restore(ledger: Ledger, checkpoint: Checkpoint) -> None:
    """For a new ledger, which is of no use if this raises."""
    try:
        _restore(ledger, checkpoint)
    except (LookupError, TypeError, ValueError) as error:
        raise UnusableCheckpoint(repr(error)) from error


def _restore(ledger: Ledger, checkpoint: Checkpoint) -> None:
    state = json.loads(checkpoint.state)
    ledger.retired.add(checkpoint.retired)
    if (state["version"], state["retired"]) != (_VERSION, len(ledger.retired)):
        raise ValueError("it is of another release, or incomplete")
    vars(ledger).update({name: state[name] for name in _PLAIN})
    ledger.counts, ledger.imported = Counter(state["counts"]), Counter(state["imported"])
    ledger.imports = set(state["imports"])
    ledger.end = state["end"] and tuple(state["end"])
    ledger.change_budget(Budget.model_validate(state["budget"]))
    ledger.search.generation = state["generation"]
    ledger.hold(TrialEntry.of(fields, ledger.space) for fields in state["trials"])
    held = ledger.held
    for worker, request, leased in state["requests"]:
        ledger.requests[worker, request] = [(held[trial], attempt) for trial, attempt in leased]
    ledger.baseline, ledger.simplest_tie = (n and held[n].setting for n in state["settings"])
    ledger.interrupted = {held[trial].setting: held[trial] for trial in state["interrupted"]}
    ledger.ablated = [held[trial] for trial in state["ablated"]]
    _rank(ledger, state)


def _retiring(ledger: Ledger, kept: Collection[Setting]) -> Iterator[tuple[Any, int, float]]:
    for key, latest in ledger.latest.items():
        if (setting := latest.setting) not in kept:
            known = ledger.ranking.of(setting)
            trial = next((t for t in ledger.trials_of(setting) if t.state == "ok"), latest)
            if trial.state == "ok" or not ledger.is_untried(setting):
                yield key, trial.id, known.score if known.is_usable else math.inf


def _state(ledger: Ledger, trials: list[TrialEntry], ids: dict[Setting, int]) -> dict[str, Any]:
    """A setting is written as the id of one of its trials."""
    kept = set(trials)
    return {name: getattr(ledger, name) for name in _PLAIN} | {
        "version": _VERSION,
        "retired": len(ledger.retired),
        "counts": ledger.counts,
        "imported": ledger.imported,
        "imports": sorted(ledger.imports),
        "end": ledger.end,
        "budget": ledger.definition.budget.model_dump(exclude_defaults=True),
        "generation": ledger.search.generation,
        "trials": [trial.fields() for trial in trials],
        "requests": [
            [*request, [(trial.id, attempt) for trial, attempt in leased]]
            for request, leased in ledger.requests.items()
            if all(trial in kept for trial, _ in leased)
        ],
        "settings": [each and ids[each] for each in (ledger.baseline, ledger.simplest_tie)],
        "interrupted": [trial.id for trial in ledger.interrupted.values()],
        "ablated": [trial.id for trial in ledger.ablated],
        "settled": [trial.id for trial in ledger.settled if trial in kept],
        "standings": _learnt(ledger, trials, ids),
        "spending": asdict(ledger.spending),
        "saved": ledger.caps.saved,
        "shape": ledger.shape,
    }


def _learnt(
    ledger: Ledger, trials: list[TrialEntry], ids: dict[Setting, int]
) -> dict[str, Any] | None:
    """None if it names a retired trial: the release that chose them may have ranked otherwise."""
    if not {trial for trial, _ in thinned(ledger.standings.leads)} <= {t.id for t in trials}:
        return None
    try:
        return ledger.standings.memory(ids)
    except KeyError:
        return None


def _rank(ledger: Ledger, state: dict[str, Any]) -> None:
    """From the trials in memory, and from what the retired ones had taught."""
    held = ledger.held
    ledger.settled = [held[trial] for trial in state["settled"]]
    ledger.rank_afresh()
    if state["standings"]:
        ledger.standings.remember(state["standings"], lambda trial: held[trial].setting)
    ledger.spending = Spending(**state["spending"])
    ledger.caps.saved, ledger.shape = state["saved"], state["shape"]
    ledger.warm_start.clear()
    for trial in held.values():
        if trial.guides and (earlier := trial.observation()):
            ledger.warm_start.add(earlier)
    ledger.rebuild_search(may_go_on=True)
