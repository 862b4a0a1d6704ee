"""The Matrix Market format, with the departures from it that real files make."""

import re

import numpy as np
from scipy import sparse

from trimtab_protocol.errors import InputError
from trimtab_workers.matrices.contents import PATTERN, Contents, require_room
from trimtab_workers.matrices.symmetry import MIRRORS, complete
from trimtab_workers.matrices.text.lines import Layout, Lines, shown

_NUMBERS = {"real": 1, "double": 1, "integer": 1, "unsigned-integer": 1, "complex": 2, "pattern": 0}
_BANNER = (
    ("matrix", "vector"),
    ("coordinate", "array"),
    tuple(_NUMBERS),
    ("general", *MIRRORS),
)
_EXAMPLE = "'%%MatrixMarket matrix coordinate real general'"
_BANNER_START = re.compile(rb"(?i)\s*%*\s*matrixmarket")


def recognises(opening: str) -> bool:
    """Some programs put comments of their own above the banner."""
    comments = r"(?:[%#][^\n]*\n\s*)+%+[ \t]*matrixmarket[ \t]+(?:matrix|vector)[ \t]+[ac]"
    return bool(re.match(rf"(?i)\s*(?:%*\s*matrixmarket|{comments})", opening))


def read_matrix_market(lines: Lines) -> Contents:
    kind, form, field, symmetry = _banner(lines)
    bounds, count, (has_rhs, has_solution) = _sizes(lines, kind, form, symmetry)
    numbers = _NUMBERS[field]
    if form == "coordinate":
        matrix = _coordinates(lines, count, Layout(bounds, numbers))
    else:
        matrix = _array(lines, count, numbers, (*bounds, 1)[:2], symmetry)
    appended = [
        _coordinates(lines, bounds[0], Layout(bounds[:1], numbers))
        for _ in range(has_rhs + has_solution)
    ]
    if lines.words() is not None:
        raise lines.error(
            f"the file goes on after the {count:,} entries that its size line announces. "
            "Correct the size line, or remove the rest."
        )
    if symmetry != "general":
        matrix = complete(matrix, symmetry, lines.name)
    warnings = () if numbers else (PATTERN,)
    return Contents(matrix, appended[0] if has_rhs else None, "Matrix Market", warnings)


def _banner(lines: Lines) -> list[str]:
    while (line := lines.line()) is not None and not _BANNER_START.match(line):
        pass
    if line is None:
        raise InputError(f"{lines.name} has no line like {_EXAMPLE}. Correct its banner.")
    name, *words = line.decode("latin-1").lower().strip().lstrip("%").split() or [""]
    if name != "matrixmarket" or len(words) not in (3, 4):
        raise lines.error(
            f"found {shown(line)} where a Matrix Market file begins with a line like {_EXAMPLE}. "
            "Correct it, and end it with 'symmetric' if the file holds half of a symmetric matrix."
        )
    if len(words) == 3 and words[0] == "vector":
        words.append("general")
    for word, known in zip([*words, ""], _BANNER, strict=False):
        if word not in known:
            found = shown(word.encode("latin-1"))
            raise lines.error(f"the header has {found} where it needs one of: {', '.join(known)}.")
    if words[1:3] == ["array", "pattern"]:
        raise lines.error("an array cannot be a pattern. Write 'coordinate' or 'real' instead.")
    return words


def _sizes(
    lines: Lines, kind: str, form: str, symmetry: str
) -> tuple[tuple[int, ...], int, list[int]]:
    """The dimensions, the number of entries, and whether b and x follow them as in Lis's files."""
    words = lines.words()
    if words is None:
        raise lines.error("the file ends before its size line. Copy or download it again.")
    names = ["rows", "columns"] if kind == "matrix" else ["rows"]
    dimensions = len(names)
    if form == "coordinate":
        names.append("entries")
    sizes = [int(word) if word.isdigit() and len(word) < 100 else -1 for word in words]
    appended = [0, 0]
    if len(names) == 3 and len(sizes) == 5 and {*sizes[3:]} <= {0, 1}:
        sizes, appended = sizes[:3], sizes[3:]
    if (kind, form, len(sizes)) == ("vector", "coordinate", 1):
        sizes *= 2  # Lis lists every row and gives no count.
    if len(sizes) != len(names) or min(sizes) < 0 or 0 in sizes[:dimensions]:
        raise lines.error(
            f"the size line is {shown(b' '.join(words))}. Write the numbers of {', '.join(names)}, "
            "for at least one row and column."
        )
    rows, columns = (*sizes[:dimensions], 1)[:2]
    if symmetry != "general" and rows != columns:
        raise lines.error(f"a {rows} × {columns} matrix cannot be {symmetry}. Write 'general'.")
    if form == "coordinate":
        count = sizes[-1]
    elif symmetry == "general":
        count = rows * columns
    else:
        count = rows * (rows - 1 if symmetry == "skew-symmetric" else rows + 1) // 2
    require_room(rows, columns, count, lines.place())
    return tuple(sizes[:dimensions]), count, appended


def _coordinates(lines: Lines, count: int, layout: Layout) -> sparse.coo_array:
    *places, values = lines.entries(count, layout)
    if len(places) == 1:
        places.append(np.zeros_like(places[0]))
    return sparse.coo_array((values, tuple(places)), (*layout.bounds, 1)[:2])


def _array(
    lines: Lines, count: int, numbers: int, shape: tuple[int, ...], symmetry: str
) -> sparse.coo_array:
    """Values column by column; with a symmetry, those of the lower triangle."""
    (values,) = lines.entries(count, Layout((), numbers))
    if symmetry == "general":
        return sparse.coo_array(values.reshape(shape, order="F"))
    columns, rows = np.triu_indices(shape[0], k=int(symmetry == "skew-symmetric"))
    return sparse.coo_array((values, (rows, columns)), shape)
