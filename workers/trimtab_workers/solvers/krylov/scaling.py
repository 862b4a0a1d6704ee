"""Jacobi's preconditioner, and none at all."""

from typing import NamedTuple

import numpy as np

from trimtab_workers.solvers.compilation import kernel
from trimtab_workers.solvers.operator import Compressed, Operator
from trimtab_workers.solvers.rows import far_sum
from trimtab_workers.solvers.solution import Vector


class Scaling(NamedTuple):
    """M⁻¹ = diag(weights)."""

    rows: Compressed
    weights: Vector

    @classmethod
    def identity(cls, operator: Operator) -> "Scaling":
        return cls(operator.rows, np.ones_like(operator.diagonal))

    @classmethod
    def jacobi(cls, operator: Operator) -> "Scaling":
        operator.require_diagonal()
        return cls(operator.rows, operator.inverse_diagonal)

    def solve(self, vector: Vector, out: Vector) -> None:
        with np.errstate(all="ignore"):
            np.multiply(self.weights, vector, out=out)

    @staticmethod
    @kernel
    def product(M: "Scaling", vector: Vector, out: Vector) -> None:
        rows, weights = M
        for row in range(np.uint64(len(out))):
            out[row] = weights[row] * far_sum(rows, row, vector)
