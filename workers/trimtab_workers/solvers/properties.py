"""The properties of a matrix that decide which methods may solve it."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy import sparse

_ROUNDING = 1e-12
# The search for a direction of negative curvature gets about this many multiply-adds.
_WORK, _FEWEST_STEPS, _MOST_STEPS = 10**8, 20, 2000


@dataclass(frozen=True)
class MatrixProperties:
    """A matrix's symmetry and definiteness. Symmetric means Hermitian for a complex matrix.

    A boundary condition is often a row that holds only its diagonal, in a matrix that is otherwise
    symmetric. Iterations then behave as on that other part, which is called the interior here.
    `sign` is 1 or −1 if the interior is symmetric and seems definite, and otherwise 0.
    """

    is_symmetric: bool = False
    has_symmetric_interior: bool = False
    sign: int = 0
    has_zero_diagonal: bool = False
    is_complex: bool = False

    @classmethod
    def of(cls, A: sparse.csr_array) -> "MatrixProperties":
        A = A.copy()
        A.eliminate_zeros()
        diagonal = A.diagonal()
        inside = np.flatnonzero(np.diff(A.indptr) > (diagonal != 0))
        is_symmetric = _is_symmetric(A)
        interior = A if is_symmetric or not len(inside) else A[inside][:, inside]
        is_nearly = is_symmetric or (interior.shape != A.shape and _is_symmetric(interior))
        sign = _sign(interior) if is_nearly else 0
        return cls(is_symmetric, is_nearly, sign, not diagonal.all(), A.dtype.kind == "c")

    @classmethod
    def common_to(cls, all_of: Iterable["MatrixProperties"]) -> "MatrixProperties":
        """What a method may count on, for every one of several matrices."""
        each = list(all_of)
        signs = {one.sign for one in each}
        return cls(
            all(one.is_symmetric for one in each),
            all(one.has_symmetric_interior for one in each),
            signs.pop() if len(signs) == 1 else 0,
            any(one.has_zero_diagonal for one in each),
            any(one.is_complex for one in each),
        )

    @property
    def takes_cholesky(self) -> bool:
        return self.is_symmetric and self.sign > 0


def _is_symmetric(A: sparse.csr_array) -> bool:
    """Whether A is Hermitian to within rounding, relative to the largest entry of each row."""
    if not A.nnz:
        return True
    with np.errstate(all="ignore"):
        gaps = abs(A - A.conj().T).max(axis=1).toarray()
        return bool((gaps <= _ROUNDING * abs(A).max(axis=1).toarray()).all())


def _sign(A: sparse.csr_array) -> int:
    """1 or −1 if A seems positive or negative definite, and otherwise 0.

    Conjugate gradients meet negative curvature on an indefinite matrix, given enough steps.
    """
    diagonal = A.diagonal().real
    sign = 1 if (diagonal > 0).all() else -1 if (diagonal < 0).all() else 0
    if not sign:
        return 0
    scale = 1 / np.sqrt(sign * diagonal)
    residual = direction = np.random.default_rng(0).standard_normal(len(scale)).astype(A.dtype)
    first = squares = np.vdot(residual, residual).real
    for _ in range(min(_MOST_STEPS, max(_FEWEST_STEPS, _WORK // (A.nnz + 8 * len(scale))))):
        image = sign * scale * (A @ (scale * direction))
        curvature = np.vdot(direction, image).real
        # A singular matrix ends here too, with a curvature that is only rounding error.
        if not curvature > _ROUNDING * (length := np.vdot(direction, direction).real):
            return sign if curvature > -_ROUNDING * length else 0
        residual = residual - squares / curvature * image
        before, squares = squares, np.vdot(residual, residual).real
        if squares < _ROUNDING**2 * first:
            break
        direction = residual + squares / before * direction
    return sign
