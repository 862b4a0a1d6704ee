"""The artificial bee colony (Mollinetti §2.1), with the variable selections of §3.2."""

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
from trimtab_optimizers.methods.bees.variable_selection import (
    ConstraintRules,
    Diagonal,
    Selection,
    diagonal_share,
)

Update = Literal["neighbour", "best-1", "best-2", "multi-variable"]

PARTNERS: dict[Update, int] = {"neighbour": 1, "best-1": 2, "best-2": 4, "multi-variable": 1}

_FIRST_SCALE = 0.7  # SF
_SCALE_PERIOD = 2500  # m: 2.5% of the paper's budget
_SCALE_STEP = 0.85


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
