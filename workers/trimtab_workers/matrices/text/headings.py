"""The lines of words above a table, and what they say of its columns."""

import re

_CELL = re.compile(r"(?i)[(+-]*\.?\d.*|[+-]*(nan|inf|infinity|#?n/?a|null|none|#.*[!?])?")
_INDEX = r"(s|_?(ind|index|indices|idx|id|no|number))?"
_ROW, _COLUMN = rf"(i|ii|ia|r|i?row){_INDEX}", rf"(j|jj|ja|c|[ij]?col|column){_INDEX}"
_VALUE = r"v|vals?|values?|data|weights?|re|real"
_IMAGINARY = r"(.*_)?im(ag(inary)?)?(_.*)?"


def is_heading(line: bytes) -> bool:
    """Whether a line is a title or the columns' names, and not numbers with one typing error."""
    words = re.findall(r'[^\s,;|"]+', line.decode(errors="replace"))
    values = [word for word in words if _CELL.fullmatch(word)]
    # A title may hold a year or a size, but hardly a fraction.
    weight = sum(3 if "." in value else 2 for value in values)
    return bool(words) and words[0] not in values and weight <= len(words)


def names_indices(headings: list[str]) -> bool:
    return len(headings) <= 5 and len(_named(headings, _ROW)) == len(_named(headings, _COLUMN)) == 1


def triplet_order(headings: list[str]) -> list[int] | None:
    """The positions of row, column, value and any imaginary part, or None if that is unclear."""
    if names_indices(headings):
        indices = _named(headings, _ROW) + _named(headings, _COLUMN)
    elif _named(headings[:2], _VALUE) or _named(headings[:1], _COLUMN):
        return None
    else:
        indices = [0, 1]
    others = [place for place in range(len(headings)) if place not in indices]
    imaginary = [place for place in _named(headings, _IMAGINARY) if place in others]
    real = [place for place in others if place not in imaginary]
    return indices + real + imaginary if len(imaginary) <= len(real) <= 1 else None


def _named(headings: list[str], pattern: str) -> list[int]:
    names = (re.sub(r"[\W_]+", "_", heading.lower()).strip("_") for heading in headings)
    return [place for place, name in enumerate(names) if re.fullmatch(pattern, name)]
