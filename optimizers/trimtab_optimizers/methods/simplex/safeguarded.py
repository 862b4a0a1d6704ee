"""Mollinetti's two simplex methods, which merge with a fresh simplex and never shrink.

g-NM polls downhill of its simplex gradient (§4.2), and c-NM is for constrained problems (§5.4).
"""

import math
from collections import deque
from collections.abc import Sequence

import numpy as np
from pydantic import Field

from trimtab_optimizers.core.domain import Vector
from trimtab_optimizers.core.history import Sample, by_value, is_feasible
from trimtab_optimizers.core.method import (
    Abilities,
    Context,
    Evaluate,
    Method,
    Routine,
    Steps,
    Turn,
    evaluate,
)
from trimtab_optimizers.core.stopping import Closeness
from trimtab_optimizers.methods.simplex.nelder_mead import (
    ADAPTIVE,
    SHAPE,
    Shape,
    SimplexOptions,
    Stuck,
    fresh_simplex,
    has_slope,
    replace_worst,
    uniform_simplex,
)

_MERGE_STEP = 0.8  # γᵐ
_POLL_POINTS = 10
_REOPENING_RADIUS = 0.05
_LEAST_GAIN = 1e-10
_LONGEST_RECORD = 1000

_STALL = 50  # t′
_MERGE_RADIUS = 0.25
_FRUITLESS_DESCENTS = 2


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


class GradientNmOptions(SimplexOptions):
    adaptive: bool = Field(True, description=ADAPTIVE)
    poll_step: float = Field(
        1e-4, gt=0, description="A poll's first step, in each parameter's unit (α)."
    )


def simplex_gradient(ranked: Sequence[Sample]) -> Vector:
    """The simplex gradient (4.2, 4.3), up to a positive factor. Failed vertices are left out."""
    usable = [vertex for vertex in ranked if math.isfinite(vertex.value)]
    points = np.array([vertex.point for vertex in usable])
    values = np.array([vertex.value for vertex in usable])
    values /= np.abs(values).max() or 1.0
    return np.asarray(np.linalg.lstsq(points - points[0], values - values[0], rcond=None)[0], float)


class GradientNm(Method):
    """A simplex that probes downhill instead of shrinking, and reopens if it stopped early."""

    abilities = Abilities(is_frugal=True)

    def __init__(self, context: Context, options: GradientNmOptions) -> None:
        self._context = context
        self._options = options.for_dimension(context.dimension)
        spans = context.rng.uniform(-0.5, 0.5, context.dimension)
        self._basis = np.vstack([np.diag(spans), -spans])  # W (4.7)
        self._record: deque[Vector] = deque(maxlen=_LONGEST_RECORD)  # (4.8)

    def routines(self) -> list[Routine]:
        return [self._search()]

    def _search(self) -> Routine:
        """Run Algorithm 4. It returns where the paper restarts from a random point."""
        context = self._context
        is_blind = not context.restart and not context.known_points
        points = list(0.5 + self._basis) if is_blind else self._options.first_simplex(context)
        vertices = yield Evaluate(points)
        stopping, iteration = Closeness(context, self._options), 0
        while has_slope(vertices):
            yield Turn()
            ranked = sorted(vertices, key=by_value)
            if stopping.is_met(ranked, iteration):
                if (found := (yield from self._poll(ranked))) is None:
                    return
                around = fresh_simplex(context, found.point, _REOPENING_RADIUS)
                vertices = yield from merge([found, *ranked[:-1]], around)
                stopping, iteration = Closeness(context, self._options), 0
            else:
                move = yield from replace_worst(ranked, self._options)
                found = (yield from self._poll(ranked)) if isinstance(move, Stuck) else move
                if found is None:
                    return
                vertices = [*ranked[:-1], found]
                iteration += 1
            self._record.append(found.point)

    def _poll(self, ranked: Sequence[Sample]) -> Steps[Sample | None]:
        """Halve a step from the best vertex until it gains enough (4.9), or else return None."""
        context, best = self._context, ranked[0]
        if not math.isfinite(best.value):
            return None
        step = self._options.poll_step * self._descent_direction(ranked)
        points = [best.point + step / 2**halvings for halvings in range(_POLL_POINTS)]
        for index, point in enumerate(points):
            sample = yield from evaluate(point, points[index + 1 :])
            if sample.value < best.value - _LEAST_GAIN * abs(best.value) - context.history.noise:
                return sample
        return None

    def _descent_direction(self, ranked: Sequence[Sample]) -> Vector:
        """The steepest known direction. The basis spans positively, so one of them goes down."""
        visited = np.reshape(self._record, (-1, self._context.dimension)) - ranked[0].point
        directions = np.vstack([self._basis, visited])
        units = np.maximum(self._context.widths, 1.0)
        lengths = np.linalg.norm(directions * units, axis=1, keepdims=True)
        directions /= np.where(lengths > 0, lengths, 1.0)
        return np.asarray(directions[np.argmin(directions @ simplex_gradient(ranked))])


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
