"""Reads a value or a result from what a program printed."""

import json
import re
from dataclasses import fields

from trimtab_protocol.result import Result

_NUMBER = re.compile(r"[+-]?((\d+\.?\d*|\.\d+)([ed][+-]?\d+)?|nan|inf(inity)?)", re.IGNORECASE)
_RESULT_KEYS = {field.name for field in fields(Result)}


def number(text: str) -> float | None:
    """The whole text as a number, with Fortran's D exponents too."""
    found = _NUMBER.fullmatch(text.strip())
    return float(found[0].lower().replace("d", "e")) if found else None


def last_line(output: str) -> str:
    return (output.splitlines() or [""])[-1].strip().lstrip("\ufeff")


def printed_result(line: str) -> Result | None:
    """The result on this line, if it is a JSON object with only a result's keys."""
    try:
        parsed = json.loads(line) if line.startswith("{") else None
    except (ValueError, RecursionError):
        return None
    return Result(**parsed) if parsed and parsed.keys() <= _RESULT_KEYS else None
