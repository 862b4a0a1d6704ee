"""hypre's IJ format, as HYPRE_IJMatrixPrint and HYPRE_IJVectorPrint write it.

Each rank writes a part. It begins with the rank's first and last row and, for a matrix, the same
for the columns. Entries follow, with the indices that they have in the whole.
"""

import re
from collections.abc import Iterable
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import sparse

from trimtab_protocol.errors import InputError
from trimtab_workers.matrices.contents import PATTERN, Contents, from_entries
from trimtab_workers.matrices.options import Options
from trimtab_workers.matrices.text.cells import Dialect
from trimtab_workers.matrices.text.table import read_table
from trimtab_workers.matrices.text.triplets import entries
from trimtab_workers.matrices.unpacking import Source, decompressed, reporting_damage
from trimtab_workers.solvers.solution import Vector

_MISSING = "Put every part in one folder, under the names that hypre gave them, such as A.00000."


class _Part(NamedTuple):
    name: str
    starts: Vector
    ends: Vector
    """One past the last row, and past the last column of a matrix."""
    places: Vector
    values: Vector
    is_pattern: bool


class _Spaced(Dialect):
    """Cells between blanks, ignoring the comma that a complex build writes within a value."""

    def cells(self, line: bytes) -> list[bytes]:
        return line.replace(b" , ", b" ").split()


def recognises(opening: str, *, vector: bool = False, is_part: bool = False) -> bool:
    """Whether a file begins like hypre's IJ format.

    A rank may own no rows. Its file looks like any row of numbers, so it counts only if its name is
    that of a part.
    """
    lines = [line.split() for line in opening.split("\n") if line.strip()]
    ranges, entry = [*lines, [], []][:2]
    if len(ranges) not in (2, 4) or not all(re.fullmatch(r"-?\d{1,18}", word) for word in ranges):
        return False
    if any(int(last) < int(first) - 1 for first, last in (ranges[:2], ranges[-2:])):
        return False
    if not entry:
        return is_part
    if len(ranges) == 4:
        return len(entry) in (2, 3) or entry[3:4] == [","]
    is_entry = entry[0] == ranges[0] and (len(entry) == 2 or entry[2:3] == [","])
    return is_entry and (vector or is_part)


def read_ij(sources: Iterable[Source]) -> Contents:
    """Reads a matrix or a vector from its parts, which come in the order of their ranks."""
    parts = [_part(source) for source in sources]
    first, last = parts[0], parts[-1]
    if first.starts[0] > 1:
        raise InputError(f"{first.name} is a part that begins at row {first.starts[0]}. {_MISSING}")
    # A rank that owns nothing may give any empty range.
    filled = [part for part in parts if (part.ends > part.starts).any()] or parts[:1]
    for before, part in pairwise(filled):
        if not np.array_equal(part.starts, before.ends):
            raise InputError(
                f"{part.name} begins at row {part.starts[0]}, but {before.name} ends at row "
                f"{before.ends[0] - 1}. Give the parts of one run, and remove any others."
            )
    starts, ends = filled[0].starts, filled[-1].ends
    places = np.concatenate([part.places for part in filled])
    outside = places[((places < starts) | (places >= ends)).any(axis=1)]
    if len(outside):
        place = outside[0].tolist()
        raise InputError(
            f"{last.name} ends at row {ends[0] - 1}, but there is an entry at {tuple(place)}, so a "
            f"part is missing. {_MISSING}"
        )
    places -= starts
    columns = places[:, 1] if len(starts) == 2 else np.zeros(len(places), int)
    values = np.concatenate([part.values for part in filled])
    height, width = (*(ends - starts).tolist(), 1)[:2]
    matrix = from_entries(values, places[:, 0], columns, (height, width), first.name)
    form = f"hypre IJ, {len(parts):,} parts" if parts[1:] else "hypre IJ"
    warnings = (PATTERN,) if any(part.is_pattern for part in parts) else ()
    return Contents(matrix, None, form, warnings)


def _part(source: Source) -> _Part:
    with reporting_damage(source.name):
        table = read_table(decompressed(source), Options(source.name), _Spaced(None))
    ranges = table.first.real.clip(-(2**53), 2**53).astype(np.int64)
    if len(ranges) not in (2, 4) or (ranges != table.first).any():
        raise table.error(0, "a part of hypre's IJ format begins with its first and last row.")
    starts, ends, indices = ranges[::2], ranges[1::2] + 1, len(ranges) // 2
    rows = table.rest if len(table.rest) else np.zeros((0, indices + 1))
    places, values = entries(table, rows, indices)
    own = places[(places[:, 0] >= starts[0]) & (places[:, 0] < ends[0])]
    length = int(ends[0] - starts[0])
    # The format has no count that would show truncation. But hypre writes the rows in order, and a
    # system has no empty row.
    if length > len(own) or (length > 0 and own[:, 0].max() < ends[0] - 1):
        raise table.error(
            0,
            f"the part announces rows {starts[0]} to {ends[0] - 1}, but its {len(own):,} entries "
            "do not reach them all. It seems truncated: copy or download it again.",
        )
    if _has_repeats(own):
        raise InputError(
            f"{source.name} gives an entry twice, which hypre never writes. Keep one line for each."
        )
    return _Part(source.name, starts, ends, places, values, rows.shape[1] == indices)


def _has_repeats(places: Vector) -> bool:
    """Whether an entry is given twice. hypre keeps the last, but other formats sum them."""
    if not len(places):
        return False
    rows, columns = places[:, 0] - places[:, 0].min(), places[:, -1]
    return bool(sparse.csr_array((np.ones(len(rows), bool), (rows, columns))).nnz < len(rows))
