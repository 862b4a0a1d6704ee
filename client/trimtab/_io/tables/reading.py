"""A file of earlier results, checked against a study."""

import math
import re
from collections.abc import Iterable, Sequence
from datetime import datetime
from pathlib import Path
from typing import Any

from trimtab._io.sizes import size_among
from trimtab._io.tables.columns import Column
from trimtab._io.tables.delimited import Row, delimited_rows
from trimtab._io.tables.entries import ImportedRow, Table
from trimtab._io.tables.json_lines import json_rows
from trimtab._io.tables.tools.fitting import fitted
from trimtab._io.tables.tools.hyperfine import hyperfine_history
from trimtab._io.tables.tools.optuna import optuna_history
from trimtab._io.tables.tools.ray_tune import ray_tune_history
from trimtab._io.text import LineError, read_text
from trimtab_protocol.schemas import (
    Definition,
    Known,
    ListedParameter,
    Result,
    Size,
    suggestion,
    validated,
)
from trimtab_protocol.warnings.base import warn
from trimtab_service.errors import Invalid
from trimtab_service.space.space import Space

_STATES = ("ok", "capped", "pruned", "failed")
_SKIPPED = ("queued", "running", "cancelled", "invalid")
_RESULT_KEYS = Result.model_fields.keys() - {"status"}


def read_trials(path: Path, definition: Definition) -> list[Known]:
    return [entry.known for entry in read_table(path, definition).entries]


def read_table(path: Path, definition: Definition, value: str | None = None) -> Table:
    """Read results in any known format. `value` names their column in another tool's file."""
    text = read_text(path, _words(definition))
    is_json = bool(re.match(r'[\s\[]*\{\s*["}]', text))
    try:
        if is_json:
            history = hyperfine_history(text)
        else:
            space = definition.space
            history = optuna_history(text, space) or ray_tune_history(text, space, value)
        if history:
            table, warnings = fitted(history, definition, value)
            for warning in warnings:
                warn(warning, about=path)
            return table
        table = _table((json_rows if is_json else delimited_rows)(text, definition), definition)
        if value not in (None, "value"):
            cause = "a column can be chosen only in a file of Optuna, Ray Tune or hyperfine"
            raise LineError(None, f"{cause}; this one's is value")
        return table
    except LineError as error:
        raise error.in_file(path) from None


def _table(rows: Iterable[tuple[int, Row]], definition: Definition) -> Table:
    """A table of all the rows. The first bad row raises an error with its line."""
    space, entries = Space.of(definition), []
    for line, row in rows:
        try:
            known = _known(row, space, definition.sizes)
        except (ValueError, Invalid) as error:
            raise LineError(line, str(error).removeprefix("params.")) from None
        if known:
            is_copy = str(row.get(Column("record", "imported"))).casefold() == "true"
            entries.append(ImportedRow(known, _stamp(row), is_copy))
    return Table(entries)


def _stamp(row: Row) -> tuple[int, datetime] | None:
    number, moment = (str(row.get(Column("record", name))) for name in ("id", "finished_at"))
    try:
        return int(float(number)), datetime.fromisoformat(moment)
    except (ValueError, OverflowError):
        return None


def _words(definition: Definition) -> list[str]:
    choices = (p.values for p in definition.space.values() if isinstance(p, ListedParameter))
    return [*definition.space, *(v for values in choices for v in values if isinstance(v, str))]


def _known(row: Row, space: Space, sizes: Sequence[Size]) -> Known | None:
    params, metrics, record = (
        {column.name: value for column, value in row.items() if column.group == group}
        for group in ("params", "metrics", "record")
    )
    state = str(record.get("state", "")).casefold()
    if state in _SKIPPED:
        return None
    if state and state not in _STATES:
        hint = suggestion(state, _STATES + _SKIPPED) or "; write ok, capped or failed"
        raise ValueError(f"state: {state!r:.60} is unknown{hint}")
    if "params" in record:
        raise ValueError("params: give each parameter a column of its own")
    result = {key: value for key, value in record.items() if key in _RESULT_KEYS}
    if metrics and isinstance(others := result.get("metrics", {}), dict):
        result["metrics"] = metrics | others
    for name, value in params.items():
        if isinstance(value, float) and not math.isfinite(value):
            raise ValueError(f"{name}: {value} is no setting; leave an inactive parameter empty")
    known = validated(Known, {"params": params, "host": record.get("host"), "input": _name(record)})
    checked = space.check(known.params, "params")
    size = _size(record.get("size"), sizes)
    return known.model_copy(
        update={"params": checked, "result": _result(result, state), "size": size}
    )


def _size(given: Any, sizes: Sequence[Size]) -> Size | None:
    """The study's size that a row names. A row without one is at the real size."""
    if given in (None, ""):
        return sizes[-1] if sizes else None
    if not sizes:
        raise ValueError(
            "size: the study has no sizes; give it those of the file, or keep only the rows at "
            "the real size and remove the column"
        )
    if (size := size_among(given, sizes)) is None:
        listed = ", ".join(map(str, sizes))
        raise ValueError(f"size: {given!r:.60} is not one of the study's, which are {listed}")
    return size


def _name(record: dict[str, Any]) -> str | None:
    """The name of the record's input, as text even if it looks like a number."""
    return None if record.get("input") in (None, "") else str(record["input"])


def _result(given: dict[str, Any], state: str) -> Result | None:
    if not state and all(value in ([], {}, "") for value in given.values()):
        return None
    value = given.get("value")
    if isinstance(value, float) and not math.isfinite(value):
        given = {"error": f"the value is {value}", **given, "value": None}
        state = "failed"
    if not state and given.get("error"):
        if value is not None:
            raise ValueError("has both a value and an error; add a state, ok or failed")
        state = "failed"
    return validated(Result, {**given, "status": state or "ok"})
