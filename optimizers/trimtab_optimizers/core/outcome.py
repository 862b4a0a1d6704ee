"""What a method is told about one setting, and how settings compare on several goals."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from trimtab_optimizers.core.domain import Mask, Vector

EQUALITY_TOLERANCE = 1e-4
REAL = -1  # The real size has the last place among a problem's sizes.
HUGE = 1e100  # Products and squares of values up to this size stay finite.


class Part(NamedTuple):
    """A setting's typical value on one task, which is given by its place in `Tasks`."""

    task: int
    value: float
    is_bound: bool = False
    runs: int = 1


class Tasks(NamedTuple):
    """What settings are run on. A problem without inputs has one task.

    A level says how much higher the values on a task are than on the first: by its logarithm if
    `is_logarithmic`, or else by a difference. The `weights` are the tasks' shares of the whole,
    and the `costs` say what a run on each is charged.
    """

    levels: Vector = np.zeros(1)
    weights: Vector = np.ones(1)
    costs: Vector = np.ones(1)
    is_logarithmic: bool = False

    def levelled(self, values: Vector, tasks: NDArray[np.intp]) -> Vector:
        """The values as they would be on the first task."""
        if self.is_logarithmic:
            return values * np.exp(-np.sign(values) * self.levels[tasks])
        return values - self.levels[tasks]


ONE_TASK = Tasks()


class Prices(NamedTuple):
    """What a run at each size is charged, and a new build on top of that. The real size costs 1.

    A size that may not be used has an infinite price. `seconds` is how long a typical run lasts,
    and `affordable` how many runs at the smallest size the whole budget pays for.
    """

    runs: tuple[float, ...] = (1.0,)
    build: float = 0.0
    seconds: float = math.inf
    affordable: float = math.inf
    smaller_come_first: bool = False


@dataclass(frozen=True, slots=True)
class Outcome:
    """How a run ended. Lower is better; a capped run's value is a lower bound.

    The estimate of a run that diverged is no cost, and only ranks it behind all that can finish.
    Each constraint is at most 0 when met, and each equality is 0. The value sums up `runs` runs.

    `others` are the values of any further goals. The value is an estimate for all the tasks,
    and `parts` are what it rests on. Without parts, it was measured on the first task.
    """

    value: float = math.inf
    status: Literal["ok", "capped", "diverged", "failed"] = "ok"
    estimate: float | None = None
    constraints: tuple[float, ...] = ()
    equalities: tuple[float, ...] = ()
    runs: int = 1
    others: tuple[float, ...] = ()
    parts: tuple[Part, ...] = ()

    @property
    def is_constrained(self) -> bool:
        return bool(self.constraints or self.equalities)

    @property
    def is_finite(self) -> bool:
        return all(map(math.isfinite, (self.value, *self.constraints, *self.equalities)))


FAILED = Outcome(status="failed")


def violation_of(
    constraints: Sequence[float], equalities: Sequence[float], tolerance: float
) -> float:
    """By how much they are missed in all, which is 0 if they are met."""
    gaps = (abs(each) - tolerance for each in equalities)
    return sum(max(0.0, gap) for gap in (*constraints, *gaps))


def front_of(points: Vector) -> NDArray[np.intp]:
    """The rows that no other beats on every goal, by the first. Of equal ones, the earliest."""
    left, front = np.lexsort(points.T[::-1]), []
    while len(left):
        front.append(left[0])
        left = left[(points[left] < points[left[0]]).any(axis=1)]
    return np.array(front, np.intp)


def is_covered(points: Vector, front: Vector) -> Mask:
    """For each point, whether one of the front is at least as good on every goal."""
    return np.asarray(np.any(np.all(front[None] <= points[:, None], axis=2), axis=1))
