"""The artificial bee colony (Mollinetti §2.1), with the variable selections of §3.2 and §5.3."""

import math
from bisect import bisect_right
from collections.abc import Sequence
from itertools import accumulate
from typing import Literal

import numpy as np
from pydantic import Field

from trimtab_optimizers.core.domain import Vector
from trimtab_optimizers.core.history import Sample, by_value
from trimtab_optimizers.core.method import Context, Method, Routine, Steps, Turn, evaluate
from trimtab_optimizers.core.stopping import Closeness, StoppingOptions

Selection = Literal["random", "diagonal", "a-dvm"]

_LEAST_SHARE, _MOST_SHARE = 0.3, 0.7  # K₁, K₂
_GROWTH = 0.01  # γ
_ONSET = 0.1  # λ
_NEAR_BOUND = 0.01  # ε

Update = Literal["neighbour", "best-1", "best-2", "multi-variable"]

PARTNERS: dict[Update, int] = {"neighbour": 1, "best-1": 2, "best-2": 4, "multi-variable": 1}

_FIRST_SCALE = 0.7  # SF
_SCALE_PERIOD = 2500  # m: 2.5% of the paper's budget
_SCALE_STEP = 0.85


def dispersion(points: Vector) -> float:
    """The dispersion Δ (3.7 to 3.11), which is near 1 for points that fill the cube evenly."""
    count = len(points)
    centroid = points.mean(axis=0)
    even = np.mean((np.arange(1, count + 1) / (count + 1)) ** 2)
    # The inertia about the origin, I + P cr², is the sum of the squares.
    inertia_gap = np.abs(even - np.mean(points**2, axis=0)).max()
    above = np.all(points >= centroid, axis=1).mean() - np.prod(1 - centroid)
    below = np.all(points <= centroid, axis=1).mean() - np.prod(centroid)
    return float(1.0 - (inertia_gap + max(abs(above), abs(below))) / 1.75)


def diagonal_share(points: Vector, cycle: int, last_cycle: int) -> float:
    """The share α of the sources that follow the diagonal (3.4 to 3.6)."""
    share = _LEAST_SHARE + dispersion(points) * (_MOST_SHARE - _LEAST_SHARE)
    if cycle > min(points.size / (_ONSET * last_cycle), _ONSET * last_cycle):
        share *= math.exp(min(_GROWTH * cycle, 2.0))  # At exponent 2, any share is above 1.
    return min(share, 1.0)


class Diagonal:
    """Says which sources follow the diagonal, and where each stands on it."""

    def __init__(self, sources: int, dimension: int, rng: np.random.Generator) -> None:
        self.followers: set[int] = set()
        self._dimension = dimension
        self._rng = rng
        self._columns = list(range(sources))
        self._served: set[int] = set()  # H

    def enlist(self, share: float) -> None:
        """Choose the followers (Algorithm 3). Sources that have not had their turn come first."""
        sources = len(self._columns)
        queue = sorted(self._rng.permutation(sources).tolist(), key=self._served.__contains__)
        self.followers = set(queue[: round(share * sources)])
        if len(self._served | self.followers) == sources:
            self._served &= self.followers
        else:
            self._served |= self.followers

    def next_variable(self, source: int) -> int:
        """The source's variable on the diagonal, which shifts right after each use (§3.2.1)."""
        self._columns[source] += 1
        return (self._columns[source] - 1) % self._dimension


def excesses(sample: Sample) -> Vector:
    """Above 0 for each broken constraint; empty unless the run succeeded."""
    outcome = sample.record.outcome
    if outcome is None or outcome.status != "ok":
        return np.empty(0)
    gaps = (abs(each) - sample.history.equality_tolerance for each in outcome.equalities)
    return np.array([*outcome.constraints, *gaps])


