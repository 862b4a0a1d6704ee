"""SSOR's product for a matrix of a few diagonals, as finite differences on a grid give."""

from typing import Any, NamedTuple

import numpy as np

from trimtab_workers.solvers.compilation import kernel
from trimtab_workers.solvers.diagonals import Diagonals
from trimtab_workers.solvers.solution import Vector


class GridSsor(NamedTuple):
    diagonals: Diagonals
    omega: float

    @staticmethod
    @kernel
    def product(M: "GridSsor", vector: Vector, out: Vector) -> None:
        """As `Ssor.product`, but it reads neither indices nor the diagonal."""
        (lower, upper, reaches), omega = M
        one, size, width = np.uint64(1), np.uint64(len(out)), np.uint64(len(reaches) + 1)
        row: Any
        # Beyond the matrix's edge a stored zero meets the first or last entry, which must be set.
        last, previous, out[0] = size - one, lower.dtype.type(0), 0
        for row in range(size):
            first = place = row * width
            known = upper[first] * vector[min(row + one, last)]
            for reach in reaches:
                place += one
                known += upper[place] * vector[min(row + reach, last)]
                known += lower[place] * out[row - reach if row > reach else np.uint64(0)]
            value = (1 - omega) * vector[row] - omega * known
            out[row] = previous = value - omega * lower[first] * previous
        for done in range(size):
            row = last - done
            first = place = row * width
            value = (2 - omega) * (vector[row] - out[row])
            for reach in reaches:
                place += one
                value -= omega * upper[place] * out[min(row + reach, last)]
            out[row] = previous = value - omega * upper[first] * previous
