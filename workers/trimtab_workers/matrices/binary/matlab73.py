"""MATLAB's .mat files of version 7.3, which are HDF5.

A dense array is a dataset with its axes reversed. A sparse one is a group of compressed columns.
"""

from collections.abc import Iterator
from io import BytesIO
from typing import Any

import numpy as np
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

_NUMERIC = ("double", "single", "logical", "int", "uint")
# The most that deflate, which MATLAB compresses with, can shrink anything.
_BEST_COMPRESSION = 1032


def read_matlab73(source: Source, options: Options) -> Contents:
    import h5py

    name = source.name
    # HDF5 seeks often, and a decompressor starts from the beginning at each backward seek.
    stream = source.stream if source.size else BytesIO(source.rest())
    try:
        with h5py.File(stream, "r") as file:
            found = dict(_variables(file, ""))
            shapes = {key: _shape(variable) for key, variable in found.items()}
            return from_variables(
                shapes, lambda key: _matrix(found[key], name), "MATLAB v7.3", name, options
            )
    except (KeyError, TypeError, AttributeError, IndexError) as error:
        raise damaged(name, "a variable lacks a part") from error


def _variables(group: Any, prefix: str) -> Iterator[tuple[str, Any]]:
    """The numeric arrays, also those in the fields of a struct."""
    for key, member in _own_members(group).items():
        kind = member.attrs.get("MATLAB_class", "double")
        kind = kind.decode("latin-1") if isinstance(kind, bytes) else str(kind)
        if "MATLAB_sparse" in member.attrs:
            yield prefix + key, member
        elif not hasattr(member, "dtype"):
            if kind == "struct" and not prefix:
                yield from _variables(member, f"{key}.")
        elif kind.startswith(_NUMERIC) and not member.attrs.get("MATLAB_empty", 0):
            yield prefix + key, member


def _own_members(group: Any) -> dict[str, Any]:
    """A group's members, without links, which may lead to any other file on the machine."""
    import h5py

    links = {key: group.get(key, getlink=True) for key in group}
    return {key: group[key] for key, link in links.items() if isinstance(link, h5py.HardLink)}


def _shape(variable: Any) -> tuple[int, ...]:
    if "MATLAB_sparse" not in variable.attrs:
        return tuple(variable.shape[::-1])
    return int(variable.attrs["MATLAB_sparse"]), _own_members(variable)["jc"].size - 1


def _matrix(variable: Any, name: str) -> sparse.coo_array:
    if "MATLAB_sparse" not in variable.attrs:
        return from_dense(_numbers(variable, name).T, name)
    parts, (height, width) = _own_members(variable), _shape(variable)
    starts = _numbers(parts["jc"], name).ravel()
    # A matrix of zeros has neither array, and in any other they may be longer than needed.
    rows, values = (
        _numbers(parts[key], name).ravel()[: int(starts[-1])] if key in parts else np.zeros(0, int)
        for key in ("ir", "data")
    )
    columns = expand_pointers(starts, width, len(rows), name)
    return from_entries(values, rows, columns, (height, width), name)


def _numbers(dataset: Any, name: str) -> Vector:
    if dataset.external or dataset.is_virtual:
        raise InputError(f"{name} keeps its values in other files. Save it again from MATLAB.")
    size = dataset.size * dataset.dtype.itemsize
    stored = min(dataset.id.get_storage_size(), dataset.file.id.get_filesize())
    if size > stored * (_BEST_COMPRESSION if dataset.compression else 1):
        raise damaged(name, f"it announces {dataset.size:,} values, which the file cannot hold")
    require_unpackable(size, name)
    require_memory(size, f"{name}: an array of shape {dataset.shape}", "Save the matrix alone.")
    if dataset.dtype.hasobject:
        raise damaged(name, "a numeric variable holds no numbers")
    values: Vector = np.asarray(dataset[()])
    if values.dtype.names != ("real", "imag"):
        return values
    with np.errstate(all="ignore"):
        return np.asarray(values["real"].astype(float) + 1j * values["imag"])
