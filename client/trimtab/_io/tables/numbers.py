"""Numbers as spreadsheets write them."""

import re
from collections.abc import Iterable

from trimtab_workers.objectives.printed import number

_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([., '’\xa0\u202f])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d+)?")


class Numbers:
    """Reads a file's numbers. Where 1,234 is ambiguous, the others must show the decimal mark."""

    def __init__(self, cells: Iterable[str], delimiter: str) -> None:
        clear = (_ungrouped(cell) for cell in cells if not _EITHER.fullmatch(cell))
        numeric = [cell for cell in clear if number(cell.replace(",", ".")) is not None]
        marks = {mark for mark in ".," if any(mark in cell for cell in numeric)}
        self._marks = marks or (set() if delimiter == ";" else {"."})

    def read(self, cell: str) -> int | float | None:
        """The number in the cell, or None if it holds none."""
        cell = cell.replace("\N{MINUS SIGN}", "-")
        if not (either := _EITHER.fullmatch(cell)):
            cell = _ungrouped(cell)
        elif self._marks != {either[1]}:
            whole = cell.replace(either[1], "")
            raise ValueError(f"{cell} may be a fraction or {whole}; write {cell}0 or {whole}")
        return int(cell) if re.fullmatch(r"[+-]?\d{1,30}", cell) else number(cell.replace(",", "."))


def _ungrouped(cell: str) -> str:
    grouped = _GROUPED.fullmatch(cell)
    return cell.replace(grouped[1], "") if grouped else cell