class ConstraintRules:
    """The rules of §5.3. Each constraint's variables are learnt, not read off its formula."""

    def __init__(self, dimension: int) -> None:
        self._variables: dict[int, set[int]] = {}
        self._untried = set(range(dimension))

    def observe(self, before: Sample, after: Sample) -> None:
        """Learn that a constraint depends on a variable if moving that one alone changed it."""
        old, new = excesses(before), excesses(after)
        if not old.size or old.size != new.size or before.record is after.record:
            return
        moved = np.flatnonzero(before.point != after.point).tolist()
        if len(moved) == 1:
            self._untried.difference_update(moved)
            for constraint in np.flatnonzero(old != new).tolist():
                self._variables.setdefault(constraint, set()).update(moved)

    def candidates(self, sample: Sample) -> list[int]:
        """The variables that the first rule to apply prefers. Without constraints none does."""
        excess = excesses(sample)
        if not excess.size:
            return []
        broken = [self._variables.get(i, set()) for i in np.flatnonzero(excess > 0).tolist()]
        if not self._untried:  # Rule 1
            decisive = [each for each in broken if len(each) == 1 or len(broken) == 1]
            if variables := set[int]().union(*decisive):
                return sorted(variables)
        gaps = np.minimum(sample.point, 1.0 - sample.point)  # Rule 2
        return [index for index, gap in enumerate(gaps) if gap < _NEAR_BOUND]


class Flight:
    def __init__(self, update: Update, modification_rate: float, rng: np.random.Generator) -> None:
        self._update = update
        self._rate = modification_rate
        self._rng = rng
        self._scale = _FIRST_SCALE
        self._flights = self._gains = 0

    def target(self, own: Sample, others: Sequence[Sample], variable: int) -> Vector:
        rng, point = self._rng, own.point.copy()
        partners = [others[i].point for i in rng.permutation(len(others))[: PARTNERS[self._update]]]
        if self._update == "neighbour":
            point[variable] += rng.uniform(-1, 1) * (point - partners[0])[variable]  # (2.3)
        elif self._update == "multi-variable":
            changes = rng.random(point.size) < self._rate
            changes[variable] = True
            point += changes * self._scale * rng.uniform(-1, 1, point.size) * (point - partners[0])
        else:
            point[variable] = min([own, *others], key=by_value).point[variable]
            for first, second in zip(partners[::2], partners[1::2], strict=True):
                point[variable] += rng.uniform(-1, 1) * (first - second)[variable]
        return point

    def note(self, has_gained: bool) -> None:
        """Count a flight. Multi-variable steps grow while more than a fifth of them gain."""
        self._flights += 1
        self._gains += has_gained
        if self._flights == _SCALE_PERIOD:
            self._scale /= _SCALE_STEP ** int(np.sign(5 * self._gains - self._flights))
            self._flights = self._gains = 0


class BeeColonyOptions(StoppingOptions):
    sources: int = Field(30, ge=5, le=1000, description="Points that the colony keeps (SN).")
    abandon_after: int | None = Field(
        None, ge=1, description="Failed moves before a source is redrawn; sources × n by default."
    )
    selection: Selection = Field("a-dvm", description="How a bee picks the variable to change.")
    update: Update = Field("neighbour", description="How a bee changes it.")
    modification_rate: float = Field(
        0.5, ge=0, le=1, description="Each further variable's chance in a multi-variable update."
    )
    constraint_rules: bool = Field(
        True, description="Let A-DVM prefer variables of broken constraints, or near a bound."
    )


def fitness(value: float) -> float:
    """The fitness of a source with this value (equation 2.6)."""
    return 1.0 / (1.0 + value) if value >= 0 else 1.0 - value


def roulette(values: Sequence[float], draw: float) -> int:
    """The source that a draw in [0, 1) picks (2.5). If all failed, they are equally likely."""
    weights = [fitness(value) for value in values]
    most = max(weights)
    edges = list(accumulate(weight / most if most else 1.0 for weight in weights))
    return bisect_right(edges, draw * edges[-1], hi=len(edges) - 1)


