"""Rows of numbers, as programs and spreadsheets write them, before any meaning is given to them."""

import cmath
import re
from collections.abc import Iterator
from contextlib import closing, suppress
from io import BytesIO
from itertools import chain, islice
from typing import NamedTuple

import numpy as np

from trimtab_protocol.errors import InputError
from trimtab_workers.matrices.options import Options
from trimtab_workers.matrices.text.cells import Dialect, cleaned, proves_decimal_comma
from trimtab_workers.matrices.text.headings import is_heading, names_indices
from trimtab_workers.matrices.text.lines import cut_number, shown
from trimtab_workers.matrices.text.source import blocks
from trimtab_workers.matrices.unpacking import Source
from trimtab_workers.solvers.memory import require_memory
from trimtab_workers.solvers.solution import Vector

# With more lines of words than this, the file is a text and not a table.
_MOST_HEADINGS = 8
_SAMPLE_LINES = 50
_SAMPLE_BYTES = 2**18


class Table(NamedTuple):
    """The rows of numbers in a text file.

    The first row stands apart, since it may give sizes and have another width.
    """

    name: str
    headings: list[str]
    """The columns' names, if a line gives them."""
    first: Vector
    is_first_whole: bool
    """Whether the first row is written in digits alone."""
    rest: Vector
    lines: Vector
    """The line number of each row, including the first."""

    def error(self, row: int, message: str) -> InputError:
        """An error that names this row's line. Row 0 is `first`, and −1 is the last."""
        return InputError(f"{self.name}, line {self.lines[row]}: {message}")

    def all_rows(self) -> Vector:
        if not len(self.rest):
            return self.first[None]
        widths = len(self.first), self.rest.shape[1]
        if widths[0] != widths[1]:
            odd = int(len(self.rest) == 1)
            raise self.error(odd, _ragged(widths[odd], widths[1 - odd]))
        return np.vstack([self.first, self.rest])


def read_table(source: Source, options: Options, dialect: Dialect | None = None) -> Table:
    with closing(blocks(source)) as pieces:
        return _Reader(source.name, options).read(pieces, dialect)


