"""Lines that hold an entry and nothing else, which are the ones that SciPy reads correctly.

SciPy drops whatever follows the characters it knows, so it takes 1.5D-2 for 1.5 and 2,5 for 2.
It crashes on a zero byte, and on anything after the number in a line that has no newline.
"""

from contextlib import suppress
from io import BytesIO

import numpy as np

from trimtab_workers.solvers.solution import Vector

# This many bytes are checked at a time, so that the masks stay in the processor's cache.
_SLICE = 2**20


def plain_entries(
    block: bytes, start: int, bounds: tuple[int, ...], numbers: int
) -> tuple[list[Vector], int]:
    """The entries from `start` up to the first line that is not plain, and where that begins.

    They come as an array for each index, counted from 0, and the values. There are none if SciPy
    refuses one, as it does a lone point or an index out of bounds, or if one overflows.
    """
    from scipy.io import mmread

    block = block.replace(b"D", b"e").replace(b"d", b"e")
    count, end, cut, last = 0, start, start, block.rfind(b"\n") + 1
    while end == cut < last:
        cut = block.find(b"\n", end + _SLICE) + 1 or last
        lines, end = _plain_lines(block, len(bounds), numbers, end, cut)
        count += lines
    if not count:
        return [], start
    text: bytes | memoryview = memoryview(block)[start:end]
    # SciPy refuses a leading plus. Dropping it takes time, so the first lines decide.
    if b" +" in block[start : start + 4096]:
        text = bytes(text).replace(b"+", b"")
    # SciPy reads no vectors, and its arrays lose the sign of zero, so all become coordinates.
    if filler := b"1 " * (2 - len(bounds)):
        text = filler + bytes(text).replace(b"\n", b"\n" + filler, count - 1)
    field, (rows, columns) = ("pattern", "real", "complex")[numbers], (1, 1, *bounds)[-2:]
    header = f"%%MatrixMarket matrix coordinate {field} general\n{rows} {columns} {count}\n"
    with suppress(ValueError, OverflowError):
        matrix = mmread(BytesIO(header.encode() + text), spmatrix=False)
        if np.isfinite(matrix.data).all():
            return [*matrix.coords[2 - len(bounds) :], matrix.data], end
    return [], start


def _plain_lines(block: bytes, indices: int, numbers: int, start: int, end: int) -> tuple[int, int]:
    """How many plain lines follow `start`, and where they end.

    A regular expression would be slower than SciPy's reading, so all lines are matched at once.
    A mask has a bit for each character. Each line has a cursor, a bit of `at`, which moves over
    the characters that may come next and is dropped where a required one is missing.
    """
    codes = np.frombuffer(block, np.uint8, end - start, start)

    def mask(characters: bytes) -> Vector:
        found = np.zeros_like(digit)
        for character in characters:
            if block.find(character, start, end) >= 0:
                found |= _packed(codes == character)
        return found

    digit = _packed(codes - ord("0") < 10)
    zero, sign, point, letter = map(mask, (b"0", b"+-", b".", b"eE"))
    blank, newline = mask(b" \t\r"), mask(b"\n")
    at = _skip_one(newline, newline)
    at[0] |= 1
    for field in range(indices + numbers):
        at = _skip_all(at & blank if field else at, blank)
        if field < indices:
            at = _skip_all(at & digit, digit)
            continue
        at = _skip_all(_skip_one(at, sign) & (digit | point), digit)
        at = _skip_all(_skip_one(at, point), digit)
        exponent = _skip_one(_skip_one(at & letter, letter), sign)
        exponent = _skip_all(exponent & digit, zero)
        for _ in range(3):  # No double needs a longer exponent.
            exponent = _skip_one(exponent, digit)
        at = (at & ~letter) | exponent
    if (missed := newline & ~_skip_all(at, blank)).any():
        first = start + int(np.unpackbits(missed.view(np.uint8), bitorder="little").argmax())
        return block.count(b"\n", start, first), block.rfind(b"\n", start, first) + 1 or start
    return int(np.bitwise_count(newline).sum()), end


def _packed(flags: Vector) -> Vector:
    bits = np.packbits(flags, bitorder="little")
    return np.append(bits, np.zeros(-len(bits) % 8, np.uint8)).view("<u8")


def _skip_one(at: Vector, mask: Vector) -> Vector:
    return _add(at, at & mask)


def _skip_all(at: Vector, mask: Vector) -> Vector:
    """Moves each cursor past a run of `mask`: the addition carries it to the first bit beyond."""
    return _add(at, mask) & ~mask


def _add(left: Vector, right: Vector) -> Vector:
    """Adds two bit strings that are stored as 64-bit words.

    A carry goes only one word on, so a run of over 64 characters may drop its cursor.
    """
    total = left + right
    total[1:] += (total < left)[:-1]
    return total
