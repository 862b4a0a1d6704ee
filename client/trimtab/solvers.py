"""The built-in solvers, to call with tuned parameters: `sor(A, b, **best.params)`."""

from trimtab._sdk.errors import require_whole as _require_whole

_require_whole(__name__)

from trimtab_workers.matrices.reading import read_matrix, read_system, read_vector
from trimtab_workers.solvers.krylov.gmres import gmres
from trimtab_workers.solvers.krylov.preconditioners import ssor
from trimtab_workers.solvers.krylov.scipy_gmres import scipy_gmres
from trimtab_workers.solvers.operator import prepare
from trimtab_workers.solvers.solution import Solution
from trimtab_workers.solvers.sor import sor
from trimtab_workers.solvers.systems import disturbed_poisson, ode, poisson

__all__ = [
    "Solution",
    "disturbed_poisson",
    "gmres",
    "ode",
    "poisson",
    "prepare",
    "read_matrix",
    "read_system",
    "read_vector",
    "scipy_gmres",
    "sor",
    "ssor",
]
