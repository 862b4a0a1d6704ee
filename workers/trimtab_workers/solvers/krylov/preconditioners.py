"""Preconditioners M for GMRES.

One is a named tuple of arrays with two members: the method `solve`, for M⁻¹v, and the kernel
`product`, for M⁻¹Av. The Arnoldi loop is compiled for whichever it is given.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
from numba.extending import overload

from trimtab_protocol.errors import InputError
from trimtab_workers.solvers.krylov.grid_ssor import GridSsor
from trimtab_workers.solvers.krylov.ilu import Ilu
from trimtab_workers.solvers.krylov.scaling import Scaling
from trimtab_workers.solvers.krylov.ssor import Ssor
from trimtab_workers.solvers.operator import Operator, prepare
from trimtab_workers.solvers.solution import Vector

if TYPE_CHECKING:
    from scipy.sparse.linalg import LinearOperator


Preconditioner = Scaling | Ssor | Ilu


def build(
    operator: Operator, name: str, omega: float, drop_tol: float, fill_factor: float
) -> Preconditioner:
    """The preconditioner of this name, which reads only its own parameters."""
    if name == "ssor":
        return Ssor.of(operator, omega)
    if name == "ilu":
        return Ilu.of(operator, drop_tol, fill_factor)
    if name == "jacobi":
        return Scaling.jacobi(operator)
    if name == "none":
        return Scaling.identity(operator)
    raise InputError(f'preconditioner is {name!r}. Choose "none", "jacobi", "ssor" or "ilu".')


def product(M: Preconditioner | GridSsor, vector: Vector, out: Vector) -> None:
    """Write M⁻¹Av to `out`. Kernels call this; they cannot look up a tuple's members."""
    M.product(M, vector, out)  # type: ignore[arg-type]


@overload(product)
def _choose_product(M, vector, out) -> Callable[..., None]:  # type: ignore[no-untyped-def]
    chosen = M.instance_class.product
    return lambda M, vector, out: chosen(M, vector, out)


def ssor(A: Any, omega: float = 1.0) -> "LinearOperator":
    """The SSOR preconditioner of A, as the `M` of SciPy's iterative solvers."""
    operator = prepare(A)
    return for_scipy(Ssor.of(operator, omega), operator)


def for_scipy(M: Preconditioner, operator: Operator) -> "LinearOperator":
    from scipy.sparse.linalg import LinearOperator

    dtype = operator.diagonal.dtype

    def solve(vector: Vector) -> Vector:
        if vector.dtype.kind == "c" and dtype.kind != "c":
            return solve(vector.real) + 1j * solve(vector.imag)
        out = np.empty(operator.size, dtype)
        M.solve(np.ascontiguousarray(vector, dtype).ravel(), out)
        return out

    return LinearOperator(operator.matrix.shape, matvec=solve, dtype=dtype)
