"""Writes trials as CSV and as JSON Lines, in a form that imports again without loss."""

import csv
import io
import json
import re
from collections.abc import Iterable, Sequence
from datetime import datetime
from typing import Any

from trimtab_protocol.schemas.studies import Definition
from trimtab_protocol.schemas.trials import TrialRecord

_LEADING = ("id", "state", "value")
_TRAILING = tuple(name for name in TrialRecord.model_fields if name not in (*_LEADING, "params"))
_LITERALS = ("true", "false", "null", "nan", "inf", "infinity")

RECORD_COLUMNS = frozenset({*TrialRecord.model_fields, "status"})


def column_key(title: str) -> str:
    """What is left of a title when case and spacing do not count."""
    return re.sub(r"[\s_-]+", "_", title.strip().casefold())


def csv_header(definition: Definition, metric_names: Sequence[str]) -> str:
    taken = RECORD_COLUMNS - _unused(definition)
    parameters = (f"params.{name}" if _clashes(name, taken) else name for name in definition.space)
    metrics = (f"metrics.{name}" for name in metric_names)
    return _lines([map(_cell, (*_LEADING, *parameters, *metrics, *_trailing(definition)))])


def csv_rows(
    definition: Definition, metric_names: Sequence[str], records: Iterable[TrialRecord]
) -> str:
    """The trials as CSV. A metric without a column of its own goes into the column `metrics`."""
    named, trailing = set(metric_names), _trailing(definition)

    def row(record: TrialRecord) -> list[str]:
        others = {name: value for name, value in record.metrics.items() if name not in named}
        fields = {**vars(record), "metrics": others}
        return [
            *(_field(fields[name]) for name in _LEADING),
            *(_cell(record.params.get(name, ...)) for name in definition.space),
            *(_cell(record.metrics.get(name, ...)) for name in metric_names),
            *(_field(fields[name]) for name in trailing),
        ]

    return _lines(map(row, records))


def json_line(record: TrialRecord) -> str:
    return record.model_dump_json() + "\n"


def _trailing(definition: Definition) -> list[str]:
    return [name for name in _TRAILING if name not in _unused(definition)]


def _unused(definition: Definition) -> set[str]:
    """The columns that this study has no use for, and whose titles its parameters may have."""
    given = {"input": definition.inputs, "size": definition.sizes}
    return {name for name, values in given.items() if not values}


def _clashes(name: str, taken: frozenset[str]) -> bool:
    return column_key(name).partition(".")[0] in taken


def _field(value: Any) -> str:
    if isinstance(value, datetime):
        return value.isoformat()
    return "" if value in (None, [], {}) else _cell(value)


def _cell(value: Any) -> str:
    """A value's cell. Text that could pass for a formula or another type becomes a JSON string."""
    if value is ...:
        return ""
    if isinstance(value, str) and _is_plain(value):
        return value
    # Where spreadsheets split at semicolons, one could start a cell that holds a formula.
    return json.dumps(value, ensure_ascii=False).replace(";", "\\u003b")


def _is_plain(text: str) -> bool:
    is_word = text[:1].isalpha() and text.casefold() not in _LITERALS
    return is_word and text.isprintable() and text == text.strip() and ";" not in text


def _lines(rows: Iterable[Iterable[str]]) -> str:
    written = io.StringIO()
    csv.writer(written).writerows(rows)
    return written.getvalue()
