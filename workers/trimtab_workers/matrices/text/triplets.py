"""A matrix from lines of row, column and value."""

import numpy as np

from trimtab_protocol.errors import InputError
from trimtab_workers.matrices.contents import PATTERN, Contents, from_entries, listed
from trimtab_workers.matrices.options import Options
from trimtab_workers.matrices.symmetry import one_triangle_warning
from trimtab_workers.matrices.text.headings import triplet_order
from trimtab_workers.matrices.text.table import Table
from trimtab_workers.solvers.solution import Vector


def are_indices(numbers: Vector) -> Vector:
    """Which numbers could be indices. Some programs write an index as 1.000e+00."""
    real = numbers.real
    return np.asarray((numbers == np.floor(real)) & (real >= 0) & (real < 2**53))


def in_named_order(table: Table) -> Vector:
    """The columns as row, column, value and any imaginary part, whatever their order."""
    rows, headings = table.all_rows(), table.headings
    if not headings:
        return rows
    if not (order := triplet_order(headings)) or len(order) != rows.shape[1]:
        raise InputError(
            f"{table.name} has the columns {listed(headings)}, and which holds what is "
            "unclear. Keep row, column and value, or row, column, real and imag."
        )
    return rows[:, order]


def from_triplets(
    table: Table, rows: Vector, shape: tuple[int, int] | None, options: Options
) -> Contents:
    """The matrix whose entries are `rows`, the table's last rows.

    Without a shape, the largest indices give it.
    """
    places, values = entries(table, rows, 2)
    declared = options.take("base")
    base = int(declared or places.min(initial=1))
    places -= base
    is_sized = shape is not None
    height, width = shape or (places.max(axis=0) + 1).tolist()
    outside = np.flatnonzero(((places < 0) | (places >= (height, width))).any(axis=1))
    if len(outside):
        row = outside[0]
        raise table.error(
            row - len(rows),
            f"entry {tuple((places[row] + base).tolist())} lies outside a {height:,} × {width:,} "
            f"matrix whose indices count from {base}. Correct the line or the sizes.",
        )
    symmetry = options.take("symmetry")
    if symmetry not in (None, "general") and not is_sized:
        # The last columns of a lower triangle may be empty.
        height = width = max(height, width)
    matrix = from_entries(values, places[:, 0], places[:, 1], (height, width), table.name)
    could_be_square = height == width or not (is_sized or options.vector or 1 in matrix.shape)
    if could_be_square and not symmetry and (warning := one_triangle_warning(matrix, options)):
        raise InputError(warning)
    form = f"{'Matrix Market with no banner' if is_sized else 'triplets'}, counted from {base}"
    return Contents(matrix, None, form, (PATTERN,) if rows.shape[1] == 2 else ())


def entries(table: Table, rows: Vector, indices: int) -> tuple[Vector, Vector]:
    """The indices as they are written, and the values. `rows` are the table's last ones."""
    numbers = rows.shape[1] - indices
    if not 0 <= numbers <= 2 or (numbers == 2 and rows.imag.any()):
        raise table.error(
            -len(rows),
            f"the line has {rows.shape[1]:,} values, where an entry has its indices and then one "
            "value, or a real and an imaginary part. Correct it.",
        )
    wrong = np.argwhere(~are_indices(rows[:, :indices]))
    if len(wrong):
        row, column = wrong[0]
        found = rows[row, column] if rows[row, column].imag else rows[row, column].real
        raise table.error(
            row - len(rows),
            f"the index {found:.15g} is not a whole number from 0 up. Correct it.",
        )
    values = rows[:, indices].copy() if numbers else np.ones(len(rows))
    if numbers == 2:
        values = values + 1j * rows[:, -1]
    return rows[:, :indices].real.astype(np.int64), values
