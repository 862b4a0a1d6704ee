"""Nelder-Mead (van der Zeijden §3), whose moves the other simplex methods and the hybrids share.

Sections and equations without an author are Mollinetti's.
"""

from collections.abc import Sequence
from typing import Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from trimtab_optimizers.core.domain import Vector, mirror
from trimtab_optimizers.core.history import Sample, by_value
from trimtab_optimizers.core.method import (
    Abilities,
    Context,
    Evaluate,
    Method,
    Options,
    Routine,
    Steps,
    Turn,
    evaluate,
)
from trimtab_optimizers.core.stopping import Closeness, StoppingOptions

Shape = Literal["axis", "uniform"]

ADAPTIVE = "Gao and Han's coefficients, which suit many parameters."
SHAPE = "A step along each axis, or a regular simplex about the start."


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


def gao_han(dimension: int) -> dict[str, float]:
    """Gao and Han's coefficients (Mollinetti §4.3), with n ≥ 2 or a shrink would leave nothing."""
    n = max(dimension, 2)
    return {
        "reflection": 1.0,
        "expansion": 1 + 2 / n,
        "contraction": 0.75 - 1 / (2 * n),
        "shrink": 1 - 1 / n,
    }


def has_slope(vertices: Sequence[Sample]) -> bool:
    """Whether the vertices show a way downhill, which they do not if all failed or all tie."""
    return len({vertex.value for vertex in vertices}) > 1


class SimplexOptions(Moves, StoppingOptions):
    adaptive: bool = Field(False, description=ADAPTIVE)
    initial_simplex: Shape = Field("axis", description=SHAPE)
    initial_size: float | None = Field(
        None,
        gt=0,
        le=0.5,
        description="A share of each range: the edges of an axis simplex (by default 5% of each "
        "coordinate), or the radius of a uniform one (0.5).",
    )

    @model_validator(mode="after")
    def _one_source_of_coefficients(self) -> Self:
        for name, usual in gao_han(2).items():
            if self.adaptive and getattr(self, name, usual) != usual:
                raise ValueError(f"adaptive coefficients replace {name}; set adaptive to false")
        return self

    def for_dimension(self, dimension: int) -> Self:
        """These options, with the coefficients that are in force in this dimension."""
        if not self.adaptive:
            return self
        fields = type(self).model_fields
        return self.model_copy(update={k: v for k, v in gao_han(dimension).items() if k in fields})

    def first_simplex(self, context: Context) -> list[Vector]:
        (start,) = context.starting_points(1)
        if self.initial_simplex == "uniform":
            return fresh_simplex(context, start, self.initial_size or 0.5)
        return axis_simplex(context, start, self.initial_size)


class NelderMeadOptions(SimplexOptions, Coefficients):
    pass


class NelderMead(Method):
    """A simplex that reflects, expands and contracts: few trials, finds a local minimum."""

    abilities = Abilities(is_frugal=True)

    def __init__(self, context: Context, options: NelderMeadOptions) -> None:
        self._context = context
        self._options = options.for_dimension(context.dimension)
        self._stopping = Closeness(context, options)
        self._vertices: list[Sample] = []
        self._iteration = 0

    def routines(self) -> list[Routine]:
        return [self._descend()]

    def finished(self) -> bool:
        return self._stopping.is_met(self._vertices, self._iteration)

    def _descend(self) -> Routine:
        self._vertices = yield Evaluate(self._options.first_simplex(self._context))
        while has_slope(self._vertices):
            yield Turn()
            ranked = sorted(self._vertices, key=by_value)
            self._vertices = yield from simplex_step(ranked, self._options)
            self._iteration += 1
