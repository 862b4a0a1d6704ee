"""MATLAB's .mat files of version 4: for each variable, five integers, a name and the numbers."""

import re
import struct
from typing import NamedTuple

import numpy as np
from scipy import sparse

from trimtab_workers.matrices.contents import (
    Contents,
    damaged,
    from_dense,
    from_entries,
    from_variables,
)
from trimtab_workers.matrices.options import Options
from trimtab_workers.matrices.unpacking import Source
from trimtab_workers.solvers.solution import Vector

_HEADER = 20
# The tens digit of a header's first integer indexes these types. Its units digit gives the kind,
# and its thousands digit the machine.
_TYPES = ("f8", "f4", "i4", "i2", "u2", "u1")
_FULL, _TEXT, _SPARSE = range(3)


class _Header(NamedTuple):
    dtype: str
    kind: int
    rows: int
    columns: int
    is_complex: int
    name_length: int


def recognises(head: bytes) -> bool:
    return bool(_header(head[:_HEADER]) and re.match(rb"[A-Za-z_]", head[_HEADER:]))


def read_matlab4(source: Source, options: Options) -> Contents:
    tables: dict[str, tuple[Vector, int]] = {}
    while start := source.stream.read(_HEADER):
        if not (header := _header(start)):
            raise damaged(source.name, "a variable has no header")
        dtype, kind, rows, columns, is_complex, name_length = header
        key = source.take(name_length).partition(b"\0")[0].decode("latin-1")
        size = rows * columns * np.dtype(dtype).itemsize
        parts = [np.frombuffer(source.take(size), dtype) for _ in range(1 + is_complex)]
        if kind != _TEXT and size:
            with np.errstate(all="ignore"):
                values = parts[0].astype(float) + 1j * parts[1] if is_complex else parts[0]
            tables[key] = values.reshape((rows, columns), order="F"), kind
    found = {
        key: _sparse(table, source.name) if kind == _SPARSE else table
        for key, (table, kind) in tables.items()
        if kind != _SPARSE or table[-1, :2].all()
    }

    def load(key: str) -> sparse.coo_array:
        return found[key] if sparse.issparse(found[key]) else from_dense(found[key], source.name)

    shapes = {key: variable.shape for key, variable in found.items()}
    return from_variables(shapes, load, "MATLAB v4", source.name, options)


def _header(start: bytes) -> _Header | None:
    if len(start) != _HEADER:
        return None
    for order in "<>":
        code, rows, columns, is_complex, name_length = struct.unpack(order + "5I", start)
        machine, (precision, kind) = code // 1000, divmod(code % 1000, 10)
        is_known = machine < 2 and precision < len(_TYPES) and kind <= _SPARSE
        if is_known and is_complex < 2 and 0 < name_length < 4096:
            return _Header(order + _TYPES[precision], kind, rows, columns, is_complex, name_length)
    return None


def _sparse(table: Vector, name: str) -> sparse.coo_array:
    """The sparse matrix that a table of row, column and value describes.

    A complex matrix has a fourth column. The table's last row gives the shape.
    """
    with np.errstate(all="ignore"):
        places = table[:, :2].real.astype(np.int64)
        if table.shape[1] not in (3, 4) or (places != table[:, :2]).any():
            raise damaged(name, "a sparse variable has no whole indices")
        values = table[:-1, 2] + 1j * table[:-1, 3] if table.shape[1] == 4 else table[:-1, 2]
    rows, columns = places[:-1].T - 1
    return from_entries(values, rows, columns, tuple(places[-1].tolist()), name)
