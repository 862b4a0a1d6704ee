"""MATLAB's .mat files, versions 5 to 7.

scipy.io.loadmat sets no bound on what it unpacks, and it crashes on tags that it does not expect.
So the tags are followed here, and it is given only the chosen arrays, once they are checked.
"""

import math
import zlib
from collections.abc import Iterator
from io import BytesIO
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from trimtab_workers.matrices.contents import (
    Contents,
    damaged,
    expand_pointers,
    from_dense,
    from_entries,
    from_variables,
)
from trimtab_workers.matrices.options import Options
from trimtab_workers.matrices.unpacking import Source, require_unpackable
from trimtab_workers.solvers.memory import require_memory
from trimtab_workers.solvers.solution import Vector

# The bytes in a number, by the type in its tag.
_WIDTHS = {1: 1, 2: 1, 3: 2, 4: 2, 5: 4, 6: 4, 7: 4, 9: 8, 12: 8, 13: 8}
_INT8, _INT32, _UINT32, _FLOATS, _ARRAY, _COMPRESSED = 1, 5, 6, {7, 9}, 14, 15
_STRUCT, _SPARSE, _DENSE, _NUMERIC = 2, 5, 6, range(5, 16)
_IS_COMPLEX, _IS_LOGICAL = 0x800, 0x200


class _Element(NamedTuple):
    kind: int
    data: bytes | memoryview


class _Variable(NamedTuple):
    flags: int
    shape: tuple[int, ...]
    parts: list[_Element]


def read_matlab5(source: Source, options: Options) -> Contents:
    file = _MatlabFile(source)
    found = dict(file.variables())
    shapes = {key: variable.shape for key, variable in found.items()}
    return from_variables(
        shapes, lambda key: file.matrix(found[key]), "MATLAB", source.name, options
    )


class _MatlabFile:
    def __init__(self, source: Source) -> None:
        self._name, self._stream, self._take = source.name, source.stream, source.take
        self._version = self._stream.read(128)[124:]
        self._order = "<" if self._version.endswith(b"IM") else ">"
        self._size = 0

    def variables(self) -> Iterator[tuple[str, _Variable]]:
        """The numeric arrays, also those in the fields of a struct."""
        while tag := self._stream.read(8):
            kind, size = self._tag(tag)
            data: bytes | bytearray = self._take(self._counted(size))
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
        if indices and flags & _IS_LOGICAL:  # MATLAB may tag its single bytes as doubles.
            parts = [*parts[:2], _Element(_INT8, b"\1" * self._count(parts[0]))]
        counts = [self._count(part) for part in parts]
        if not indices:
            self._require({*counts} == {math.prod(shape)}, "the values do not fit the shape")
            values = _joined([self._load(_DENSE, shape, part) for part in parts])
            return from_dense(values, self._name)
        rows, starts, *parts = parts
        self._require(shape[1:] == (counts[1] - 1,), "the pointers do not fit the columns")
        self._require(not {rows.kind, starts.kind} & _FLOATS, "indices are not whole numbers")
        loaded = [self._load(_SPARSE, shape, rows, starts, part) for part in parts]
        stored, values = loaded[0], _joined([matrix.data for matrix in loaded])
        columns = expand_pointers(stored.indptr, shape[1], stored.nnz, self._name)
        return from_entries(values, stored.indices, columns, stored.shape, self._name)

    def _arrays(
        self, data: bytes | memoryview, field: str | None
    ) -> Iterator[tuple[str, _Variable]]:
        if not (parts := list(self._elements(data))):
            return
        self._require(len(parts) >= 3 and len(parts[0].data) == 8, "a variable has no header")
        flags = self._tag(parts[0].data)[0]
        if flags & 0xFF not in (_STRUCT, *_NUMERIC):
            return
        shape = tuple(map(int, self._load(_DENSE, (self._count(parts[1]),), parts[1])))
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

    def _elements(self, data: bytes | memoryview) -> Iterator[_Element]:
        while data:
            kind, size = self._tag(data[:8])
            start, end = 8, 8 + size + -size % 8
            # An element of up to four bytes is packed into its tag's eight.
            if kind >> 16:
                kind, size, start, end = kind & 0xFFFF, kind >> 16, 4, 8
            self._require(start + size <= min(end, len(data)), "a variable ends early")
            yield _Element(kind, data[start : start + size])
            data = data[end:]

    def _load(self, kind: int, shape: tuple[int, ...], *parts: _Element) -> Any:
        """What SciPy reads from a file of one real array with these parts."""
        from scipy.io import loadmat

        def words(*numbers: int) -> bytes:
            return np.array(numbers, self._order + "u4").tobytes()

        heading = [(_UINT32, words(kind, 0)), (_INT32, words(*shape)), (_INT8, b"A")]
        body = [
            piece
            for tag, data in (*heading, *parts)
            for piece in (words(tag, len(data)), data, bytes(-len(data) % 8))
        ]
        head = b"MATLAB".ljust(124) + self._version + words(_ARRAY, sum(map(len, body)))
        return loadmat(BytesIO(b"".join([head, *body])), spmatrix=False)["A"]

    def _count(self, element: _Element) -> int:
        self._require(element.kind in _WIDTHS, "numbers have an unknown type")
        count, rest = divmod(len(element.data), _WIDTHS[element.kind])
        self._require(not rest, "a number ends early")
        return count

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


def _joined(parts: list[Vector]) -> Vector:
    """The real and any imaginary part as one array.

    They are loaded apart, since SciPy may round a complex array to single precision.
    """
    with np.errstate(all="ignore"):
        return parts[0].astype(float) + 1j * parts[1] if parts[1:] else parts[0]
