"""Fronts: the points that no other beats on every goal. Lower is better on each."""

import numpy as np
from numpy.typing import NDArray

from trimtab_optimizers.core.domain import Mask, Vector


def front_of(points: Vector) -> NDArray[np.intp]:
    """Its rows, in the order of the first goal. Of equal points it has the earliest."""
    left, front = np.lexsort(points.T[::-1]), []
    while len(left):
        front.append(left[0])
        left = left[(points[left] < points[left[0]]).any(axis=1)]
    return np.array(front, np.intp)


def is_covered(points: Vector, front: Vector) -> Mask:
    """For each point, whether one of the front is at least as good on every goal."""
    return np.asarray(np.any(np.all(front[None] <= points[:, None], axis=2), axis=1))
