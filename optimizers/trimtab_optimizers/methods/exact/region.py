"""What both local descents share: an ellipsoid around the best setting that they have found.

Lengths are shares of an axis, and n is the number of axes that move.
"""

import math

import numpy as np

from trimtab_optimizers.core.domain import Vector
from trimtab_optimizers.core.history import Record
from trimtab_optimizers.models.archive import Archive, Rows

ATTEMPTS = 5  # A searcher tries this often to find a new point, and then passes its turn.
MOST_POINTS = 140  # The cost of a local fit grows with the cube of its points.
LEAST_RADIUS = 1e-10  # Over a shorter distance, differences in value are mostly rounding.
LEAST_CELLS = 0.2  # A region this small, in steps of an integer, cannot move that integer.
MOST_CONDITION = 1e6  # A thinner region cannot be inverted accurately.


def points_for(n: int) -> int:
    """How many points a local model rests on, which is twice a quadratic's coefficients."""
    return min((n + 1) * (n + 2), max(MOST_POINTS, 2 * n + 2))


class Region:
    """It moves the active numbers of one setting. Choices stay as they are."""

    def __init__(self, archive: Archive, start: Record, radius: float) -> None:
        self.centre, self.radius = start, radius
        self._archive, context = archive, archive.context
        self._free = archive.history.domain.active(archive.place(start)) & ~context.is_choice
        self._cells = context.cells[self._free]
        self.shape = np.eye(len(self._cells))
        self.is_done = not len(self._cells)

    @property
    def _here(self) -> Vector:
        return np.asarray(self._archive.place(self.centre)[self._free])

    @property
    def _is_spent(self) -> bool:
        """Whether it is too small to move any number, or its centre has turned out to fail."""
        reach = self.radius * np.linalg.norm(self.shape, axis=1)
        is_tiny = np.all(reach < np.maximum(LEAST_CELLS * self._cells, LEAST_RADIUS))
        return bool(is_tiny) or self._archive.value(self.centre) == math.inf

    def _neighbours(self, whitening: Vector) -> tuple[Rows, Vector]:
        """The nearest results with the same choices, and the whitened steps that lead to them."""
        offsets = self._archive.points - self._archive.place(self.centre)
        steps = offsets[:, self._free] @ whitening.T
        distances = np.sum(steps**2, axis=1)
        distances[np.any(offsets[:, ~self._free] != 0, axis=1)] = math.inf
        rows = self._archive.nearest(distances, points_for(len(self._cells)) + 1)
        # Points that are farther still would ruin the conditioning.
        rows = rows[distances[rows] < 1 / np.finfo(float).eps]
        return rows, steps[rows]

    def _take_shape(self, shape: Vector) -> None:
        if np.linalg.cond(shape) < MOST_CONDITION:
            self.shape = shape

    def _moved(self, step: Vector) -> Vector:
        point = self._archive.place(self.centre).copy()
        point[self._free] += step
        return self._archive.snapped(point)
