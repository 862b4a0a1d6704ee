"""MATLAB's .mat files, versions 5 to 7.

scipy.io.loadmat sets no bound on what it unpacks, and its compiled code trusts the file's tags.
"""

import math
import zlib
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from trimtab_workers.matrices.contents import (
    Contents,
    damaged,
    from_dense,
    from_entries,
    owners,
    system_names,
)
from trimtab_workers.matrices.unpacking import Source, require_unpackable
from trimtab_workers.solvers.memory import require_memory
from trimtab_workers.solvers.solution import Vector

_TYPES = {
    1: "i1",
    2: "u1",
    3: "i2",
    4: "u2",
    5: "i4",
    6: "u4",
    7: "f4",
    9: "f8",
    12: "i8",
    13: "u8",
}
_ARRAY, _COMPRESSED = 14, 15
_STRUCT, _SPARSE, _NUMERIC = 2, 5, range(5, 16)
_IS_COMPLEX, _IS_LOGICAL = 0x800, 0x200


class _Element(NamedTuple):
    kind: int
    data: memoryview


class _Variable(NamedTuple):
    flags: int
    shape: tuple[int, ...]
    parts: list[_Element]


def read_matlab(source: Source) -> Contents:
    file = _File(source)
    variables = dict(file.variables())
    matrix, rhs = system_names({key: found.shape for key, found in variables.items()}, source.name)
    side = file.matrix(variables[rhs]) if rhs else None
    return Contents(file.matrix(variables[matrix]), side, f"MATLAB variable {matrix!a}")


class _File:
    def __init__(self, source: Source) -> None:
        self._name, self._stream = source
        self._order = "<" if self._stream.read(128).endswith(b"IM") else ">"
        self._size = 0

    def variables(self) -> Iterator[tuple[str, _Variable]]:
        """The numeric arrays, also those in the fields of a struct."""
        while tag := self._stream.read(8):
            kind, size = self._tag(tag)
            data = self._stream.read(self._counted(size))
            self._require(len(data) == size, "a variable ends early")
            if kind == _COMPRESSED:
                inflater = zlib.decompressobj()
                kind, size = self._tag(inflater.decompress(data, 8))
                data = inflater.decompress(inflater.unconsumed_tail, self._counted(size) + 1)
                self._require(inflater.eof and len(data) == size, "a variable has a wrong length")
            self._require(kind == _ARRAY, "a variable has an unknown type")
            yield from self._arrays(memoryview(data), None)

    def matrix(self, variable: _Variable) -> sparse.coo_array:
        flags, shape, parts = variable
        indices = 2 if flags & 0xFF == _SPARSE else 0
        self._require(len(parts) == indices + 1 + bool(flags & _IS_COMPLEX), "a part is missing")
        if not indices:
            values = self._values(parts, math.prod(shape))
            return from_dense(values.reshape(shape, order="F"), self._name)
        rows, starts = map(self._numbers, parts[:2])
        self._require(len(shape) == 2 and len(starts) > 0, "a sparse matrix has no columns")
        count = int(starts[-1])
        self._require(0 <= count <= len(rows), "row indices are missing")
        columns = owners(starts, shape[1], count, self._name)
        # MATLAB may tag the single bytes of a logical matrix as doubles.
        values = np.ones(count) if flags & _IS_LOGICAL else self._values(parts[2:], count)
        return from_entries(values, rows[:count], columns, (shape[0], shape[1]), self._name)

    def _arrays(self, data: memoryview, field: str | None) -> Iterator[tuple[str, _Variable]]:
        if not (parts := list(self._elements(data))):
            return
        self._require(len(parts) >= 3 and len(parts[0].data) == 8, "a variable has no header")
        flags = self._tag(parts[0].data)[0]
        if flags & 0xFF not in (_STRUCT, *_NUMERIC):
            return
        shape = tuple(map(int, self._numbers(parts[1])))
        name = field or bytes(parts[2].data).decode("latin-1")
        if flags & 0xFF != _STRUCT:
            if name and min(shape, default=0) > 0:
                yield name, _Variable(flags, shape, parts[3:])
        elif field is None and shape == (1, 1) and len(parts) > 5:
            names = bytes(parts[4].data).decode("latin-1")
            width = len(names) // len(parts[5:])
            for place, part in enumerate(parts[5:]):
                key = names[place * width : (place + 1) * width].partition("\0")[0]
                yield from self._arrays(part.data, f"{name}.{key}")

    def _elements(self, data: memoryview) -> Iterator[_Element]:
        while data:
            kind, size = self._tag(data[:8])
            start, end = 8, 8 + size + -size % 8
            if kind >> 16:  # Up to four bytes share their tag's eight.
                kind, size, start, end = kind & 0xFFFF, kind >> 16, 4, 8
            self._require(start + size <= min(end, len(data)), "a variable ends early")
            yield _Element(kind, data[start : start + size])
            data = data[end:]

    def _values(self, parts: list[_Element], count: int) -> Vector:
        values: Vector = np.empty(0)
        for place, numbers in enumerate(map(self._numbers, parts)):
            self._require(len(numbers) >= count, "values are missing")
            with np.errstate(all="ignore"):
                values = values + 1j * numbers[:count] if place else numbers[:count].astype(float)
        return values

    def _numbers(self, element: _Element) -> Vector:
        self._require(element.kind in _TYPES, "numbers have an unknown type")
        return np.frombuffer(element.data, self._order + _TYPES[element.kind])

    def _tag(self, tag: bytes | memoryview) -> list[int]:
        self._require(len(tag) == 8, "a variable ends early")
        return [int(word) for word in np.frombuffer(tag, self._order + "u4")]

    def _counted(self, size: int) -> int:
        self._size += size
        require_unpackable(self._size, self._name)
        require_memory(self._size, self._name, "Save the matrix alone.")
        return size

    def _require(self, holds: bool, cause: str) -> None:
        if not holds:
            raise damaged(self._name, cause)
