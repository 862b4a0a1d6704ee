"""Turns the text of a cell into the value that its column calls for."""

import json
import re
from typing import Any
from unicodedata import normalize

from trimtab._io.tables.columns import Column
from trimtab._io.tables.numbers import Numbers
from trimtab_protocol.schemas import Definition, ListedParameter, Scalar, identity

WRITE_A_NUMBER = "write only its digits, or NaN as the value of a failed run"

_NUMBERS = ("value", "estimate", "disturbance")
_WORDS = {"true": True, "false": False, "null": None}


def unquoted(cell: str) -> str:
    """The text in a JSON string, or else the cell."""
    try:
        return str(json.loads(cell)) if cell.startswith('"') else cell
    except ValueError:
        return cell


def is_numeric(column: Column, definition: Definition) -> bool:
    if column.group != "params":
        return column.group == "record" and column.name in _NUMBERS
    parameter = definition.space[column.name]
    choices = parameter.values if isinstance(parameter, ListedParameter) else []
    return not any(isinstance(v, str) for v in choices)


def typed(cell: str, column: Column, definition: Definition, numbers: Numbers) -> Any:
    parameter = definition.space[column.name] if column.group == "params" else None
    if isinstance(parameter, ListedParameter):
        return choice(cell, parameter.values, numbers)
    if is_numeric(column, definition):
        return _number(cell, numbers)
    if column == Column("record", "size"):
        return cell if cell in definition.sizes else scalar(cell, numbers)
    if column.group == "metrics":
        return scalar(cell, numbers)
    if column.name in ("constraints", "equalities", "metrics", "params"):
        return _several(cell, numbers)
    return unquoted(cell)


def _number(cell: str, numbers: Numbers) -> float:
    if (value := numbers.read(cell)) is None:
        raise ValueError(f"{cell!r:.60} is not a number; {WRITE_A_NUMBER}")
    return value


def scalar(cell: str, numbers: Numbers) -> Scalar:
    if cell.casefold() in _WORDS:
        return _WORDS[cell.casefold()]
    value = numbers.read(cell)
    return unquoted(cell) if value is None else value


def choice(cell: str, choices: list[Scalar], numbers: Numbers) -> Scalar:
    """The choice that a cell names. A bare 1 is the number if that is a choice, or else text."""
    if unquoted(cell) != cell:
        return unquoted(cell)
    if cell in choices:
        return next((v for v in choices if not isinstance(v, str) and json.dumps(v) == cell), cell)
    value = scalar(cell, numbers)
    if identity(value) in map(identity, choices):
        return value
    # Spreadsheets turn true into TRUE, and macOS stores accents apart from their letters.
    spelt = cell.lower() if isinstance(value, bool) else normalize("NFC", cell)
    return spelt if spelt in choices else value


def _several(cell: str, numbers: Numbers) -> Any:
    if not re.match(r"[\[{]", cell):
        return [_number(cell, numbers)]
    try:
        return json.loads(cell)
    except (ValueError, RecursionError):
        raise ValueError('write JSON, like [0.5, -1] or {"iterations": 40}') from None
