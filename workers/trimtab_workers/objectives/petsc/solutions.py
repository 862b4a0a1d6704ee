"""How near a run's solutions are to the true ones, and how near they must be.

The true ones come from a run with a tighter tolerance. A solve is compared only if it has the same
right-hand side there, which a late step of Newton's method has not.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import median
from typing import NamedTuple

import numpy as np
from scipy import sparse

from trimtab_workers.objectives.petsc.vectors import Sketch
from trimtab_workers.solvers import truth

# Right-hand sides are the same if they differ by less than this share of the allowed error.
_SAME_SIDE = 0.1
# If the baseline's own error is larger than this, the solve has nothing to be held to.
_USELESS = 0.1
_SAMPLED_ROWS = 20_000
_ROUNDING = 1e-12


class Solves(NamedTuple):
    """The right-hand sides and the solutions of one run, in order."""

    sides: Sequence[Sketch]
    solutions: Sequence[Sketch]


@dataclass(frozen=True)
class Reference:
    """The true solves, and the relative error that is `allowed` in each."""

    true: Solves
    allowed: Sequence[float]

    @classmethod
    def of(cls, true: Solves, baseline: Solves, least: float) -> "Reference":
        """Every solve may be about as far off as the baseline's is, or by the `least` error."""
        pairs = zip(baseline.solutions, true.solutions, strict=False)
        errors = [own.distance_from(right) for own, right in pairs]
        usual = median([error for error in errors if error <= _USELESS] or [0.0])
        allowed = [
            max(least, truth.about(max(error, usual))) if error <= _USELESS else math.inf
            for error in errors
        ]
        return cls(true, allowed)

    def shortfall(self, solves: Solves) -> str | None:
        rows = zip(*solves, *self.true, self.allowed, strict=False)
        for number, (side, solution, true_side, true_solution, allowed) in enumerate(rows, 1):
            is_same = side.distance_from(true_side) <= _SAME_SIDE * allowed
            if is_same and not (error := solution.distance_from(true_solution)) <= allowed:
                return f"the relative error of solve {number} is {error:.2g}, above {allowed:.2g}"
        return None


def rows_for_singular(A: sparse.csr_array, *, has_null_space: bool) -> sparse.csr_array | None:
    """If A is singular, some of its rows, scaled alike. They are blind to its null space.

    Two right solutions of such a system may differ, but not after they are multiplied by these.
    """
    scaled, ones = truth.with_rows_scaled(A), np.ones(A.shape[0])
    is_singular = has_null_space or abs(scaled @ ones).max() < _ROUNDING
    if not is_singular and truth.is_cheap_to_factorize(A):
        is_singular = truth.solved(scaled, ones) is None
    if not is_singular:
        return None
    chosen = np.random.default_rng(0).permutation(A.shape[0])[:_SAMPLED_ROWS]
    return scaled[np.sort(chosen)]
