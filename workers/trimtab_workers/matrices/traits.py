"""The properties of a matrix that decide which solver suits it."""

from typing import Literal, NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import norm

from trimtab_workers.matrices.symmetry import MIRRORS
from trimtab_workers.solvers.structure import is_structurally_singular

_ROUNDING = 1e-12


class MatrixTraits(NamedTuple):
    rows: int
    columns: int
    nonzeros: int
    frobenius_norm: float
    field: str
    symmetry: str
    zero_diagonal_entries: int
    dominant_rows: int
    solver: Literal["sor", "gmres"] | None
    advice: str


def traits(A: sparse.csr_array) -> MatrixTraits:
    A = A.copy()
    A.eliminate_zeros()
    order, diagonal = A.shape[0], A.diagonal()
    field = "complex" if A.dtype.kind == "c" else "real"
    size, zeros = float(norm(A.data)), int((diagonal == 0).sum())
    if A.shape[1] != order:
        advice = "None: the matrix is not square. Use least squares (scipy.sparse.linalg.lsmr)."
        return MatrixTraits(
            order, A.shape[1], A.nnz, size, field, "general", zeros, 0, None, advice
        )
    symmetry = _symmetry(A)
    with np.errstate(all="ignore"):
        dominant = (
            int((abs(diagonal) * (2 + _ROUNDING) >= abs(A).sum(axis=1)).sum()) if A.nnz else 0
        )
    one_sign = (diagonal.real > 0).all() or (diagonal.real < 0).all()
    self_adjoint = symmetry == ("hermitian" if field == "complex" else "symmetric")
    solver: Literal["sor", "gmres"] | None = "gmres"
    if zeros and is_structurally_singular(A):
        solver = None
        advice = "None: its pattern makes the matrix singular. Look for empty rows or columns."
    elif zeros:
        advice = "GMRES with ILU. Zeros on the diagonal rule out SOR, SSOR and Jacobi."
    elif self_adjoint and one_sign and dominant == order:
        solver = "sor"
        advice = "SOR, which converges for 0 < ω < 2 unless A is singular. Try GMRES too."
    elif self_adjoint and one_sign:
        advice = "GMRES with SSOR or ILU. SOR converges only if the matrix is definite."
    elif dominant == order:
        advice = "GMRES with SSOR or ILU. The diagonal dominates, so SOR may do too, near ω = 1."
    else:
        advice = "GMRES with ILU or SSOR. The diagonal does not dominate, so SOR may diverge."
    return MatrixTraits(order, order, A.nnz, size, field, symmetry, zeros, dominant, solver, advice)


def _symmetry(A: sparse.csr_array) -> str:
    names = ["symmetric", "skew-symmetric"]
    if A.dtype.kind == "c":
        names.insert(0, "hermitian")
    for name in names:
        image = A.T.tocsr()
        image.data = MIRRORS[name](image.data)
        if not (abs(A - image) > _ROUNDING * abs(A)).nnz:
            return name
    return "general"
