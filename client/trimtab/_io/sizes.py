"""Sizes as people write them."""

import re

_WHOLE = re.compile(r"[-+]?[0-9]{1,18}")
_REAL = re.compile(r"[-+]?([0-9]{1,18}\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]{1,2})?")


def number_in(text: str) -> int | float | None:
    """The number that a size such as 80, 010 or 1e6 spells, or None for one such as 64k."""
    if _WHOLE.fullmatch(text):
        return int(text)
    return float(text) if _REAL.fullmatch(text) else None
