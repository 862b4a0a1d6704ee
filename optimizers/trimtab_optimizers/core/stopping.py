"""When one start of a method has converged."""

import math
from collections.abc import Sequence
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field

from trimtab_optimizers.core.domain import Vector
from trimtab_optimizers.core.history import Sample, by_value
from trimtab_optimizers.core.method import Context, Options

Convergence = Annotated[
    Literal["points-and-values", "dennis-woods"],
    Field(description="What ends a start: close points and values, or a small simplex alone."),
]
_NOISY_REACH = 1e-3


class StoppingOptions(Options):
    iterations_per_parameter: ClassVar[int] = 100

    convergence: Convergence = "points-and-values"
    tolerance: float = Field(1e-4, ge=0, description="How close points and values must be.")
    max_iterations: int | None = Field(
        None, ge=1, description="Iterations of one start; by default it grows with the parameters."
    )
    stop_on_all_points: bool = Field(
        False, description="Test the whole population, not its best n + 1 points."
    )

    def iteration_limit(self, dimension: int) -> int:
        return self.max_iterations or self.iterations_per_parameter * max(dimension, 1)


class Closeness:
    """The best points are close together, or there were too many iterations.

    The papers' tolerances are in the problem's units. Here each shrinks with a range or with
    values below 1, which would otherwise pass at once, and widens with noise, which would
    never pass.
    """

    def __init__(self, context: Context, options: StoppingOptions) -> None:
        self._context = context
        self._options = options
        self._reach = options.tolerance * np.minimum(1.0, 1.0 / context.widths)
        self._value_scale = 0.0

    def is_met(self, population: Sequence[Sample], iteration: float) -> bool:
        n = self._context.dimension
        if iteration > self._options.iteration_limit(n):
            return True
        if len(population) <= n:
            return False
        ranked = sorted(population, key=by_value)
        finite = [abs(value) for sample in ranked if math.isfinite(value := sample.value)]
        self._value_scale = min(1.0, max(self._value_scale, *finite, 0.0))
        if not self._options.stop_on_all_points:
            ranked = ranked[: n + 1]
        if self._options.convergence == "dennis-woods":
            return self._simplex_is_small(ranked)
        # Van der Zeijden §2.2.
        return self._values_agree(ranked) and self._points_agree(ranked)

    def _values_agree(self, ranked: Sequence[Sample]) -> bool:
        allowed = self._options.tolerance * self._value_scale + 3.0 * self._context.history.noise
        return ranked[-1].value - ranked[0].value <= allowed

    def _points_agree(self, ranked: Sequence[Sample]) -> bool:
        points = self._snapped(ranked)
        noise = self._context.history.noise
        reach = np.maximum(self._reach, _NOISY_REACH) if noise else self._reach
        return bool(np.all(np.abs(points - points[0]) <= reach))

    def _simplex_is_small(self, ranked: Sequence[Sample]) -> bool:
        """Dennis and Woods, as Fan and Zahara (13) state it."""
        context, points = self._context, self._snapped(ranked)
        units = np.maximum(context.widths, 1.0)
        size = np.linalg.norm((points - points[0]) * units, axis=1).max()
        # A range far from zero would pass at once, so a coordinate counts as one range at most.
        best = np.clip(points[0] - context.origin, -1.0, 1.0) * units
        scale = max(1.0, float(np.linalg.norm(best)))
        if size <= self._options.tolerance * scale:
            return True
        return bool(context.history.noise) and self._points_agree(ranked)

    def _snapped(self, samples: Sequence[Sample]) -> Vector:
        return np.array([self._context.history.domain.snap(sample.point) for sample in samples])
