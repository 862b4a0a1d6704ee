"""A matrix, a vector or a whole system from the user's files."""

from os import PathLike
from pathlib import Path

import numpy as np
from scipy import sparse

from trimtab_workers.errors import InputError
from trimtab_workers.matrices.matrix_market import read_matrix_market
from trimtab_workers.solvers.solution import Vector

FilePath = str | PathLike[str]

# Up to this order, empty rows cost too little memory to doubt the header for them.
_SMALL_ORDER = 10**6


def read_matrix(path: FilePath) -> sparse.csr_array:
    """A square matrix in float64 or complex128, with repeated entries summed."""
    return _square(read_matrix_market(Path(path)).matrix, path)


def read_vector(path: FilePath) -> Vector:
    """A vector, or a matrix of one row or one column."""
    return _flat(read_matrix_market(Path(path)).matrix, path)


def read_system(
    matrix_path: FilePath, rhs_path: FilePath | None = None
) -> tuple[sparse.csr_array, Vector]:
    """A and b. Without `rhs_path`, b is the one in the matrix's own file, or else A·1."""
    stored, rhs = read_matrix_market(Path(matrix_path))
    A = _square(stored, matrix_path)
    if rhs_path is not None:
        b = read_vector(rhs_path)
        if len(b) != A.shape[0]:
            raise InputError(
                f"{rhs_path} has {len(b):,} values, but {matrix_path} has {A.shape[0]:,} rows. "
                "Give the right-hand side that belongs to this matrix."
            )
    elif rhs is not None:
        b = _flat(rhs, matrix_path)
    else:
        b = _finite(A @ np.ones(A.shape[0]), matrix_path)
    return A, b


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
