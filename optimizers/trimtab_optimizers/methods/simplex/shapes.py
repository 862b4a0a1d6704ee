"""The uniform simplex and the merging of two simplices (Mollinetti §2.2.2, §4.2, §5.4)."""

from collections.abc import Sequence

import numpy as np

from trimtab_optimizers.core.domain import Vector
from trimtab_optimizers.core.history import Sample
from trimtab_optimizers.core.method import Context, Evaluate, Steps

_MERGE_STEP = 0.8  # γᵐ


def canonical_simplex(n: int) -> Vector:
    """A matrix whose n + 1 rows are unit vectors at equal angles (2.15, 2.16)."""
    left = np.arange(n, 0, -1)  # n - i + 1
    lengths = np.sqrt(left * (n + 1) / (n * (left + 1)))
    vertices: Vector = lengths * (np.eye(n + 1, n) - np.tri(n + 1, n, -1) / left)
    return vertices


def uniform_simplex(context: Context, centre: Vector, radius: float | Vector) -> list[Vector]:
    """A regular simplex, turned at random, and moved as a whole if it would leave the cube."""
    normal = context.rng.standard_normal(context.dimension)
    normal /= np.linalg.norm(normal)
    vertices = canonical_simplex(context.dimension)
    vertices -= 2.0 * np.outer(vertices @ normal, normal)  # (2.17), (2.18)
    vertices *= np.minimum(radius, 0.5)
    return list(vertices + np.clip(centre, -vertices.min(axis=0), 1.0 - vertices.max(axis=0)))


def fresh_simplex(context: Context, centre: Vector, radius: float) -> list[Vector]:
    """A uniform simplex wide enough to reach other settings on a discrete axis."""
    return uniform_simplex(context, centre, np.maximum(radius, context.cells))


def merge(ranked: Sequence[Sample], other: Sequence[Vector]) -> Steps[list[Sample]]:
    """Keep the best vertex, and move the rest toward those of `other` (4.10, 5.14)."""
    best, *rest = ranked
    moved = yield Evaluate(
        [
            vertex.point + _MERGE_STEP * (target - vertex.point)
            for vertex, target in zip(rest, other[:-1], strict=True)
        ]
    )
    return [best, *moved]
