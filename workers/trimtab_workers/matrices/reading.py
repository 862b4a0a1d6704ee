"""A matrix, a vector or a whole system from the user's files."""

from os import PathLike
from typing import NamedTuple

import numpy as np
from scipy import sparse

from trimtab_protocol.errors import InputError
from trimtab_protocol.warnings.base import Message, warn
from trimtab_workers.matrices.formats import read_contents
from trimtab_workers.solvers.solution import Vector

FilePath = str | PathLike[str]
"""A path, which options may follow, as in "A.txt:symmetric"."""

# Up to this order, empty rows cost too little memory to doubt the header for them.
_SMALL_ORDER = 10**6


class Described(NamedTuple):
    """A system, with its file's format and the origin of b in words."""

    A: sparse.csr_array
    b: Vector
    format: str
    rhs: str
    warnings: tuple[Message, ...]


def read_matrix(path: FilePath) -> sparse.csr_array:
    """A square matrix in float64 or complex128, with repeated entries summed."""
    return _compressed(_square(read_contents(path).matrix, path), path)


def read_vector(path: FilePath) -> Vector:
    """A vector, or a matrix of one row or one column."""
    return _flat(_side(path)[0], path)


def read_system(
    matrix_path: FilePath, rhs_path: FilePath | None = None
) -> tuple[sparse.csr_array, Vector]:
    """A and b. Without `rhs_path`, b is the one in the matrix's own file, or else A·1."""
    system = read_described(matrix_path, rhs_path)
    for warning in system.warnings:
        warn(warning, about=matrix_path)
    return system.A, system.b


def read_described(
    matrix_path: FilePath, rhs_path: FilePath | None = None, *, any_shape: bool = False
) -> Described:
    stored, rhs, form, warnings = read_contents(matrix_path)
    A = _compressed(stored if any_shape else _square(stored, matrix_path), matrix_path)
    order = A.shape[0]
    if rhs_path is not None:
        rhs, own = _side(rhs_path)
        origin, warnings = f"from {rhs_path}", warnings + own
    elif rhs is None:
        b = _finite(A @ np.ones(A.shape[1]), matrix_path)
        return Described(A, b, form, "none given, so A·1", warnings)
    elif rhs.shape[0] == order and rhs.shape[1] > 1:
        origin = f"the first of {rhs.shape[1]:,} in the matrix's file"
        first = rhs.col == 0
        rhs = sparse.coo_array((rhs.data[first], (rhs.row[first], rhs.col[first])), (order, 1))
    else:
        origin = "from the matrix's file"
    subject = rhs_path or f"The right-hand side in {matrix_path}"
    if 1 in rhs.shape and max(rhs.shape) != order:
        raise InputError(
            f"{subject} has {max(rhs.shape):,} values, but {matrix_path} has {order:,} rows. "
            "Give the right-hand side that belongs to this matrix."
        )
    return Described(A, _flat(rhs, subject), form, origin, warnings)


def _side(path: FilePath) -> tuple[sparse.coo_array, tuple[Message, ...]]:
    """The vector in a file, with its warnings. For a whole system that is its right-hand side."""
    stored, rhs, _, warnings = read_contents(path, vector=True)
    return (stored, warnings) if rhs is None or 1 in stored.shape else (rhs, ())


def _square(stored: sparse.coo_array, path: FilePath) -> sparse.coo_array:
    rows, columns = stored.shape
    if rows != columns:
        raise InputError(
            f"{path} holds a {rows:,} × {columns:,} matrix, which is not square. "
            "Give the square matrix of a linear system."
        )
    return stored


def _compressed(stored: sparse.coo_array, path: FilePath) -> sparse.csr_array:
    if (rows := max(stored.shape)) > max(_SMALL_ORDER, stored.nnz):
        raise InputError(
            f"{path} announces {rows:,} rows but holds {stored.nnz:,} entries, which leaves rows "
            "empty. Check the size line."
        )
    matrix = stored.tocsr()
    _finite(matrix.data, path)
    return matrix


def _flat(stored: sparse.coo_array, path: FilePath) -> Vector:
    rows, columns = stored.shape
    if 1 not in stored.shape:
        raise InputError(
            f"{path} holds a {rows:,} × {columns:,} matrix, not a vector. "
            "Give a file with one column."
        )
    return _finite(stored.toarray().ravel(), path)


def _finite(sums: Vector, path: FilePath) -> Vector:
    if not np.isfinite(sums).all():
        raise InputError(f"{path} has entries whose sum overflows. Scale the system down.")
    return sums
