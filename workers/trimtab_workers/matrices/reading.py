"""A matrix, a vector or a whole system from the user's files."""

from os import PathLike
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import sparse

from trimtab_protocol.errors import InputError
from trimtab_workers.matrices.formats import read_contents
from trimtab_workers.solvers.solution import Vector

FilePath = str | PathLike[str]

# Up to this order, empty rows cost too little memory to doubt the header for them.
_SMALL_ORDER = 10**6


class Described(NamedTuple):
    """A system, with its file's format and the origin of b in words."""

    A: sparse.csr_array
    b: Vector
    format: str
    rhs: str


def read_matrix(path: FilePath) -> sparse.csr_array:
    """A square matrix in float64 or complex128, with repeated entries summed."""
    return _square(read_contents(Path(path)).matrix, path)


def read_vector(path: FilePath) -> Vector:
    """A vector, or a matrix of one row or one column."""
    return _flat(read_contents(Path(path), vector=True).matrix, path)


def read_system(
    matrix_path: FilePath, rhs_path: FilePath | None = None
) -> tuple[sparse.csr_array, Vector]:
    """A and b. Without `rhs_path`, b is the one in the matrix's own file, or else A·1."""
    return read_described(matrix_path, rhs_path)[:2]


def read_described(matrix_path: FilePath, rhs_path: FilePath | None = None) -> Described:
    stored, rhs, form = read_contents(Path(matrix_path))
    A = _square(stored, matrix_path)
    order = A.shape[0]
    if rhs_path is not None:
        rhs, origin = read_contents(Path(rhs_path), vector=True).matrix, f"from {rhs_path}"
    elif rhs is None:
        return Described(A, _finite(A @ np.ones(order), matrix_path), form, "none given, so A·1")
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
    return Described(A, _flat(rhs, subject), form, origin)


def _square(stored: sparse.coo_array, path: FilePath) -> sparse.csr_array:
    rows, columns = stored.shape
    if rows != columns:
        raise InputError(
            f"{path} holds a {rows:,} × {columns:,} matrix, which is not square. "
            "Give the square matrix of a linear system."
        )
    if rows > max(_SMALL_ORDER, stored.nnz):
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
