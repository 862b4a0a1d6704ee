"""How a simplex is built and moved (van der Zeijden §3; Mollinetti §2.2.2, §4.2, §5.4)."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from pydantic import Field

from trimtab_optimizers.core.domain import Vector, mirror
from trimtab_optimizers.core.history import Sample
from trimtab_optimizers.core.method import Context, Evaluate, Options, Steps, evaluate

_MERGE_STEP = 0.8  # γᵐ


class Moves(Options):
    reflection: float = Field(1.0, gt=0, description="How far the worst vertex is reflected.")
    expansion: float = Field(2.0, gt=1, description="Stretch a reflection that leads by this.")
    contraction: float = Field(0.5, gt=0, lt=1, description="Shorten a poor reflection to this.")
    second_expansion: float | None = Field(
        None, gt=1, description="Stretch an expansion that beat the best vertex by this factor."
    )


class Coefficients(Moves):
    shrink: float = Field(0.5, gt=0, lt=1, description="The share of each edge a shrink leaves.")


class Stuck(NamedTuple):
    """A failed contraction. If it was an outside one, `worst` is the reflected point."""

    worst: Sample
    contracted: Sample


def axis_simplex(context: Context, start: Vector, size: float | None) -> list[Vector]:
    """`start` and one step along each axis: of `size`, or else Pfeffer's 5% of the coordinate."""
    if size is None:
        steps = 0.05 * (start - context.origin)
        steps = np.where(np.abs(steps) > 1e-12, steps, 0.00025 / np.maximum(context.widths, 1.0))
    else:
        steps = np.full(context.dimension, size)
    # A step must reach another setting, and stay inside the cube.
    steps = np.copysign(np.clip(np.abs(steps), context.cells, 0.5), steps)
    steps = np.where((start + steps < 0) | (start + steps > 1), -steps, steps)
    return [start, *(start + np.diag(steps))]


def simplex_step(
    ranked: Sequence[Sample], coefficients: Coefficients, *, shrink_all: bool = True
) -> Steps[list[Sample]]:
    """One iteration on vertices ranked best first. Each comes back in its place, or replaced."""
    *kept, _ = ranked
    move = yield from replace_worst(ranked, coefficients)
    if not isinstance(move, Stuck):
        return [*kept, move]
    best = kept[0].point
    staying = 1 if shrink_all else len(kept)
    moving = [*kept[staying:], move.worst]
    shrunk = yield Evaluate([best + coefficients.shrink * (each.point - best) for each in moving])
    return [*kept[:staying], *shrunk]


def replace_worst(ranked: Sequence[Sample], coefficients: Moves) -> Steps[Sample | Stuck]:
    """Reflect, expand or contract: the vertex that takes the place of the last one."""
    *kept, worst = ranked
    best = kept[0]
    centroid = np.mean([vertex.point for vertex in kept], axis=0)
    away = centroid - worst.point

    def along(distance: float) -> Vector:
        return mirror(centroid + distance * away)

    expanded = along(coefficients.reflection * coefficients.expansion)
    outside = along(coefficients.reflection * coefficients.contraction)
    inside = along(-coefficients.contraction)

    reflected = yield from evaluate(along(coefficients.reflection), [inside, expanded, outside])
    if reflected.value < best.value:
        if coefficients.second_expansion is None:
            further = yield from evaluate(expanded)
            return further if further.value < reflected.value else reflected
        # Fan and Zahara (10): each expansion need only beat the best vertex.
        stretch = coefficients.reflection * coefficients.expansion * coefficients.second_expansion
        further = yield from evaluate(expanded, [along(stretch)])
        if further.value >= best.value:
            return reflected
        furthest = yield from evaluate(along(stretch))
        return furthest if furthest.value < best.value else further
    if reflected.value < kept[-1].value:
        return reflected

    # A tie counts as no progress, or a simplex would flip back and forth on a plateau.
    if reflected.value < worst.value:
        worst = reflected
        contracted = yield from evaluate(outside)
    else:
        contracted = yield from evaluate(inside)
    return contracted if contracted.value < worst.value else Stuck(worst, contracted)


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
