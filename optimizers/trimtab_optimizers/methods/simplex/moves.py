"""The simplex moves of Nelder and Mead, as van der Zeijden §3.1 states them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from pydantic import Field

from trimtab_optimizers.core.domain import Vector, mirror
from trimtab_optimizers.core.history import Sample
from trimtab_optimizers.core.method import Context, Evaluate, Options, Steps, evaluate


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
