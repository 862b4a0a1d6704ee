"""Whether lines hold exactly the plain numbers that SciPy's fast reader gets right.

That reader stops at the first character it does not know and drops the rest of the line, so it
takes 1.5D-2 for 1.5 and 2,5 for 2. A regular expression would cost many times the reading.
Instead each class of character becomes a bit stream, with one bit a byte, and one cursor bit for
each line moves through the grammar in all lines at once (Cameron's parallel bit streams).
"""

import numpy as np
from numpy.typing import NDArray

_Bits = NDArray[np.uint64]
# Small enough for the streams to stay in the cache.
_SLICE = 2**20


def plain_lines(block: bytes, indices: int, numbers: int) -> int | None:
    """Count the lines, if each is `indices` unsigned integers and then `numbers` decimals."""
    if not block.endswith(b"\n"):
        return None
    start = total = 0
    while start < len(block):
        end = block.find(b"\n", start + _SLICE) + 1 or len(block)
        count = _count(block[start:end], indices, numbers)
        if count is None:
            return None
        start, total = end, total + count
    return total


def _count(block: bytes, indices: int, numbers: int) -> int | None:
    text = np.frombuffer(block, np.uint8)
    digit, newline = _pack(text - ord("0") < 10), _pack(text == ord("\n"))
    point, minus = _pack(text == ord(".")), _pack(text == ord("-"))
    blank, letter, sign = _pack(text == ord(" ")), np.zeros_like(digit), minus
    if b"\t" in block:
        blank |= _pack(text == ord("\t"))
    if b"e" in block or b"E" in block:
        letter, sign = _pack(text | 0x20 == ord("e")), minus | _pack(text == ord("+"))

    cursor = _next(newline)
    cursor[0] |= 1
    for field in range(indices + numbers):
        cursor = _skip(cursor & blank if field else cursor, blank)
        if field < indices:
            cursor = _skip(cursor & digit, digit)
            continue
        cursor = _skip(_optional(cursor, minus) & digit, digit)
        cursor = _skip(_optional(cursor, point), digit)
        exponent = _optional(_next(cursor & letter), sign)
        cursor = cursor & ~letter | _skip(exponent & digit, digit)
    cursor = _skip(cursor, blank)
    if b"\r" in block:
        cursor = _optional(cursor, _pack(text == ord("\r")))
    return int(np.bitwise_count(newline).sum()) if np.all(cursor & newline == newline) else None


def _pack(mask: NDArray[np.bool_]) -> _Bits:
    packed = np.packbits(mask, bitorder="little")
    return np.append(packed, np.zeros(8 - len(packed) % 8, np.uint8)).view("<u8")


def _next(cursor: _Bits) -> _Bits:
    moved = cursor << np.uint64(1)
    moved[1:] |= cursor[:-1] >> np.uint64(63)
    return moved


def _optional(cursor: _Bits, characters: _Bits) -> _Bits:
    return cursor & ~characters | _next(cursor & characters)


def _skip(cursor: _Bits, characters: _Bits) -> _Bits:
    """Move past a run, as a carry does. A run that fills a whole word loses its cursor."""
    total = cursor + characters
    total[1:] += total[:-1] < characters[:-1]
    return total & ~characters
