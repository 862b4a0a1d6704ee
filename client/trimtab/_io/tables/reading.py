"""A file of earlier results, checked against a study."""

import math
import re
from pathlib import Path
from typing import Any

from trimtab._io.tables.delimited import Row, delimited_rows
from trimtab._io.tables.json_lines import json_rows
from trimtab._io.text import LineError, read_text
from trimtab_protocol.schemas import (
    Definition,
    Known,
    ListedParameter,
    Result,
    suggestion,
    validated,
)
from trimtab_service.errors import Invalid
from trimtab_service.space.space import Space

_STATES = ("ok", "capped", "pruned", "failed")
_SKIPPED = ("queued", "running", "cancelled", "invalid")
_RESULT_KEYS = Result.model_fields.keys() - {"status"}


def read_trials(path: Path, definition: Definition) -> list[Known]:
    """Every row, or an error that names the first bad one."""
    text = read_text(path, _words(definition))
    read_rows = json_rows if re.match(r'[\s\[]*\{\s*["}]', text) else delimited_rows
    space = Space.of(definition)
    trials = []
    try:
        for line, row in read_rows(text, definition):
            try:
                trials.append(_known(row, space))
            except (ValueError, Invalid) as error:
                raise LineError(line, str(error).removeprefix("params.")) from None
    except LineError as error:
        raise error.in_file(path) from None
    return [known for known in trials if known]


def _words(definition: Definition) -> list[str]:
    choices = (p.values for p in definition.space.values() if isinstance(p, ListedParameter))
    return [*definition.space, *(v for values in choices for v in values if isinstance(v, str))]


def _known(row: Row, space: Space) -> Known | None:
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
    return Known(params=checked, result=_result(result, state), host=known.host, input=known.input)


def _name(record: dict[str, Any]) -> str | None:
    """An input's name may look like a number."""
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
