"""A local search within the cube: BFGS on finite differences.

SciPy's minimizers call the objective themselves, so they can neither wait for a result nor hand
out a gradient's points together.
"""

import numpy as np

from trimtab_optimizers.core.domain import Vector
from trimtab_optimizers.core.history import Sample, by_value
from trimtab_optimizers.core.method import Context, Steps, evaluate
from trimtab_optimizers.methods.swarm.local_search.differences import (
    Improves,
    Stencil,
    is_measured,
    measure_stencil,
    position,
    shortest_steps,
)

_FIRST_STEP = 0.1
_ARMIJO = 1e-4
_MOST_ITERATIONS = 200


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
