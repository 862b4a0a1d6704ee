"""NumPy's .npy and .npz, and the sparse matrices of scipy.sparse.save_npz. Nothing is unpickled."""

import math
import warnings
from collections.abc import Callable
from tokenize import TokenError
from typing import Any
from zipfile import ZipFile

import numpy as np
from numpy.lib import format as npy
from scipy import sparse

from trimtab_protocol.errors import InputError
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


def read_npy(source: Source) -> Contents:
    return Contents(from_dense(_array(source), source.name), None, "NumPy .npy")


def read_npz(archive: ZipFile, name: str, options: Options) -> Contents:
    keys = [member.removesuffix(".npy") for member in archive.namelist()]

    def load(key: str, read: Callable[[Source], Any] = _array) -> Any:
        if key not in keys:
            raise damaged(name, f"the array {key!r} is missing")
        with archive.open(f"{key}.npy") as member:
            size = archive.getinfo(f"{key}.npy").file_size
            return read(Source.of(f"{name} ({key!a})", member, size))

    if {"format", "data"} <= {*keys}:
        return Contents(_sparse(load, "coords" in keys, name), None, "SciPy .npz")
    shapes = {key: load(key, _header)[0] for key in keys}
    return from_variables(
        shapes, lambda key: from_dense(load(key), name), "NumPy .npz", name, options
    )


def _header(source: Source) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    old = npy.read_magic(source.stream) == (1, 0)
    try:
        with warnings.catch_warnings(action="ignore"):
            return (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(source.stream)
    except (TokenError, SyntaxError, TypeError, LookupError) as error:
        raise damaged(source.name, "its header cannot be parsed") from error


def _array(source: Source) -> Vector:
    shape, by_columns, dtype = _header(source)
    if dtype.hasobject:
        raise InputError(
            f"{source.name} holds pickled objects, which are unsafe to load. "
            "Save a sparse matrix with scipy.sparse.save_npz, and a vector with numpy.save."
        )
    size = math.prod(shape) * dtype.itemsize
    require_unpackable(size, source.name)
    require_memory(size, f"{source.name}: an array of shape {shape}", "Check the file.")
    data = source.take(max(size, 0))
    if len(data) != size or source.stream.read(1):
        raise damaged(source.name, f"its length does not fit the shape {shape}")
    return np.frombuffer(data, dtype).reshape(shape, order="F" if by_columns else "C")


def _sparse(load: Callable[[str], Vector], has_coords: bool, name: str) -> sparse.coo_array:
    form, size, data = str(load("format").astype(str)), load("shape"), load("data")
    if size.dtype.kind not in "iu" or size.shape not in ((1,), (2,)):
        raise InputError(f"{name} has the shape {size}. Give a matrix or a vector.")
    height, width = (1, *size.tolist())[-2:]
    if form == "coo":
        places = np.atleast_2d(load("coords")) if has_coords else [load("row"), load("col")]
        rows, columns = [np.zeros(data.shape, int), *places][-2:]
    elif form == "csr":
        rows, columns = expand_pointers(load("indptr"), height, data.size, name), load("indices")
    elif form == "csc":
        rows, columns = load("indices"), expand_pointers(load("indptr"), width, data.size, name)
    elif form == "bsr" and data.ndim == 3 and min(data.shape[1:]):
        count, high, wide = data.shape
        down, across = np.indices((high, wide)).reshape(2, -1)
        rows = np.add.outer(
            expand_pointers(load("indptr"), height // high, count, name) * high, down
        )
        columns = np.add.outer(_whole(load("indices"), name) * wide, across)
        rows, columns, data = rows.ravel(), columns.ravel(), data.ravel()
    elif form == "dia" and data.ndim == 2 and load("offsets").shape == data.shape[:1]:
        data = data[:, :width]
        rows = np.arange(data.shape[1]) - _whole(load("offsets"), name)[:, None]
        inside = (rows >= 0) & (rows < height)
        rows, columns, data = rows[inside], inside.nonzero()[1], data[inside]
    else:
        raise damaged(name, f"its arrays do not make a matrix of the format {form[:20]!a}")
    return from_entries(data, rows, columns, (height, width), name)


def _whole(indices: Vector, name: str) -> Vector:
    if indices.dtype.kind not in "iu":
        raise damaged(name, "its indices are not whole numbers")
    return indices.astype(np.int64)
