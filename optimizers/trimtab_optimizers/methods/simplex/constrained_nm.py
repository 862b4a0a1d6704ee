"""c-NM: Nelder-Mead for constrained problems (Mollinetti §5.4)."""

import math
from collections.abc import Sequence

import numpy as np
from pydantic import Field

from trimtab_optimizers.core.domain import Vector
from trimtab_optimizers.core.history import Sample, by_value, is_feasible
from trimtab_optimizers.core.method import Context, Evaluate, Method, Routine, Steps, Turn, evaluate
from trimtab_optimizers.core.stopping import Closeness
from trimtab_optimizers.methods.simplex.moves import (
    Stuck,
    fresh_simplex,
    merge,
    replace_worst,
    uniform_simplex,
)
from trimtab_optimizers.methods.simplex.nelder_mead import SHAPE, Shape, SimplexOptions, has_slope

_STALL = 50  # t′
_MERGE_RADIUS = 0.25
_FRUITLESS_DESCENTS = 2


class ConstrainedNmOptions(SimplexOptions):
    initial_simplex: Shape = Field("uniform", description=SHAPE)
    restart_size: float = Field(
        0.1, gt=0, le=0.5, description="Radius about a feasible point, as a share of each range."
    )


def safeguarded_step(
    context: Context, ranked: Sequence[Sample], options: SimplexOptions
) -> Steps[list[Sample]]:
    """One step, with a second contraction and a merge for the shrink (Algorithm 6, 13 to 21)."""
    *kept, worst = ranked
    move = yield from replace_worst(ranked, options)
    if not isinstance(move, Stuck):
        return [*kept, move]
    if move.worst is worst:
        first = move.contracted
        away = first.point - worst.point
        second = yield from evaluate(first.point - options.contraction * away)  # (5.13)
        if second.value < first.value or (is_feasible(second) and not is_feasible(first)):
            return [*kept, second]
    points = np.array([vertex.point for vertex in ranked])
    length = float(np.linalg.norm(points - points[0], axis=1).max())  # σ⁺ (2.10)
    inner = uniform_simplex(context, points.mean(axis=0), _MERGE_RADIUS * length)
    return (yield from merge(ranked, inner))


class ConstrainedNm(Method):
    """A simplex that keeps its volume against constraints and restarts from feasible points."""

    def __init__(self, context: Context, options: ConstrainedNmOptions) -> None:
        self._context = context
        self._options = options.for_dimension(context.dimension)
        self._feasible: dict[Sample, float] = {}  # R

    def routines(self) -> list[Routine]:
        return [self._search()]

    def _search(self) -> Routine:
        """Run Algorithm 6. It returns where the paper restarts from a random point."""
        context, options = self._context, self._options
        points = options.first_simplex(context)
        best, fruitless = math.inf, 0
        while True:
            has_stalled = yield from self._descend(points)
            if not self._feasible:
                return
            reached = min(self._feasible.values())
            gain = options.tolerance * abs(reached) + context.history.noise
            fruitless = 0 if reached < best - gain else fruitless + 1
            if fruitless == _FRUITLESS_DESCENTS:
                return
            best = reached
            points = fresh_simplex(context, self._centre(has_stalled), options.restart_size)

    def _descend(self, points: Sequence[Vector]) -> Steps[bool]:
        """Descend until a test of (5.16) fires, and return whether the best vertex stalled."""
        context = self._context
        stopping = Closeness(context, self._options)
        vertices = yield Evaluate(points)
        leader, iteration, led_since = None, 0, 0
        while True:
            yield Turn()
            ranked = sorted(vertices, key=by_value)
            self._remember(ranked)
            if not has_slope(ranked) or stopping.is_met(ranked, iteration):
                return False
            if ranked[0] is not leader:
                leader, led_since = ranked[0], iteration
            elif iteration - led_since >= max(_STALL, 5 * context.dimension):
                return True
            vertices = yield from safeguarded_step(context, ranked, self._options)
            iteration += 1

    def _remember(self, ranked: Sequence[Sample]) -> None:
        vertex = next(filter(is_feasible, ranked), None)
        if vertex and vertex.record.outcome:
            self._feasible[vertex] = vertex.record.outcome.value

    def _centre(self, has_stalled: bool) -> Vector:
        """The restart's centre: the best feasible point, or after a stall one near it (§5.4.1)."""
        best = min(self._feasible, key=self._feasible.__getitem__).point
        if not has_stalled:
            return best
        reach = self._options.restart_size
        near = [s.point for s in self._feasible if np.linalg.norm(s.point - best) <= reach]
        return near[self._context.rng.integers(len(near))]
