"""The finite-difference systems of van der Zeijden (2025), §6.2 and §6.3.

The grid has round(1/h) equal steps, so an `h` that does not divide 1 becomes one that does.
Boundary points are unknowns too, with rows of the identity.
"""

import numpy as np
from scipy import sparse

from trimtab_protocol.errors import InputError
from trimtab_workers.solvers.memory import require_memory
from trimtab_workers.solvers.run import is_number, whole_number
from trimtab_workers.solvers.solution import Vector

System = tuple[sparse.csr_array, Vector]

_ALPHA = 1e-4
_DISTURBED_SHARE = 0.1
# This many bytes an entry are enough to build a system and to prepare it for the solvers.
_BYTES_PER_ENTRY = 70


def ode(h: float) -> System:
    """y″ + 10⁻⁴ y = x on [0, 1], with y(0) = y(1) = 1."""
    steps = _steps(h, dimensions=1)
    b = np.linspace(0, 1, steps + 1)
    b[0] = 1
    inside = np.pad(np.ones(steps - 1, bool), 1)
    return _assemble(_stencil(inside, steps, _ALPHA - 2 * steps**2, [1])), b


def poisson(h: float) -> System:
    """u_xx + u_yy = x + y on the unit square, with u = 0 on its boundary."""
    diagonals, b = _poisson(_steps(h, dimensions=2))
    return _assemble(diagonals), b


def disturbed_poisson(h: float, seed: int = 0) -> System:
    """`poisson`, with a tenth of each of the five diagonals redrawn from [−10/h², 10/h²]."""
    steps = _steps(h, dimensions=2)
    generator = np.random.default_rng(whole_number(seed, "seed", least=0))
    diagonals, b = _poisson(steps)
    for diagonal in diagonals.values():
        count = int(_DISTURBED_SHARE * len(diagonal) + 0.5)
        chosen = generator.choice(len(diagonal), count, replace=False)
        diagonal[chosen] = generator.uniform(-10 * steps**2, 10 * steps**2, count)
    return _assemble(diagonals), b


def _steps(h: float, dimensions: int) -> int:
    if not (is_number(h) and 0 < h <= 0.5):
        raise InputError(f"h is {h!r}. Give a step above 0 and at most 0.5, such as 0.01.")
    points = 1 / max(float(h), 1e-100) + 1
    size = points**dimensions * (2 * dimensions + 1) * _BYTES_PER_ENTRY
    require_memory(size, f"The system with h = {h}", "Choose a larger h.")
    return round(1 / h)


def _poisson(steps: int) -> tuple[dict[int, Vector], Vector]:
    inside = np.pad(np.ones((steps - 1, steps - 1), bool), 1).ravel()
    axis = np.linspace(0, 1, steps + 1)
    b = np.add.outer(axis, axis).ravel() * inside
    return _stencil(inside, steps, -4.0 * steps**2, [1, steps + 1]), b


def _stencil(inside: Vector, steps: int, centre: float, reaches: list[int]) -> dict[int, Vector]:
    """The matrix's diagonals, by their offset."""
    diagonals = {0: np.where(inside, centre, 1.0)}
    for reach in reaches:
        diagonals[-reach] = inside[reach:] * float(steps**2)
        diagonals[reach] = inside[:-reach] * float(steps**2)
    return diagonals


def _assemble(diagonals: dict[int, Vector]) -> sparse.csr_array:
    return sparse.diags_array(list(diagonals.values()), offsets=list(diagonals), format="csr")
