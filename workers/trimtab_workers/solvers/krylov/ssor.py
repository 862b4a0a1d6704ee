"""The SSOR preconditioner."""

from typing import NamedTuple

import numpy as np

from trimtab_protocol.errors import InputError
from trimtab_workers.solvers.compilation import kernel
from trimtab_workers.solvers.operator import Operator, Triangle
from trimtab_workers.solvers.rows import far_sum, upper_sum
from trimtab_workers.solvers.run import is_number
from trimtab_workers.solvers.solution import Vector


class Ssor(NamedTuple):
    """M = ω / (2 − ω) · (D/ω + L) D⁻¹ (D/ω + U)."""

    lower: Triangle
    inverse: Vector
    upper: Triangle
    omega: float

    @classmethod
    def of(cls, operator: Operator, omega: float) -> "Ssor":
        if not (is_number(omega) and 0 < omega < 2):
            raise InputError(f"omega is {omega!r}. SSOR needs one number above 0 and below 2.")
        operator.require_diagonal()
        return cls(operator.lower, operator.inverse_diagonal, operator.upper, float(omega))

    def solve(self, vector: Vector, out: Vector) -> None:
        _ssor_solve(self, vector, out)

    @staticmethod
    @kernel
    def product(M: "Ssor", vector: Vector, out: Vector) -> None:
        """M⁻¹Av, reading L once: A's lower part cancels against M's (Eisenstat's idea)."""
        lower, inverse, upper, omega = M
        previous = out.dtype.type(0)
        for row in range(np.uint64(len(out))):
            step = omega * inverse[row]
            known = upper_sum(upper, row, vector) + far_sum(lower, row, out)
            value = (1 - omega) * vector[row] - step * known
            out[row] = previous = value - step * lower.adjacent[row] * previous
        _back_substitute(M, 1.0, vector, out)


@kernel
def _ssor_solve(M: Ssor, vector: Vector, out: Vector) -> None:
    lower, inverse, _, omega = M
    previous = out.dtype.type(0)
    for row in range(np.uint64(len(out))):
        step = omega * inverse[row]
        value = -step * (vector[row] + far_sum(lower, row, out))
        out[row] = previous = value - step * lower.adjacent[row] * previous
    _back_substitute(M, 0.0, vector, out)


@kernel
def _back_substitute(M: Ssor, share: float, vector: Vector, out: Vector) -> None:
    """Replace `out` by (2 − ω)(I + ωD⁻¹U)⁻¹(share · vector − out)."""
    _, inverse, upper, omega = M
    row, previous = np.uint64(len(out)), out.dtype.type(0)
    while row:
        row -= np.uint64(1)
        step = omega * inverse[row]
        value = (2 - omega) * (share * vector[row] - out[row]) - step * far_sum(upper, row, out)
        out[row] = previous = value - step * upper.adjacent[row] * previous
