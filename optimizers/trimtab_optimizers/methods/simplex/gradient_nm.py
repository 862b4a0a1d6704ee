"""g-NM: Nelder-Mead that polls downhill of its simplex gradient (Mollinetti §4.2)."""

import math
from collections import deque
from collections.abc import Sequence

import numpy as np
from pydantic import Field

from trimtab_optimizers.core.domain import Vector
from trimtab_optimizers.core.history import Sample, by_value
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
from trimtab_optimizers.methods.simplex.moves import Stuck, fresh_simplex, merge, replace_worst
from trimtab_optimizers.methods.simplex.nelder_mead import ADAPTIVE, SimplexOptions, has_slope

_POLL_POINTS = 10
_MERGE_RADIUS = 0.05
_LEAST_GAIN = 1e-10
_LONGEST_RECORD = 1000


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
                around = fresh_simplex(context, found.point, _MERGE_RADIUS)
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
