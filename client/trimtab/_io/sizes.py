"""Sizes as people write them."""

import re
from collections.abc import Sequence
from typing import TypeVar

Size = TypeVar("Size")

_WHOLE = re.compile(r"[-+]?[0-9]{1,18}")
_REAL = re.compile(r"[-+]?([0-9]{1,18}\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]{1,2})?")


def number_in(text: str) -> int | float | None:
    """The number that a size such as 80, 010 or 1e6 spells, or None for one such as 64k."""
    if _WHOLE.fullmatch(text):
        return int(text)
    return float(text) if _REAL.fullmatch(text) else None


def size_among(given: object, sizes: Sequence[Size]) -> Size | None:
    """The size that is meant. Spreadsheets and pandas respell numbers, as 80.0 or 1000000."""
    if (number := number_in(str(given))) is None:
        return next((size for size in sizes if size == str(given)), None)
    alike = [size for size in sizes if number_in(str(size)) == number]
    return next((size for size in alike if size == given), alike[0] if alike else None)
