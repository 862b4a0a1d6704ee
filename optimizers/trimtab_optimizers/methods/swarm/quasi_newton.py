"""A local search within the cube: BFGS on finite differences.

The differences suit stepped axes, noise, bounds and failed runs. SciPy's minimizers call the
objective themselves, so they can neither wait for a result nor hand out a gradient's points
together.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from trimtab_optimizers.core.domain import Vector
from trimtab_optimizers.core.history import Sample, by_value
from trimtab_optimizers.core.method import Context, Evaluate, Steps, evaluate
from trimtab_optimizers.core.outcome import HUGE

_FINE = math.sqrt(np.finfo(float).eps)
_WIDER = (1e-4, 0.02, 0.1)
_NOISY = _WIDER[1]
_ROUNDING = 1e-13

# Such a test says whether the first sample is better than the second by enough to matter.
Improves = Callable[[Sample, Sample], bool]

_FIRST_STEP = 0.1
_ARMIJO = 1e-4
_MOST_ITERATIONS = 200


def is_measured(sample: Sample) -> bool:
    """Whether the sample has a value. A failed run, or a capped one with no estimate, has none."""
    outcome = sample.record.outcome
    has_value = outcome is not None and (outcome.status == "ok" or outcome.estimate is not None)
    return has_value and math.isfinite(sample.value)


def blur(sample: Sample) -> float:
    """The largest difference from this value that may be noise or rounding alone."""
    return 3.0 * sample.history.noise + _ROUNDING * abs(sample.value)


def position(sample: Sample) -> Vector:
    return sample.history.domain.snap(sample.point)


def shortest_steps(context: Context, point: Vector, is_rough: bool = False) -> Vector:
    """For each axis, the least move from `point` whose effect can be measured."""
    if is_rough or context.traits.noisy or context.history.noise:
        return np.full(context.dimension, _NOISY)
    return np.asarray(_FINE * np.abs(point - context.origin).clip(1.0, _NOISY / _FINE))


@dataclass(frozen=True)
class Stencil:
    """A sample, and for each axis its measured neighbours by their signed distance.

    A side without a neighbour is a wall: a bound, or a run that failed.
    """

    centre: Sample
    neighbours: list[dict[float, Sample]]
    is_forward: list[bool]

    def gradient(self) -> Vector:
        """The gradient at the present scores. It is 0 along an axis that offers no way down."""
        slopes = np.array([self._slope(axis) for axis in range(len(self.neighbours))])
        return np.where(np.abs(slopes) < 1.0 / HUGE, 0.0, slopes)

    def samples(self) -> list[Sample]:
        return [sample for near in self.neighbours for sample in near.values()]

    def spans_a_jump(self, improves: Improves) -> bool:
        """Whether a tiny step made a difference that matters."""
        return any(
            improves(sample, self.centre) or improves(self.centre, sample)
            for near, is_forward in zip(self.neighbours, self.is_forward, strict=True)
            for sample in near.values()
            if is_forward
        )

    def _slope(self, axis: int) -> float:
        value, near = self.centre.value, self.neighbours[axis]
        rises = {offset: sample.value - value for offset, sample in near.items()}
        if not _stands_out(self.centre, near):
            return 0.0
        if not self.is_forward[axis] and min(rises.values()) >= 0.0:
            return 0.0
        below, above = min(0.0, *rises), max(0.0, *rises)
        slope = (rises.get(above, 0.0) - rises.get(below, 0.0)) / (above - below)
        return max(-HUGE, min(slope, HUGE))


def measure_stencil(context: Context, centre: Sample, is_rough: bool = False) -> Steps[Stencil]:
    """Probe all axes together, and again with a wider step where no difference shows."""
    axes, point = context.history.domain.axes, position(centre)
    steps = shortest_steps(context, point, is_rough).tolist()
    # One side is enough only for a tiny step, and only where no bound hides the other.
    is_forward = [
        not axis.levels and step < _WIDER[0] and step < here < 1.0 - step
        for axis, step, here in zip(axes, steps, point.tolist(), strict=True)
    ]
    neighbours: list[dict[float, Sample]] = [{} for _ in axes]
    unclear = [index for index, axis in enumerate(axes) if axis.kind == "number"]
    while unclear:
        probes = [
            (index, probe)
            for index in unclear
            for side in ((1.0,) if is_forward[index] else (1.0, -1.0))
            if (probe := _neighbour(context, point, index, side * steps[index])) is not None
        ]
        samples = (yield Evaluate([probe for _, probe in probes])) if probes else []
        for index in unclear:
            neighbours[index] = {}
        for (index, probe), sample in zip(probes, samples, strict=True):
            if is_measured(sample):
                neighbours[index][float(probe[index] - point[index])] = sample
        unclear = [
            index
            for index in unclear
            if steps[index] < _WIDER[-1] and not _stands_out(centre, neighbours[index])
        ]
        for index in unclear:
            steps[index] = next(wider for wider in _WIDER if wider > steps[index])
            is_forward[index] = False
    return Stencil(centre, neighbours, is_forward)


def _stands_out(centre: Sample, near: dict[float, Sample]) -> bool:
    value, least = centre.value, blur(centre)
    return any(least < abs(sample.value - value) < math.inf for sample in near.values())


def _neighbour(context: Context, point: Vector, index: int, step: float) -> Vector | None:
    """The point a step away, and at least a level. It is None at a bound or on an inactive axis."""
    domain = context.history.domain
    levels = domain.axes[index].levels
    if levels:
        # Levels are uneven on a log scale, so feel for the next one from well below their mean.
        step = math.copysign(max(abs(step), 1.0 / (32 * levels)), step)
    while True:
        probe = point.copy()
        probe[index] = min(1.0, max(0.0, point[index] + step))
        probe = domain.snap(probe)
        if abs(probe[index] - point[index]) > _FINE / 2:
            return probe
        if not levels or abs(step) > 1.0:
            return None
        step *= 2.0


def descend(context: Context, start: Sample, improves: Improves) -> Steps[Sample]:
    """The local minimum below `start`. Choices stay as they are."""
    here, is_rough = start, False
    previous: Stencil | None = None
    inverse: Vector | None = None
    for _ in range(_MOST_ITERATIONS):
        if not is_measured(here):
            break
        stencil = yield from measure_stencil(context, here, is_rough)
        gradient = stencil.gradient()
        if previous is not None:
            moved = position(here) - position(previous.centre)
            inverse = _updated(inverse, moved, previous.gradient(), gradient)
        reached = yield from _line_search(context, here, gradient, inverse)
        if inverse is not None and reached is here:
            inverse = None
            reached = yield from _line_search(context, here, gradient, None)
        # On a stepped axis a neighbour can be better than anything along the line.
        reached = min([reached, *stencil.samples()], key=by_value)
        is_stuck = not improves(reached, here)
        if stencil.spans_a_jump(improves) and (is_stuck or reached in stencil.samples()):
            # Such slopes describe a stair or a ripple, and not the hill that it lies on.
            previous, inverse, is_rough = None, None, True
        elif is_stuck:
            return reached
        else:
            previous = stencil
        here = reached
    return here


def _direction(inverse: Vector | None, gradient: Vector) -> Vector:
    if inverse is None:
        return np.asarray(-_FIRST_STEP * gradient / np.abs(gradient).max())
    direction = np.where(gradient == 0.0, 0.0, -inverse @ gradient)
    return np.asarray(direction / max(1.0, np.abs(direction).max()))


def _updated(inverse: Vector | None, moved: Vector, old: Vector, new: Vector) -> Vector | None:
    """The BFGS update of the inverse Hessian, over the axes that were free at both ends."""
    is_free = (old != 0.0) & (new != 0.0)
    s, y = moved * is_free, (new - old) * is_free
    curvature = s @ y
    if curvature <= 1e-8 * np.linalg.norm(s) * np.linalg.norm(y):
        return inverse
    identity = np.eye(len(s))
    if inverse is None:
        inverse = identity * (curvature / (y @ y))
    shear = identity - np.outer(s, y / curvature)
    return np.asarray(shear @ inverse @ shear.T + np.outer(s, s / curvature))


def _line_search(
    context: Context, start: Sample, gradient: Vector, inverse: Vector | None
) -> Steps[Sample]:
    """A sample that meets Armijo's condition along the path bent by the bounds, or `start`."""
    if not gradient.any():
        return start
    origin, direction = position(start), _direction(inverse, gradient)
    too_short = shortest_steps(context, origin) / 4.0
    length = 1.0
    while np.any(np.abs(length * direction) > too_short):
        trial = yield from evaluate(origin + length * direction)
        if trial.record is start.record:
            break
        promised = -float(gradient @ (position(trial) - origin))
        gained = start.value - trial.value
        if gained > max(0.0, _ARMIJO * promised):
            # The line has hardly begun to curve, so its minimum is at least twice as far.
            if length == 1.0 and gained > 0.75 * promised:
                return (yield from _extend(origin, direction, trial))
            return trial
        # Step back to the lowest point of the parabola through what is known, within limits.
        has_parabola = is_measured(trial) and promised > max(0.0, gained)
        length *= max(0.1, 0.5 * promised / (promised - gained)) if has_parabola else 0.5
    return start


def _extend(origin: Vector, direction: Vector, best: Sample) -> Steps[Sample]:
    while True:
        direction = 2.0 * direction
        trial = yield from evaluate(origin + direction)
        if trial.value >= best.value:
            return best
        best = trial