class _Reader:
    def __init__(self, name: str, options: Options) -> None:
        self._name, self._options = name, options
        self._dialect = Dialect(None)
        self._headings: list[bytes] = []
        self._has_labels = False
        self._width = 0
        self._line = 0

    def read(self, pieces: Iterator[bytes], dialect: Dialect | None) -> Table:
        line, block = self._first_row(pieces)
        sample = [line, *_sample(block)]
        self._dialect = dialect or self._detected(sample)
        headings = self._column_names(sample)
        first, cells = np.array(self._row(line)), self._cells(line)
        parts, lines, size = [], [np.array([self._line])], 0
        for piece in chain([block], pieces):
            if self._headings and self._headings[-1].endswith(b"["):
                # A MATLAB script, such as PETSc's ascii_matlab, goes on after the bracket.
                piece, bracket, _ = piece.partition(b"]")
            else:
                bracket = b""
            rows, places = self._fast(piece) or self._exact(piece)
            if len(rows):
                parts.append(rows)
                lines.append(places)
            require_memory(3 * (size := size + rows.nbytes), self._name, "Give a smaller system.")
            if bracket:
                break
            if cause := cut_number(piece.replace(self._dialect.delimiter or b" ", b" ")[-2000:]):
                raise InputError(f"{self._name}, line {lines[-1][-1]}: {cause}")
        rest = np.concatenate(parts) if parts else np.zeros((0, len(first)))
        is_whole = all(map(bytes.isdigit, cells))
        return Table(self._name, headings, first, is_whole, rest, np.concatenate(lines))

    def _first_row(self, pieces: Iterator[bytes]) -> tuple[bytes, bytes]:
        """The first row of numbers, and the rest of its block."""
        is_declared = bool(self._options.take("header"))
        for block in pieces:
            for raw in (stream := BytesIO(block)):
                self._line += 1
                if not (line := cleaned(raw)):
                    continue
                # pandas numbers the columns, and leaves the corner above the rows' labels empty.
                has_corner = re.fullmatch(rb'("")?([,;\t])"?0"?(\2"?1"?(\2.*)?)?', line)
                is_named = is_heading(line) or (has_corner and _has_label(block[stream.tell() :]))
                if not (is_named or (is_declared and not self._headings)):
                    return line, stream.read()
                self._headings.append(line)
                if len(self._headings) > _MOST_HEADINGS:
                    raise self._no_numbers()
        raise self._no_numbers()

    def _no_numbers(self) -> InputError:
        if not self._headings:
            return InputError(f"{self._name} is empty. Give a file with numbers in it.")
        return InputError(
            f"{self._name} begins with {shown(self._headings[0])}, and no rows of numbers follow. "
            "Give Matrix Market, Harwell-Boeing, triplets, CSV or another matrix format."
        )

    def _detected(self, sample: list[bytes]) -> Dialect:
        dialect = Dialect.of(sample)
        if self._options.take("decimal"):
            is_column = dialect.delimiter == b"," and b'"' not in b"".join(sample)
            return Dialect(None if is_column else dialect.delimiter, has_decimal_comma=True)
        cells = [cell for line in sample for cell in dialect.cells(line)]
        is_proven = len(dialect.cells(sample[0])) > 1 and proves_decimal_comma(cells)
        return dialect._replace(has_decimal_comma=is_proven and b"." not in b"".join(cells))

    def _column_names(self, sample: list[bytes]) -> list[str]:
        """The columns' names, if any. Also notes whether the first column only labels the rows."""
        rows = [self._dialect.cells(line) for line in sample]
        heading = self._headings[-1] if self._headings else b""
        names = [name.decode("latin-1") for name in self._dialect.cells(heading)]
        is_wordy = [not row or cmath.isnan(self._dialect.number(row[0])) for row in rows]
        if len(names) == len(rows[-1]) > 1:
            self._has_labels = not names[0] or all(is_wordy)
            return names[self._has_labels :]
        # R quotes the labels, and gives their column no name.
        is_quoted = heading.startswith(b'"') and sample[0].count(b'"') == 2
        if names and len(names) == len(rows[-1]) - 1 and (is_quoted or names_indices(names)):
            self._has_labels = True
            return names
        if names_indices(names) and len(names) > len(rows[-1]):
            raise self._error(f"there are {len(names)} headings, but some have no values below.")
        self._has_labels = all(len(row) > 1 and not row[0] for row in rows)
        return []

    def _fast(self, block: bytes) -> tuple[Vector, Vector] | None:
        """A block's rows and line numbers, read by NumPy. None unless all are plain numbers."""
        text = self._dialect.with_points(block.rstrip())
        if not re.search(rb"\d", text) or text.translate(None, b"0123456789+-.eEdD,;| \t\r\n"):
            return None
        delimiter = (self._dialect.delimiter or b"").decode() or None
        text = text.replace(b"D", b"e").replace(b"d", b"e")
        if text.endswith((b",", b";")):
            text = re.sub(rb"[,;]+[ \r]*(\n|\Z)", rb"\1", text)
        with suppress(ValueError):
            rows = np.loadtxt(BytesIO(text), delimiter=delimiter, comments=None, ndmin=2)
            rows = rows[:, int(self._has_labels) :]
            is_even = rows.shape == (text.count(b"\n") + 1, self._width or rows.shape[1])
            if is_even and rows.size and np.isfinite(rows).all():
                places = self._line + 1 + np.arange(len(rows))
                self._width, self._line = rows.shape[1], self._line + block.count(b"\n")
                return rows, places
        return None

    def _exact(self, block: bytes) -> tuple[Vector, Vector]:
        rows, places = [], []
        for raw in BytesIO(block):
            self._line += 1
            if line := cleaned(raw):
                row = self._row(line)
                self._width = self._width or len(row)
                if len(row) != self._width:
                    raise self._error(_ragged(len(row), self._width))
                rows.append(row)
                places.append(self._line)
        return np.array(rows), np.array(places)

    def _cells(self, line: bytes) -> list[bytes]:
        return self._dialect.cells(line)[self._has_labels :]

    def _row(self, line: bytes) -> list[complex]:
        cells = self._cells(line) or [b""]
        row = list(map(self._dialect.number, cells))
        # Only NaN differs from itself.
        if wrong := [cell for cell, value in zip(cells, row, strict=True) if value != value]:
            cell = wrong[0]
            if not cell:
                raise self._error("a cell is empty. Write 0 where that is meant.")
            remedy = "Write values like -1234.5 or 1.5e-3."
            if self._dialect.has_decimal_comma:
                remedy = "The file has decimal commas, so write values like -1234,5 or 1,5e-3."
            elif re.search(rb"\d,\d", cell):
                option = self._options.spelt("decimal-comma")
                remedy = f"If its comma is decimal, give {option}; if it marks thousands, drop it."
            raise self._error(f"{shown(cell)} is not a finite number. {remedy}")
        return row

    def _error(self, message: str) -> InputError:
        return InputError(f"{self._name}, line {self._line}: {message}")


def _sample(block: bytes) -> list[bytes]:
    lines = block[: block.find(b"\n", _SAMPLE_BYTES) + 1 or None].partition(b"]")[0].split(b"\n")
    return list(islice(filter(None, map(cleaned, lines)), _SAMPLE_LINES))


def _has_label(block: bytes) -> bool:
    return any(not line.startswith((b",", b";", b"\t")) for line in _sample(block)[:1])


def _ragged(found: int, expected: int) -> str:
    return (
        f"the line has {found:,} values, where others have {expected:,}. Correct it; "
        "if the file is truncated, copy or download it again."
    )