class BeeColony(Method):
    """Bees change one parameter at a time: many trials, for rugged, nearly separable problems."""

    def __init__(self, context: Context, options: BeeColonyOptions) -> None:
        self._context = context
        self._options = options
        self._stopping = Closeness(context, options)
        self._flight = Flight(options.update, options.modification_rate, context.rng)
        self._diagonal = Diagonal(options.sources, context.dimension, context.rng)
        self._rules = ConstraintRules(context.dimension)
        self._has_rules = options.constraint_rules and options.selection == "a-dvm"
        self._sources: dict[int, Sample] = {}
        self._failures = [0] * options.sources
        self._moves = 0

    def routines(self) -> list[Routine]:
        # Each bee has a phase of its own, so that it sees the moves made before it.
        size = self._options.sources
        points = self._context.starting_points(size)
        return [
            *(self._employed(index, point) for index, point in enumerate(points)),
            *(self._onlooker(size + index) for index in range(size)),
            self._scout(2 * size),
        ]

    def finished(self) -> bool:
        return self._stopping.is_met(list(self._sources.values()), self._cycle())

    def _cycle(self) -> int:
        return self._moves // (2 * self._options.sources)

    def _has_partners(self) -> bool:
        return len(self._sources) > PARTNERS[self._options.update]

    def _employed(self, index: int, start: Vector) -> Routine:
        self._sources[index] = yield from evaluate(start)
        while True:
            yield Turn(index, self._has_partners)
            yield from self._visit(index)

    def _onlooker(self, phase: int) -> Routine:
        while True:
            yield Turn(phase, self._has_partners)
            values = [source.value for source in self._sources.values()]
            yield from self._visit(
                list(self._sources)[roulette(values, self._context.rng.random())]
            )

    def _scout(self, phase: int) -> Routine:
        """Redraw at most one source a cycle, the worst of those that stagnate (§2.1.4)."""
        while True:
            yield Turn(phase, lambda: bool(self._stagnant()))
            index = max(self._stagnant(), key=lambda index: self._sources[index].value)
            self._sources[index] = yield from evaluate(
                self._context.rng.random(self._context.dimension)
            )
            self._failures[index] = 0

    def _stagnant(self) -> list[int]:
        limit = self._options.abandon_after or self._options.sources * self._context.dimension
        return [index for index in self._sources if self._failures[index] >= limit]

    def _visit(self, index: int) -> Steps[None]:
        if self._moves % (2 * self._options.sources) == 0:
            self._diagonal.enlist(self._diagonal_share())
        self._moves += 1
        origin = self._sources[index]
        others = [source for other, source in self._sources.items() if other != index]
        found = yield from evaluate(self._flight.target(origin, others, self._variable(index)))
        self._rules.observe(origin, found)
        held = self._sources[index]
        self._flight.note(found.value < held.value)
        # In (2.4), the same setting or another failed run is no success, or no scout would fly.
        if found.value <= held.value and found.value < math.inf and found.record is not held.record:
            self._sources[index], self._failures[index] = found, 0
        else:
            self._failures[index] += 1

    def _diagonal_share(self) -> float:
        if self._options.selection != "a-dvm":
            return float(self._options.selection == "diagonal")
        points = np.array([source.point for source in self._sources.values()])
        last_cycle = self._options.iteration_limit(self._context.dimension)
        return diagonal_share(points, self._cycle(), last_cycle)

    def _variable(self, index: int) -> int:
        rng = self._context.rng
        if index not in self._diagonal.followers:
            return int(rng.integers(self._context.dimension))
        # After a failure the rules skip a move, or a variable whose optimum is on its bound
        # would be the only one ever changed.
        is_ruled = self._has_rules and self._failures[index] % 2 == 0
        if is_ruled and (preferred := self._rules.candidates(self._sources[index])):
            return preferred[rng.integers(len(preferred))]
        return self._diagonal.next_variable(index)
