"""When one start of a method has converged."""

import math
from collections.abc import Sequence

import numpy as np
from pydantic import Field

from trimtab_optimizers.history import Sample, by_value
from trimtab_optimizers.method import Context, Options


class StoppingOptions(Options):
    tolerance: float = Field(1e-4, ge=0, description="How close points and values must be.")
    max_iterations: int | None = Field(
        None, ge=1, description="Iterations of one start; 100 per parameter by default."
    )
    stop_on_all_points: bool = Field(
        False, description="Test the whole population, not its best n + 1 points."
    )

    def iteration_limit(self, dimension: int) -> int:
        return self.max_iterations or 100 * max(dimension, 1)


class Closeness:
    """Van der Zeijden §2.2: coordinates and values both close, or too many iterations.

    The thesis's tolerance is absolute. Here it shrinks with a range or with values below 1,
    which would otherwise pass at once, and it widens with noise, which would never pass.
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
        return self._values_agree(ranked) and self._points_agree(ranked)

    def _values_agree(self, ranked: Sequence[Sample]) -> bool:
        allowed = self._options.tolerance * self._value_scale + 3.0 * self._context.history.noise
        return ranked[-1].value - ranked[0].value <= allowed

    def _points_agree(self, ranked: Sequence[Sample]) -> bool:
        history = self._context.history
        points = np.array([history.domain.snap(sample.point) for sample in ranked])
        reach = np.maximum(self._reach, 1e-3) if history.noise else self._reach
        return bool(np.all(np.abs(points - points[0]) <= reach))
