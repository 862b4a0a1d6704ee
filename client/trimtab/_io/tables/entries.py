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
    """One row of a file of results, with what is known of its origin.

    Equal rows may be separate runs, so a row is matched to a study's trial only if it has a `stamp`
    or `is_copy`. `stamp` is a trial's id and end time in the study that ran it. `is_copy` says that
    an equal trial is the same run: the row was imported, or has a figure that no run would repeat.
    """

    known: Known
    stamp: tuple[int, datetime] | None = None
    is_copy: bool = False


class Table(NamedTuple):
    """A file's rows. With `is_foreign` they are from another space, and only guide the search."""

    entries: Sequence[ImportedRow]
    is_foreign: bool = False

    def digest(self) -> str:
        """The rows' hash. Studies store it, so it must stay as the first release computed it."""
        rows = [entry.known.model_dump() for entry in self.entries]
        for result in filter(None, (row["result"] for row in rows)):
            for key in [key for key in _LATER_KEYS if result[key] is None]:
                del result[key]
        return hashlib.sha256(json.dumps(rows).encode()).hexdigest()

    def held(self, trials: Callable[[], Sequence[TrialRecord]]) -> set[int]:
        """The indices of the rows that are already among a study's trials."""
        if not any(entry.stamp or entry.is_copy for entry in self.entries):
            return set()
        records = {trial.id: trial for trial in trials()}
        stamped = {
            place: entry.stamp[0]
            for place, entry in enumerate(self.entries)
            if entry.stamp and _is_run_of(entry, records.get(entry.stamp[0]))
        }
        held, taken = set(stamped), set(stamped.values())
        # Each trial matches at most one copy, so a run that was really repeated stays repeated.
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
    """Whether the row is this trial. A row with its stamp but other values is another run."""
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
    """A key for matching runs. It omits the state, which changes when a trial is invalidated."""
    figures = (result.value, result.estimate, *result.constraints, *result.equalities)
    named = (
        frozenset((name, _rounded(value)) for name, value in each.items())
        for each in (run.params, result.metrics)
    )
    return *named, *map(_rounded, figures), result.error or None, run.host, run.input, run.size


def _rounded(value: Any) -> Any:
    """The value to 12 digits, since pandas and spreadsheets alter a number's last ones."""
    return float(f"{value:.12g}") if isinstance(value, float) and value % 1 else value
