"""Nelder-Mead (van der Zeijden §3), and the options that it shares with g-NM and c-NM."""

from collections.abc import Sequence
from typing import Literal, Self

from pydantic import Field, model_validator

from trimtab_optimizers.core.domain import Vector
from trimtab_optimizers.core.history import Sample, by_value
from trimtab_optimizers.core.method import Abilities, Context, Evaluate, Method, Routine, Turn
from trimtab_optimizers.core.stopping import Closeness, StoppingOptions
from trimtab_optimizers.methods.simplex.moves import (
    Coefficients,
    Moves,
    axis_simplex,
    fresh_simplex,
    simplex_step,
)

Shape = Literal["axis", "uniform"]

ADAPTIVE = "Gao and Han's coefficients, which suit many parameters."
SHAPE = "A step along each axis, or a regular simplex about the start."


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
