"""How a method is written: generators that yield points and receive samples."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Literal, NamedTuple, TypeVar

import numpy as np
from pydantic import BaseModel, ConfigDict

from trimtab_optimizers.core.domain import Mask, Vector
from trimtab_optimizers.core.history import History, Sample
from trimtab_optimizers.core.outcome import EQUALITY_TOLERANCE, REAL


@dataclass(frozen=True, slots=True)
class Evaluate:
    """Resume with a sample for each point. Spare workers take the `likely_next` points.

    Without `wait`, resume as soon as the points are handed out.
    """

    points: Sequence[Vector]
    likely_next: Sequence[Vector] = ()
    wait: bool = True


class Proposal(NamedTuple):
    """A point to run, with what else the method can say. Yielding one resumes without waiting.

    `task` is the place in `Tasks` of the one to run it on. `believed` are the points, among those
    that have run, which the method's model holds to be the best, in order. `size` is the place in
    `History.sizes` of the one to run it at.
    """

    point: Vector
    task: int | None = None
    believed: Sequence[Vector] = ()
    size: int = REAL


@dataclass(frozen=True, slots=True)
class Turn:
    """Resume when a worker has nothing to do, this phase is next, and `when` holds.

    All routines that wait for a phase resume together. With one worker that is a paper's
    generation; with many, it is whichever routines have their result.
    """

    phase: int = 0
    when: Callable[[], bool] | None = None


T = TypeVar("T")
Steps = Generator[Evaluate | Proposal | Turn, list[Sample], T]
Routine = Steps[None]


def evaluate(point: Vector, likely_next: Sequence[Vector] = ()) -> Steps[Sample]:
    samples = yield Evaluate([point], likely_next)
    return samples[0]


@dataclass(frozen=True)
class OptionWarning:
    """A `value` that is valid, but unwise beside its `limit`. The service puts it into words."""

    kind: Literal["high inertia", "strong pull", "no pull"]
    value: float
    limit: float


class Options(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    def warnings(self) -> list[OptionWarning]:
        """What the user should hear about options that are valid but unwise."""
        return []


@dataclass(frozen=True, kw_only=True, eq=False)
class Traits:
    """What is known about the problem before any run.

    `smallness` says how far each smaller size lies from the real one, from 1 for the smallest down
    toward 0. A change on one of the `build_axes` takes a new build.
    """

    noisy: bool = False
    values_are_costs: bool = False
    in_production: bool = False
    baseline: Vector | None = None
    has_further_goals: bool = False
    equality_tolerance: float = EQUALITY_TOLERANCE
    smallness: tuple[float, ...] = ()
    build_axes: tuple[int, ...] = ()


@dataclass(frozen=True)
class Context:
    """What one start of a method works with."""

    history: History
    rng: np.random.Generator
    traits: Traits
    restart: int
    known_points: Sequence[Vector]

    @property
    def dimension(self) -> int:
        return len(self.history.domain.axes)

    @cached_property
    def widths(self) -> Vector:
        return np.array([axis.high - axis.low or 1.0 for axis in self.history.domain.axes])

    @cached_property
    def origin(self) -> Vector:
        """Where the problem's own zero lies, in the cube's coordinates."""
        return np.asarray([-axis.low for axis in self.history.domain.axes] / self.widths)

    @cached_property
    def cells(self) -> Vector:
        """The width of one level on each axis; 0 on a continuous one."""
        return np.array([1 / a.levels if a.levels else 0.0 for a in self.history.domain.axes])

    @cached_property
    def is_choice(self) -> Mask:
        """For each axis, whether its levels have no order."""
        return np.array([axis.kind == "choice" for axis in self.history.domain.axes], bool)

    @cached_property
    def is_knob(self) -> Mask:
        """For each axis, whether it is a list to pick from, rather than a range."""
        axes = self.history.domain.axes
        return np.array([bool(axis.places) or axis.kind != "number" for axis in axes], bool)

    def starting_points(self, count: int) -> list[Vector]:
        """Uniform points, of which up to half give way to the best points already known."""
        known = list(self.known_points[: max(1, count // 2)])
        drawn = self.rng.random((count - len(known), self.dimension))
        return known + [self.allowed_near(point) for point in drawn]

    def allowed_near(self, point: Vector) -> Vector:
        """The point itself, unless it breaks a rule and can be mended."""
        domain = self.history.domain
        is_broken = domain.has_rules and not domain.allows(point)
        mended = domain.mended(point, self.rng) if is_broken else None
        return point if mended is None else mended


@dataclass(frozen=True, kw_only=True)
class Abilities:
    """What a method declares about itself, so that nothing has to test its name."""

    # A method that lets only finished runs lead would see short, estimated ones as a plateau.
    probes: bool = False
    # A method that moves a population needs far more trials than one that does not.
    is_frugal: bool = False
    # A method without this searches for the first goal alone.
    trades_off: bool = False
    # A method without this runs every setting at the real size.
    uses_sizes: bool = False
    # A method that ignores results loses nothing when it is started anew.
    ignores_results: bool = False


class Method(ABC):
    """One start of a search. The optimizer begins another when this one has finished."""

    abilities: ClassVar[Abilities] = Abilities()

    @abstractmethod
    def __init__(self, context: Context, options: Any) -> None: ...

    @abstractmethod
    def routines(self) -> list[Routine]: ...

    def finished(self) -> bool:
        """Whether this start has converged. It is asked before each new cycle of phases."""
        return False
