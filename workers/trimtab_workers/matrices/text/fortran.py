"""Numbers laid out by a Fortran format such as (16I5) or (1P,4D20.12)."""

import math
import re
from array import array
from typing import NamedTuple

import numpy as np

from trimtab_workers.matrices.text.lines import Lines, shown
from trimtab_workers.solvers.solution import Vector

_SCALE = re.compile(rb"([+-]?\d{1,2})P,?")
_FORMAT = re.compile(
    rb"\((?:(\d{1,2})X,)?([1-9]\d{0,3})?(?:\((?:(\d{1,2})X,)?)?"
    rb"(?:E[SN]?|[IDFG])([1-9]\d?)(?:\.(\d{1,2})(?:E\d)?)?\)?\)"
)
_EXPONENT = re.compile(rb"[\d.][dDeEqQ+-]")
_ALIGNED = re.compile(rb" *\S+(?:(?<=[dDeE]) \d+)?")
_LETTERS = bytes.maketrans(b"dDE", b"eee")


class Format(NamedTuple):
    margin: int
    repeat: int
    width: int
    decimals: int
    scale: int

    @classmethod
    def parse(cls, text: bytes, lines: Lines) -> "Format":
        compact = text.upper().replace(b" ", b"")
        if not (match := _FORMAT.fullmatch(_SCALE.sub(b"", compact))):
            raise lines.error(
                f"the Fortran format {shown(text)} is not understood. "
                "Use one repeated field, like (10I8) or (1P,4E20.12)."
            )
        margin, repeat, gap, width, decimals = (int(group or 0) for group in match.groups())
        scale = int(found[1]) if (found := _SCALE.search(compact)) else 0
        return cls(margin, repeat or 1, gap + width, 0 if b"I" in compact else decimals, scale)

    def indices(self, lines: Lines, count: int, bound: int) -> Vector:
        """Reads the next `count` indices, which run from 1 to `bound`, and counts them from 0."""
        found = array("q")
        while missing := count - len(found):
            words = self._words(lines, missing)
            plain = all(map(bytes.isdigit, words)) and list(map(int, words))
            if not plain or min(plain) < 1 or max(plain) > bound:
                plain = [lines.index(word, bound) + 1 for word in words]
            found.extend(plain)
        return np.frombuffer(found, np.int64) - 1

    def values(self, lines: Lines, count: int) -> Vector:
        found = array("d")
        while missing := count - len(found):
            words = self._words(lines, missing)
            found.extend(_plain(words) or [self._value(lines, word) for word in words])
        return np.frombuffer(found, float)

    def _value(self, lines: Lines, word: bytes) -> float:
        """A field's value. Fortran implies a missing point, and scales only without an exponent."""
        word = re.sub(rb"(?<=[dDeE]) (?=\d)", b"+", word)
        shift = (0 if b"." in word else self.decimals) + (
            0 if _EXPONENT.search(word) else self.scale
        )
        return lines.number(word, -shift)

    def _words(self, lines: Lines, missing: int) -> list[bytes]:
        while (line := lines.line()) is not None and not line.strip():
            pass
        count = min(self.repeat, missing)
        end = self.margin + count * self.width
        if line is None or (len(line) < end and not line.endswith(b"\n")):
            raise lines.error("the file ends early. It is truncated: copy or download it again.")
        record = line[: self.margin + self.repeat * self.width].rstrip()
        fields = [record[at : at + self.width] for at in range(self.margin, end, self.width)]
        if len(record) == end and not line[end : end + 1].strip():
            return [field.strip() for field in fields]
        # Fortran never reads the fields after a part's last number, so some hold leftovers.
        is_aligned = len(record) > end and all(_ALIGNED.fullmatch(field) for field in fields)
        has_leftovers = count < self.repeat and is_aligned
        # Some writers, SciPy among them, do not keep the widths that they announce.
        if len(words := line.split()) == count and not (has_leftovers and line[end] == ord(" ")):
            return words
        if has_leftovers:
            return [field.strip() for field in fields]
        raise lines.error(
            f"expected {count} numbers of {self.width} characters, but found {shown(line)}. "
            "Correct the line, or the sizes and formats in the header."
        )


def _plain(words: list[bytes]) -> list[float] | None:
    """The words' values if each has a point and an exponent, or else None.

    This is the usual case, and is several times faster than the general one.
    """
    text = b" ".join(words).translate(_LETTERS)
    if text.translate(None, b"0123456789+- ") != b".e" * len(words):
        return None
    try:
        values = list(map(float, text.split()))
    except ValueError:
        return None
    return values if len(values) == len(words) and all(map(math.isfinite, values)) else None
