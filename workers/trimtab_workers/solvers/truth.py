"""How far a vector is from the true solution of a system.

A small residual does not show that. Rows with huge entries, as from boundary values that are
imposed by a penalty, hide the residual of all the others.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from trimtab_workers.solvers.run import norm
from trimtab_workers.solvers.solution import Vector
from trimtab_workers.solvers.structure import longest_line, places_in_band


@dataclass(frozen=True)
class Thresholds:
    # An error is about as small as another if it is within this factor.
    alike: float = 10.0
    # A tolerance on the residual allows an error of this many times as much.
    error_per_residual: float = 1000.0
    # It allows a residual of this many times as much, once all rows are scaled alike.
    scaled_per_residual: float = 100.0
    # A factorization takes a few seconds at most, if its band is no wider and holds no more.
    widest_band: int = 600
    most_in_band: float = 1.5e8
    # A system of this order is factorized whatever its band.
    small_order: int = 2500
    # A factorization gives the true solution if it recovers a known one with this error.
    trusted: float = 1e-7


THRESHOLDS = Thresholds()


def about(error: float, factor: float = THRESHOLDS.alike) -> float:
    """The largest error that counts as alike. It keeps half the digits, however few there are."""
    return max(error, min(factor * error, math.sqrt(error)))


def row_sizes(A: sparse.csr_array) -> Vector:
    """The largest magnitude in each row, or 1 for an empty row."""
    sizes: Vector = abs(A).max(axis=1).toarray().ravel()
    return np.where(sizes > 0, sizes, 1.0)


def with_rows_scaled(A: sparse.csr_array) -> sparse.csr_array:
    return sparse.csr_array(sparse.diags_array(1 / row_sizes(A)) @ A)


def hides_rows(A: sparse.csr_array, b: Vector, tol: float) -> bool:
    """Whether a residual within this tolerance could leave some rows wholly unsolved."""
    sizes = row_sizes(A)
    return bool(tol * norm(b) / sizes.min() >= norm(b / sizes) > 0)


@dataclass(frozen=True)
class Truth:
    """A system's `solution`, which is None if it is not unique, or too dear to find.

    The distance of a vector is then its residual, with all rows scaled to the same size.
    """

    A: sparse.csr_array
    b: Vector
    sizes: Vector
    solution: Vector | None

    @classmethod
    def of(cls, A: sparse.csr_array, b: Vector) -> "Truth":
        sizes = row_sizes(A)
        solution = solved(with_rows_scaled(A), b / sizes) if is_cheap_to_factorize(A) else None
        return cls(A, b, sizes, solution)

    @property
    def measure(self) -> str:
        return "scaled residual" if self.solution is None else "relative error"

    def distance(self, x: Vector) -> float:
        if self.solution is None:
            gap, whole = (self.b - self.A @ x) / self.sizes, self.b / self.sizes
        else:
            gap, whole = x - self.solution, self.solution
        return norm(gap) / (norm(whole) or 1.0)

    def allowed_by(self, tol: float) -> float:
        """The distance that a user accepts who asks for this relative residual."""
        is_error = self.solution is not None
        factor = THRESHOLDS.error_per_residual if is_error else THRESHOLDS.scaled_per_residual
        return about(tol, factor)

    def shortfall(self, distance: float, allowed: float) -> str:
        return (
            f"not accurate enough: the residual is small, but the solution's {self.measure} is "
            f"{distance:.2g}, above {allowed:.2g}"
        )

    def in_words(self, tol: float) -> str:
        limit = f"{self.allowed_by(tol):.2g}"
        if self.solution is None:
            return f"Its solution has a residual within {limit} with all rows scaled alike"
        return f"Its solution is within {limit} of the true one"


def is_cheap_to_factorize(A: sparse.csr_array) -> bool:
    order = A.shape[0]
    if order <= THRESHOLDS.small_order:
        return True
    if longest_line(A) > THRESHOLDS.widest_band or A.nnz > THRESHOLDS.most_in_band / 10:
        return False
    rows, columns = places_in_band(A)
    band = int(abs(rows - columns).max(initial=0))
    return band <= THRESHOLDS.widest_band and band * order <= THRESHOLDS.most_in_band


def solved(A: sparse.csr_array, b: Vector) -> Vector | None:
    """The solution by LU with one refinement, or None if A is singular or nearly so."""
    from scipy.sparse.linalg import splu

    A = sparse.csr_array(A, dtype=np.result_type(A.dtype, b.dtype, float))
    known = np.random.default_rng(0).standard_normal(A.shape[0])
    try:
        factors = splu(sparse.csc_matrix(A))
    except (RuntimeError, MemoryError):
        return None
    with np.errstate(all="ignore"):
        sides = np.column_stack([b, A @ known])
        found = factors.solve(sides)
        found += factors.solve(sides - A @ found)
    is_trusted = norm(found[:, 1] - known) <= THRESHOLDS.trusted * norm(known)
    return np.ascontiguousarray(found[:, 0]) if is_trusted else None
