"""Finite differences that suit stepped axes, noise, bounds and failed runs."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from trimtab_optimizers.core.domain import Vector
from trimtab_optimizers.core.history import Sample
from trimtab_optimizers.core.method import Context, Evaluate, Steps

_FINE = math.sqrt(np.finfo(float).eps)
_WIDER = (1e-4, 0.02, 0.1)
_NOISY = _WIDER[1]
_ROUNDING = 1e-13
# This bound keeps products and quotients of slopes finite.
_STEEPEST = 1e100

# Such a test says whether the first sample is better than the second by enough to matter.
Improves = Callable[[Sample, Sample], bool]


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
        return np.where(np.abs(slopes) < 1.0 / _STEEPEST, 0.0, slopes)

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
        return max(-_STEEPEST, min(slope, _STEEPEST))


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
