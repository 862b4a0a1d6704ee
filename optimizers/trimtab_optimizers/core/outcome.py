"""What a method is told about one setting."""

import math
from dataclasses import dataclass
from typing import Literal, NamedTuple

from trimtab_optimizers.core.domain import Vector

EQUALITY_TOLERANCE = 1e-4


class Part(NamedTuple):
    """A setting's mean score on one input, which is given by its place in the `Family`."""

    input: int
    score: float
    is_bound: bool = False
    runs: int = 1


class Family(NamedTuple):
    """The inputs met so far: the level of each one's scores, and its share of the whole.

    `noise` is the deviation of one run's score.
    """

    levels: Vector
    weights: Vector
    noise: float
    is_logarithmic: bool


@dataclass(frozen=True, slots=True)
class Outcome:
    """How a run ended. Lower is better; a capped run's value is a lower bound.

    The estimate of a run that diverged is no cost, and only ranks it behind all that can finish.
    Each constraint is at most 0 when met, and each equality is 0. The value sums up `runs` runs.

    `others` are the values of any further goals. With several inputs, the value is an estimate for
    them all, and `parts` are what it rests on.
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

    def violation(self, equality_tolerance: float) -> float:
        """0 if feasible."""
        gaps = (abs(each) - equality_tolerance for each in self.equalities)
        return sum(max(0.0, gap) for gap in (*self.constraints, *gaps))


FAILED = Outcome(status="failed")
