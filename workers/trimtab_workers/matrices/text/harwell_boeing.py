"""The Harwell-Boeing format, and its successor Rutherford-Boeing."""

import re

import numpy as np
from scipy import sparse

from trimtab_workers.matrices.contents import (
    PATTERN,
    Contents,
    expand_pointers,
    from_dense,
    from_entries,
    require_room,
)
from trimtab_workers.matrices.symmetry import complete
from trimtab_workers.matrices.text.fortran import Format
from trimtab_workers.matrices.text.lines import Lines, shown
from trimtab_workers.solvers.solution import Vector

_CARDS = r"[ \t]*\d+(?:[ \t]+\d+){3}(?:[ \t]+(\d{1,18}))?[ \t]*"
_TYPE = r"[ \t]*([rcipq])([suhzr])([ae])" + r"[ \t]+(\d{1,30})" * 3 + r"(?:[ \t]+\d+)?[ \t]*"
_SYMMETRIES = {"s": "symmetric", "h": "hermitian", "z": "skew-symmetric"}
_GROUP = re.compile(rb"\((?:[^()]|\([^()]*\))*\)")


def recognises(opening: str) -> bool:
    return bool(re.search(rf"(?im)^{_CARDS}\n+{_TYPE}$", opening))


def read_harwell_boeing(lines: Lines) -> Contents:
    _header_line(lines, keep_blank=True)
    rhs_cards = _match(lines, _CARDS, "four or five counts of lines")[1]
    field, symmetry, storage, *sizes = _match(lines, _TYPE, "a type like RUA and sizes").groups()
    rows, columns, count = map(int, sizes)
    if storage == "e" or field == "q":
        raise lines.error(
            "the matrix is in elemental form, or has its values in another file. "
            "Give an assembled matrix with its values, such as type RUA."
        )
    if symmetry in _SYMMETRIES and rows != columns:
        raise lines.error(f"a {rows} × {columns} matrix cannot be symmetric. Correct the type.")
    require_room(rows, columns, count, lines.place())
    lines.require_bytes(columns + count, max(columns, count))
    has_rhs = bool(int(rhs_cards or 0))
    formats = [Format.parse(text, lines) for text in _GROUP.findall(_header_line(lines))]
    if len(formats) < 2 + (field != "p") + has_rhs:
        raise lines.error("a format is missing. Give one for each part, like (10I8) or (4E20.12).")
    if has_rhs:
        side = _match(lines, r" *([fm])[a-z ]{0,2}\s+(\d{1,18})(?:\s+(\d{1,18}))?", "F and a count")
        require_room(rows, int(side[2]), int(side[3] or 0) + rows * int(side[2]), lines.place())
        numbers = int(side[2]) * (rows if side[1] == "f" else 1)
        lines.require_bytes(numbers, numbers)
    matrix = _compressed(lines, formats[:3], field, (rows, columns), count)
    if symmetry in _SYMMETRIES:
        matrix = complete(matrix, _SYMMETRIES[symmetry], lines.name)
    rhs = None
    if has_rhs and int(side[2]):
        # Starting guesses and solutions may follow; they are not needed.
        kind, shape = "c" if field == "c" else "r", (rows, int(side[2]))
        if side[1] == "m":
            rhs = _compressed(lines, [*formats[:2], formats[-1]], kind, shape, int(side[3] or 0))
        else:
            values = _values(lines, formats[-1], kind, rows * shape[1])
            rhs = from_dense(values.reshape(shape, order="F"), lines.name)
    while lines.words() is not None:
        if not has_rhs:
            raise lines.error(
                f"the file goes on after the {count:,} entries that its header announces. "
                "Correct the header, or remove the rest."
            )
    form = "Harwell-Boeing" if rhs_cards else "Rutherford-Boeing"
    return Contents(matrix, rhs, form, (PATTERN,) if field == "p" else ())


def _header_line(lines: Lines, keep_blank: bool = False) -> bytes:
    while (line := lines.line()) is not None:
        if keep_blank or line.strip():
            return line.rstrip()
    raise lines.error("the file ends in its header. It is truncated: copy or download it again.")


def _match(lines: Lines, pattern: str, wanted: str) -> re.Match[str]:
    line = _header_line(lines)
    if not (match := re.fullmatch(pattern, line.decode("latin-1").lower())):
        raise lines.error(f"found {shown(line)} where the header needs {wanted}. Correct it.")
    return match


def _compressed(
    lines: Lines, formats: list[Format], field: str, shape: tuple[int, int], count: int
) -> sparse.coo_array:
    starts = formats[0].indices(lines, shape[1] + 1, count + 1)
    columns = expand_pointers(starts, shape[1], count, lines.place())
    rows = formats[1].indices(lines, count, shape[0])
    return from_entries(_values(lines, formats[-1], field, count), rows, columns, shape, lines.name)


def _values(lines: Lines, layout: Format, field: str, count: int) -> Vector:
    if field == "p":
        return np.ones(count)
    if field == "c":
        return layout.values(lines, 2 * count).view(complex)
    return layout.values(lines, count)
