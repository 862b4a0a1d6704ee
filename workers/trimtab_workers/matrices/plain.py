"""A compiled reader for lines that hold an entry and nothing else.

SciPy's reader stops at the first character it does not know, so it takes 1.5D-2 for 1.5 and 2,5
for 2. Checking the text for it costs more than this reading does.
"""

import os
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from trimtab_workers.matrices.decimals import nearest
from trimtab_workers.solvers.compilation import kernel
from trimtab_workers.solvers.solution import Vector

_SLICE = 2**20
_THREADS = min(8, os.cpu_count() or 1)
_NEWLINE, _RETURN, _TAB, _SPACE, _PLUS, _MINUS, _POINT, _ZERO, _D, _E = b"\n\r\t +-.0de"
_FORTRAN = bytes.maketrans(b"dD", b"ee")
# Unsigned positions spare the kernels their tests for negative indices.
_ONE, _TEN, _FULL = np.uint64(1), np.uint64(10), np.uint64(10**18)


def plain_entries(
    block: bytes, start: int, bounds: tuple[int, ...], numbers: int
) -> tuple[list[list[Vector]], int]:
    """The entries from `start` up to the first line that is not plain, and where that begins.

    They come in parts, each with an array for every index, counted from 0, and the values.
    """
    cuts, last = [start], block.rfind(b"\n") + 1
    while cuts[-1] < last:
        cuts.append(block.find(b"\n", cuts[-1] + _SLICE) + 1 or last)

    def read(begin: int, end: int) -> tuple[list[Vector], int]:
        text = np.frombuffer(block, np.uint8, end - begin, begin)
        room = np.count_nonzero(text == _NEWLINE)
        places = np.empty((len(bounds), room), np.int64)
        values, spans = np.empty(room * numbers), np.empty((room * numbers, 2), np.int64)
        count, used = _scan(text, np.array(bounds, np.uint64), numbers, places, values, spans)
        values = values[: count * numbers]
        doubtful = np.flatnonzero(np.isnan(values))
        words = (block[i:j] for i, j in (spans[: len(doubtful)] + begin).tolist())
        values[doubtful] = [float(word.translate(_FORTRAN)) for word in words]
        if np.isinf(values[doubtful]).any():
            return [], begin
        typed = values.view(complex) if numbers == 2 else values if numbers else np.ones(count)
        return [*places[:, :count], typed], begin + used

    parts = []
    with ThreadPoolExecutor(_THREADS) as pool:
        for (part, start), end in zip(pool.map(read, cuts, cuts[1:]), cuts[1:], strict=True):
            parts += [part] if part else []
            if start < end:
                break
    return parts, start


@kernel
def _scan(
    text: Vector, bounds: Vector, numbers: int, places: Vector, values: Vector, spans: Vector
) -> tuple[int, int]:
    """The lines and bytes read. The text ends with a newline, which stops every loop."""
    at, count, doubts = np.uint64(0), 0, 0
    while at < len(text):
        line = int(np.int64(at))
        for field in range(len(bounds) + numbers):
            before = at
            while text[at] == _SPACE or text[at] == _TAB:
                at += _ONE
            if field and at == before:
                return count, line
            first, sign = at, -1.0 if text[at] == _MINUS else 1.0
            is_index = field < len(bounds)
            if text[at] == _PLUS or (text[at] == _MINUS and not is_index):
                at += _ONE
            digits, power, is_cut, before = np.uint64(0), 0, False, at
            while _ZERO <= text[at] <= _ZERO + 9:
                if digits < _FULL:
                    digits = digits * _TEN + np.uint64(text[at] & 15)
                else:
                    power, is_cut = power + 1, True
                at += _ONE
            if is_index:
                if is_cut or not _ONE <= digits <= bounds[field]:
                    return count, line
                places[field, count] = digits - _ONE
                continue
            if text[at] == _POINT:
                at, before = at + _ONE, before + _ONE
                while _ZERO <= text[at] <= _ZERO + 9:
                    if digits < _FULL:
                        digits, power = digits * _TEN + np.uint64(text[at] & 15), power - 1
                    else:
                        is_cut = True
                    at += _ONE
            if at == before:
                return count, line
            if text[at] | 0x20 == _E or text[at] | 0x20 == _D:
                at += _ONE
                exponent, direction = 0, -1 if text[at] == _MINUS else 1
                if text[at] == _PLUS or text[at] == _MINUS:
                    at += _ONE
                before = at
                while _ZERO <= text[at] <= _ZERO + 9 and exponent < 10**6:
                    exponent, at = exponent * 10 + text[at] - _ZERO, at + _ONE
                if at == before:
                    return count, line
                power += direction * exponent
            value = nearest(digits, power, is_cut)
            values[count * numbers + field - len(bounds)] = sign * value
            if np.isnan(value):
                spans[doubts, 0], spans[doubts, 1] = first, at
                doubts += 1
        while text[at] == _SPACE or text[at] == _TAB or text[at] == _RETURN:
            at += _ONE
        if text[at] != _NEWLINE:
            return count, line
        at, count = at + _ONE, count + 1
    return count, len(text)
