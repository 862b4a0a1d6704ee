"""Text with no banner: a dense matrix, a vector, or triplets with or without a size line."""

import numpy as np

from trimtab_protocol.errors import InputError
from trimtab_workers.matrices.contents import Contents, from_dense
from trimtab_workers.matrices.options import Options
from trimtab_workers.matrices.symmetry import triangle_warnings
from trimtab_workers.matrices.text.headings import names_indices
from trimtab_workers.matrices.text.table import Table, read_table
from trimtab_workers.matrices.text.triplets import (
    are_indices,
    from_triplets,
    in_named_order,
)
from trimtab_workers.matrices.unpacking import Source
from trimtab_workers.solvers.solution import Vector


def read_bare(source: Source, options: Options) -> Contents:
    table = read_table(source, options)
    layout = options.take("layout") or _layout(table, options)
    if layout == "size-line":
        return _sized(table, options)
    if layout == "triplets":
        return from_triplets(table, in_named_order(table), None, options)
    rows = table.all_rows()
    if options.vector and min(rows.shape) > 1:
        raise table.error(
            1,
            "the file has several columns. Write one value on each line. If its commas are "
            f"decimal, give {options.spelt('decimal-comma')}.",
        )
    if _is_numbered(rows):
        rows = rows[1:]
    matrix = from_dense(_real_if_possible(rows), table.name)
    form = "text column" if 1 in matrix.shape else "dense text"
    return Contents(matrix, None, form, tuple(triangle_warnings(matrix, options)))


def _layout(table: Table, options: Options) -> str:
    """The table's layout: dense, triplets or size-line. Raises if two readings make sense."""
    if len(table.first) != table.rest.shape[1]:
        return "size-line" if _has_odd_size_line(table) else "dense"
    sparse_layout = "size-line" if _begins_with_sizes(table) else "triplets"
    if names_indices(table.headings):
        return sparse_layout
    rows = table.all_rows()
    count, width = rows.shape
    if count == 1 or width not in (3, 4) or are_indices(rows[:, :2]).all(axis=1).mean() <= 0.5:
        if width == 2 and count > 3 and not options.vector and are_indices(rows).all():
            raise InputError(
                f"{table.name} has two columns of whole numbers. If they are the rows and columns "
                f"of a pattern, give {options.spelt('triplets')}."
            )
        return "dense"
    if options.vector:
        return "size-line" if sparse_layout == "size-line" else "dense"
    places = rows[:, :2].real
    # Triplets that are fewer than their rows make no system, unless a line gives the shape.
    has_shape = sparse_layout == "size-line" or (
        not rows[-1, 2:].any() and places[-1].min() == places.max()
    )
    is_filled = has_shape or places.max() <= count
    is_square = count == width or _is_numbered(rows)
    if is_square and not (is_filled and are_indices(rows[:, :2]).all()):
        return "dense"
    if is_square or not (is_filled or options.take("symmetry") or count > 20):
        raise InputError(
            f"{table.name} is a table of {count} × {width} numbers, which could be the matrix "
            f"itself, or lines of row, column and value. Give {options.spelt('dense')} or "
            f"{options.spelt(sparse_layout)}."
        )
    return sparse_layout


def _has_odd_size_line(table: Table) -> bool:
    """Whether a first line of another width gives sizes, and has not just lost a value."""
    sizes, (count, width) = table.first, table.rest.shape
    if len(sizes) > 3 or not are_indices(sizes).all():
        return False
    if width == 1:
        return len(sizes) == 2 and count > 1
    return len(sizes) == 3 or bool((table.rest[:, :2].real <= sizes.real.max()).all())


def _begins_with_sizes(table: Table) -> bool:
    """Whether the first row is a size line, which shows in that it bounds the indices below.

    A wrong count of entries then means that the file is damaged.
    """
    if len(table.first) != 3 or not len(table.rest) or not are_indices(table.first).all():
        return False
    *shape, count = table.first.real
    places, is_counted = table.rest[:, :2].real, count == len(table.rest)
    if (places <= shape).all():
        return bool(is_counted or (table.is_first_whole and count > 0))
    # A few indices are out of range, or else the first entry has that value by chance.
    is_inside = (places <= shape).all(axis=1).mean() > 0.5
    return bool(is_counted and is_inside and table.is_first_whole)


def _sized(table: Table, options: Options) -> Contents:
    if len(table.first) > 3 or not are_indices(table.first).all() or not table.first[:2].all():
        raise table.error(0, "a size line has the numbers of rows, columns and entries.")
    sizes, (found, width) = [int(size) for size in table.first.real], table.rest.shape
    if width == 1 and len(sizes) == 2:
        return _sized_column(table, sizes)
    # Some programs give the order once.
    if len(sizes) == 1 or (len(sizes) == 2 and sizes[0] != sizes[1] == found):
        sizes.insert(0, sizes[0])
    if sizes[2:] and sizes[2] != found:
        remedy = f"If the line is an entry itself, give {options.spelt('triplets')}."
        raise table.error(
            0,
            f"the size line announces {sizes[2]:,} entries, but {found:,} follow. If the file is "
            f"truncated, copy or download it again. {remedy if width == 3 else ''}".rstrip(),
        )
    return from_triplets(table, table.rest, (sizes[0], sizes[1]), options)


def _sized_column(table: Table, sizes: list[int]) -> Contents:
    if sorted(sizes) != [1, len(table.rest)]:
        raise table.error(
            0,
            f"the size line announces {sizes[0]:,} × {sizes[1]:,} values, and {len(table.rest):,} "
            "follow in one column. Write each row of a dense matrix on one line, with no sizes.",
        )
    return Contents(from_dense(_real_if_possible(table.rest), table.name), None, "text column")


def _is_numbered(rows: Vector) -> bool:
    """Whether the first row is 0, 1, 2 and so on, as pandas writes above a square matrix."""
    count, width = rows.shape
    return width > 1 and count == width + 1 and bool((rows[0] == np.arange(width)).all())


def _real_if_possible(values: Vector) -> Vector:
    return values if values.imag.any() else values.real
