"""The rows that a file offers a study, and which of them the study has already."""

import hashlib
import json
import math
from collections import Counter
from collections.abc import Callable, Hashable, Sequence
from datetime import datetime
from typing import Any, NamedTuple

from trimtab_protocol.schemas import Known, Result, TrialRecord

_LATER_KEYS = ("disturbance", "correction")


class ImportedRow(NamedTuple):
    """Equal rows may be separate runs, so a row counts as held only if it says where it is from.

    `stamp` is a trial's id and the moment of its end, in the study that ran it. A copy says that it
    is no run of its own: it was imported, or it has a figure that no other run would repeat.
    """

    known: Known
    stamp: tuple[int, datetime] | None = None
    is_copy: bool = False


class Table(NamedTuple):
    """`is_foreign` says that the rows are from another space, and may only guide the search."""

    entries: Sequence[ImportedRow]
    is_foreign: bool = False

    def digest(self) -> str:
        """Studies remember it, so it must stay what the first release made of the same rows."""
        rows = [entry.known.model_dump() for entry in self.entries]
        for result in filter(None, (row["result"] for row in rows)):
            for key in [key for key in _LATER_KEYS if result[key] is None]:
                del result[key]
        return hashlib.sha256(json.dumps(rows).encode()).hexdigest()

    def held(self, trials: Callable[[], Sequence[TrialRecord]]) -> set[int]:
        """The places of the entries that are among a study's trials."""
        if not any(entry.stamp or entry.is_copy for entry in self.entries):
            return set()
        records = {trial.id: trial for trial in trials()}
        stamped = {
            place: entry.stamp[0]
            for place, entry in enumerate(self.entries)
            if entry.stamp and _is_run_of(entry, records.get(entry.stamp[0]))
        }
        held, taken = set(stamped), set(stamped.values())
        # Each trial answers for one copy, so a run that was really repeated stays repeated.
        spare = Counter(
            _content(trial, trial)
            for trial in records.values()
            if trial.id not in taken and (trial.imported or trial.finished_at)
        )
        for place, (known, _, is_copy) in enumerate(self.entries):
            if is_copy and known.result and spare[key := _content(known, known.result)]:
                spare[key] -= 1
                held.add(place)
        return held


def _is_run_of(entry: ImportedRow, trial: TrialRecord | None) -> bool:
    """A row that was copied and then filled in anew is another run."""
    if trial is None or entry.stamp != (trial.id, trial.finished_at):
        return False
    pairs = [(entry.known.params.get(name), value) for name, value in trial.params.items()]
    pairs.append((entry.known.result and entry.known.result.value, trial.value))
    # A spreadsheet saves fewer digits than it was given.
    return all(
        math.isclose(a, b, rel_tol=1e-5) if type(a) is type(b) is float else a == b
        for a, b in pairs
    )


def _content(run: Known | TrialRecord, result: Result | TrialRecord) -> Hashable:
    """Without the state, which changes when a trial is invalidated."""
    figures = (result.value, result.estimate, *result.constraints, *result.equalities)
    named = (
        frozenset((name, _rounded(value)) for name, value in each.items())
        for each in (run.params, result.metrics)
    )
    return *named, *map(_rounded, figures), result.error or None, run.host, run.input


def _rounded(value: Any) -> Any:
    """pandas and spreadsheets alter a number's last digits."""
    return float(f"{value:.12g}") if isinstance(value, float) and value % 1 else value
