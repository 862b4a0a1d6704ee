"""How a line of a table divides into cells, and what number a cell holds."""

import csv
import math
import re
from collections.abc import Sequence
from typing import NamedTuple

from trimtab_workers.matrices.text.lines import value_of

# This matches a complex number as numpy.savetxt writes it, or with MATLAB's i.
_COMPLEX = re.compile(rb"\(?(?:(.*[\d.]) *(?=[+-]))?([+-]?) *([\d.][^ ]*)[ij]\)?")
_COMMENT = re.compile(rb"(?:^|(?<=\s))%|#(?![A-Z/0]+[!?]|N/A)")
_SWAP_MARKS = bytes.maketrans(b",.", b".,")
# A minus sign and the spaces that word processors put in, and the end-of-file mark of DOS.
_TYPOGRAPHY = {"−".encode(): b"-", "\xa0".encode(): b" ", "\u202f".encode(): b" ", b"\x1a": b""}


class Dialect(NamedTuple):
    delimiter: bytes | None
    """The delimiter between cells. None stands for any run of blanks."""
    has_decimal_comma: bool = False

    @classmethod
    def of(cls, sample: Sequence[bytes]) -> "Dialect":
        """The dialect that these lines of numbers are written in, judged by their delimiter."""
        text = b"\n".join(sample)
        for delimiter in (b";", b"|"):
            if delimiter in sample[0].rstrip(delimiter):
                return cls(delimiter)
        if b"," in sample[0] and not re.search(rb'[\d."][ \t]+["+-]?[\d.](?![\d.e+-]*[ij])', text):
            return cls(b",")
        tabs = {line.count(b"\t") for line in sample}
        return cls(b"\t" if len(tabs) == 1 and min(tabs) > 1 and b"\t\t" not in text else None)

    def cells(self, line: bytes) -> list[bytes]:
        """A line's cells, without the empty ones at the end, which spreadsheets add."""
        line = line.rstrip(b";")
        if b'"' in line:
            delimiter = (self.delimiter or b" ").decode()
            text = (line if self.delimiter else b" ".join(line.split())).decode("latin-1")
            try:
                row = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))
            except csv.Error:
                return [line]
            cells = [cell.encode("latin-1").strip() for cell in row]
        else:
            cells = [cell.strip() for cell in line.split(self.delimiter)]
        while cells and not cells[-1]:
            cells.pop()
        return cells

    def with_points(self, text: bytes) -> bytes:
        """The text with decimal points in place of decimal commas.

        A point among decimal commas becomes a comma, so that its cell is no longer a number.
        """
        return text.translate(_SWAP_MARKS) if self.has_decimal_comma else text

    def number(self, cell: bytes) -> complex:
        """The cell's value, or NaN if it is not a finite number."""
        cell = self.with_points(cell)
        if cell.endswith((b"i", b"j", b")")) and len(cell) < 200:
            pair = _COMPLEX.fullmatch(cell.replace(b"+-", b"-"))
            if not pair:
                return math.nan
            return complex(value_of(pair[1] or b"0"), value_of(pair[2] + pair[3]))
        return value_of(cell)


def cleaned(line: bytes) -> bytes:
    """The line without its comment or odd typography. A line of delimiters becomes empty."""
    if b"#" in line or b"%" in line:
        line = _COMMENT.split(line, maxsplit=1)[0]
    if not line.isascii() or b"\x1a" in line:
        for odd, plain in _TYPOGRAPHY.items():
            line = line.replace(odd, plain)
    return line.rstrip() if line.strip(b' \t\r\n,;"') else b""


def proves_decimal_comma(cells: Sequence[bytes]) -> bool:
    """Whether a cell has a comma that must be decimal, as in 1,5 but not in 1,500."""
    return any(
        re.fullmatch(rb"[+-]?\d*,\d+([eE][+-]?\d+)?", cell)
        and not re.fullmatch(rb"[+-]?[1-9]\d{0,2},\d{3}", cell)
        for cell in cells
    )
