"""Reading the lines of a text file, fast where they are plain and exactly elsewhere."""

import math
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from trimtab_protocol.errors import InputError
from trimtab_workers.matrices.text.plain import plain_entries
from trimtab_workers.solvers.solution import Vector

# Fortran writes D or Q for E, and leaves the letter out before an exponent of three digits.
_NUMBER = re.compile(rb"([+-]?(?:\d+(?:\.\d*)?|\.\d+))(?:[edq]([+-]?\d{1,9})|([+-]\d{3}))?", re.I)
_INDEX = re.compile(rb"\+?\d{1,18}")
# Text shorter than this takes less time to read than SciPy's reader takes to import.
WORTH_SCIPY = 2**19


class Layout(NamedTuple):
    """An entry's line: one index for each bound, then no number, a real one or a complex pair."""

    bounds: tuple[int, ...]
    numbers: int

    def __str__(self) -> str:
        values = ((), ("value",), ("real part", "imaginary part"))[self.numbers]
        return ", ".join(("row", "column")[: len(self.bounds)] + values)


class Lines:
    """A position in the file, which moves forward as lines are taken."""

    def __init__(self, name: str, blocks: Iterator[bytes], size: int | None) -> None:
        self.name = name
        self._size = size
        self._blocks = blocks
        self._block = b""
        self._offset = 0
        self._number = 0

    def place(self) -> str:
        return f"{self.name}, line {self._number}"

    def error(self, message: str) -> InputError:
        return InputError(f"{self.place()}: {message}")

    def require_bytes(self, least: int, count: int) -> None:
        """Refuse a header whose `count` entries take more bytes than the whole file has."""
        if self._size is not None and least > self._size:
            raise self.error(
                f"the header announces {count:,} entries, which a file of {self._size:,} bytes "
                "cannot hold. It is truncated: copy or download it again, or correct the sizes."
            )

    def line(self) -> bytes | None:
        """The next line, or None at the end of the file."""
        if not self._fill():
            return None
        start = self._offset
        self._offset = self._block.find(b"\n", start) + 1 or len(self._block)
        self._number += 1
        return self._block[start : self._offset]

    def words(self) -> list[bytes] | None:
        """The words of the next line that has any outside a comment."""
        while (line := self.line()) is not None:
            if words := line.partition(b"%")[0].rstrip(b"\x1a").split():
                return words
        return None

    def entries(self, count: int, layout: Layout) -> list[Vector]:
        """The next `count` entries: an array for each index, counted from 0, and the values."""
        self.require_bytes(2 * (len(layout.bounds) + layout.numbers) * count, count)
        arrays = [np.empty(count, empty.dtype) for empty in self._exact(0, layout)]
        done = 0
        while missing := count - done:
            if not self._fill():
                raise self.error(
                    f"the file ends after {done:,} of its {count:,} entries. It is "
                    "truncated: copy or download it again, or correct the size line."
                )
            block, parts = self._block, self._fast(missing, layout)
            missing -= sum(len(part[-1]) for part in parts)
            if missing and self._offset < len(block):
                parts.append(self._exact(missing, layout))
            for part in parts:
                for array, piece in zip(arrays, part, strict=True):
                    array[done : done + len(piece)] = piece
                done += len(part[-1])
        return arrays

    def _fill(self) -> bool:
        if self._offset == len(self._block):
            if not (block := next(self._blocks, b"")):
                return False
            self._block, self._offset = block, 0
        return True

    def _fast(self, most: int, layout: Layout) -> list[list[Vector]]:
        """Up to `most` entries of the block, until a line needs a closer look."""
        if len(self._block) - self._offset < WORTH_SCIPY:
            return []
        part, end = plain_entries(self._block, self._offset, *layout)
        if not part or len(part[-1]) > most:
            return []
        self._offset = end
        self._number += len(part[-1])
        return [part]

    def _exact(self, most: int, layout: Layout) -> list[Vector]:
        """Up to `most` entries from the rest of the block, one line at a time."""
        bounds, numbers = layout
        places: list[list[int]] = [[] for _ in bounds]
        values: list[complex] = []
        block = self._block
        while len(values) < most and self._block is block and self._offset < len(block):
            if (words := self.words()) is None:
                break
            if len(words) != len(bounds) + numbers:
                raise self.error(
                    f"expected {layout}, but found {shown(b' '.join(words))}. Correct the line "
                    "or the header; if the file is truncated, copy or download it again."
                )
            for place, word, bound in zip(places, words, bounds, strict=False):
                place.append(self.index(word, bound))
            parts = [self.number(word) for word in words[len(bounds) :]] or [1.0]
            values.append(complex(*parts) if numbers == 2 else parts[0])
            if numbers and self._offset == len(self._block) and (cause := cut_number(self._block)):
                raise self.error(cause)
        index = np.int32 if max(bounds, default=0) < 2**31 else np.int64
        arrays: list[Vector] = [np.array(place, index) for place in places]
        return [*arrays, np.array(values, complex if numbers == 2 else float)]

    def index(self, word: bytes, bound: int) -> int:
        if not (_INDEX.fullmatch(word) and 1 <= int(word) <= bound):
            raise self.error(
                f"the index {shown(word)} is not a whole number from 1 to {bound}. "
                "Count rows and columns from 1, within the announced size."
            )
        return int(word) - 1

    def number(self, word: bytes, shift: int = 0) -> float:
        """The word's value, times 10 to the power `shift`."""
        if math.isnan(value := value_of(word, shift)):
            raise self.error(
                f"{shown(word)} is not a finite number. Write values like -1234.5 or 1.5e-3."
            )
        return value


def value_of(word: bytes, shift: int = 0) -> float:
    """The word's value times 10 to the power `shift`, or NaN if that is not a finite number."""
    if not (match := _NUMBER.fullmatch(word)):
        return math.nan
    value = float(b"%be%d" % (match[1], int(match[2] or match[3] or 0) + shift))
    return value if math.isfinite(value) else math.nan


def cut_number(block: bytes) -> str | None:
    """An error message if the file seems to end inside its last number, or else None.

    That can be seen only if the numbers before it all have one width.
    """
    if not block[-1:].strip():
        return None
    tail = [line.split() for line in block[-2000:].splitlines()[-9:]]
    *others, last = [words[-1].lstrip(b"+-") for words in tail if words]
    widths = {len(word) for word in others}
    if len(others) != 8 or len(widths) != 1 or not len(last) < min(widths) > 7:
        return None
    return (
        f"the file ends inside the number {shown(last)}, so it seems truncated. Copy or "
        "download it again, or end the line with a newline if it is whole."
    )


def shown(text: bytes) -> str:
    """File content, short and safe to print."""
    words = " ".join(text[:60].decode(errors="replace").split())
    if not words.isprintable() or words.count("\ufffd") > 2:
        return "data that is not text"
    return repr(words.replace("\ufffd", "?"))
