"""A swarm whose particles now and then descend to a local minimum (Charilogis and Tsoulos §2).

The paper names two stopping rules in §2.4 and defines neither, so those are trimtab's reading.
"""

import math
from collections import deque
from collections.abc import Sequence
from typing import Literal

import numpy as np
from pydantic import Field

from trimtab_optimizers.core.domain import Vector
from trimtab_optimizers.core.history import Sample, by_value
from trimtab_optimizers.core.method import Context, Method, Options, Routine, Steps, Turn, evaluate
from trimtab_optimizers.methods.swarm.particles import (
    Learning,
    MotionOptions,
    Particle,
    Population,
    Pulls,
    Weight,
    inertia_weight,
)
from trimtab_optimizers.methods.swarm.quasi_newton import (
    Improves,
    blur,
    descend,
    is_measured,
    position,
    shortest_steps,
)

_MOVE, _SEARCH = range(2)

_Inertia = Literal["random", "linear", "rising", "low"] | Weight


class Margin:
    """The least fall in value that counts. As in `Closeness`, it shrinks with values below 1."""

    def __init__(self, tolerance: float) -> None:
        self._tolerance = tolerance
        self._scale = 0.0

    def improves(self, new: Sample, old: Sample) -> bool:
        before, after = old.value, new.value
        if not math.isfinite(before) or not math.isfinite(after):
            return after < before
        self._scale = min(1.0, max(self._scale, abs(before), abs(after)))
        return before - after > self._tolerance * self._scale + blur(old)


def standing_values(bests: Sequence[Sample], improves: Improves) -> list[float]:
    """Each generation's best value from the first finite one, changing only when it improves."""
    values, standing = [], bests[0]
    for best in bests:
        if improves(best, standing):
            standing = best
        values.append(standing.value)
    return [value for value in values if math.isfinite(value)]


def is_unchanged(values: Sequence[float], generations: int) -> bool:
    return len(values) > generations and values[-1 - generations] == values[-1]


def has_variance_halved(values: Sequence[float]) -> bool:
    """Whether the variance has halved since the last improvement (the double-box rule)."""
    if len(set(values)) < 2:
        return False
    scaled = np.array(values) / max(map(abs, values))
    return bool(scaled.var() < scaled[: values.index(values[-1]) + 1].var() / 2.0)


class Basins:
    """Tells whether a point drains to a known minimum (§2.3)."""

    def __init__(self, context: Context, improves: Improves) -> None:
        self._context = context
        self._improves = improves
        self._minima: list[Sample] = []
        self._positions: Vector = np.empty((0, context.dimension))
        self._travelled = 0.0

    def add(self, start: Sample, minimum: Sample) -> None:
        self._minima.append(minimum)
        self._positions = np.vstack([self._positions, position(minimum)])
        self._travelled += float(np.linalg.norm(position(start) - position(minimum)))

    def contains(self, sample: Sample) -> Steps[bool]:
        """Whether the sample lies in a known basin. Finding out costs one evaluation at most."""
        if not self._minima:
            return False
        point = position(sample)
        offsets = self._positions - point
        distances = np.linalg.norm(offsets, axis=1)
        # A local search keeps its choices, so it cannot reach a minimum with other choices.
        distances[offsets[:, self._context.is_choice].any(axis=1)] = np.inf
        nearest = int(distances.argmin())
        typical_distance = self._travelled / len(self._minima)  # (9)
        if distances[nearest] > typical_distance or self._improves(sample, self._minima[nearest]):
            return False
        steps = np.maximum(shortest_steps(self._context, point), self._context.cells)
        step = np.linalg.norm(steps[offsets[nearest] != 0.0])
        if distances[nearest] <= step:
            return True
        # With no gradient at the minimum, (13) says that the value falls on the way there.
        probe = yield from evaluate(point + offsets[nearest] * (step / distances[nearest]))
        return probe.value < sample.value


class PsoLocalSearchOptions(Options):
    particles: int = Field(100, ge=2, le=10_000, description="The size of the swarm.")
    max_iterations: int = Field(100, ge=1, description="Generations of one start.")
    local_search_rate: float = Field(
        0.05, ge=0, le=1, description="The chance that a local search follows a particle's move."
    )
    discard: bool = Field(True, description="Skip a local search that starts in a known basin.")
    inertia: _Inertia = Field(
        "low", description="random (I1), linear (I2), rising (I3), low (IP), or a constant."
    )
    learning: Learning = "constant"
    convergence: Literal["double-box", "no-change"] = Field(
        "no-change",
        description="End a start when the best value's variance has halved since it last "
        "improved, or when it has not improved for `patience` generations.",
    )
    patience: int = Field(15, ge=1, description="Generations that the no-change rule waits.")
    tolerance: float = Field(
        1e-6, ge=0, description="The least fall in value that counts as an improvement."
    )


def generation_inertia(rule: _Inertia, progress: float, rng: np.random.Generator) -> float:
    if rule == "low":
        return 1.0 / (4.0 + rng.random() / 2.0)  # (7)
    if rule == "rising":
        return inertia_weight("linear", 1.0 - progress, rng)  # (6)
    return inertia_weight(rule, progress, rng)  # (4), (5)


class _Generations(Population):
    """A swarm in which a generation shares one inertia, and the previous generation's best."""

    def __init__(self, context: Context, options: PsoLocalSearchOptions) -> None:
        motion = MotionOptions(learning=options.learning, max_iterations=options.max_iterations)
        super().__init__(context, motion)
        self.bests: list[Sample] = []
        self.inertia = 0.0

    def best(self) -> Sample:
        return min((particle.best for particle in self.particles.values()), key=by_value)

    def _pulls(self, particle: Particle, cognitive: float, social: float) -> Pulls:
        return [(cognitive, particle.best), (social, self.bests[-1])]

    def _coasting(self, particle: Particle, iteration: float) -> Vector:
        return self.inertia * particle.velocity


class PsoLocalSearch(Method):
    """A swarm with gradient descents: many trials, for smooth objectives with many minima."""

    def __init__(self, context: Context, options: PsoLocalSearchOptions) -> None:
        self._context = context
        self._options = options
        self._swarm = _Generations(context, options)
        self._improves = Margin(options.tolerance).improves
        self._basins = Basins(context, self._improves)
        self._waiting_to_search: deque[Particle] = deque()
        self._has_stopped = False
        self._flying = options.particles

    def routines(self) -> list[Routine]:
        points = self._context.starting_points(self._options.particles)
        return [self._particle(index, point) for index, point in enumerate(points)]

    def _particle(self, index: int, start: Vector) -> Routine:
        context, swarm = self._context, self._swarm
        velocity = context.rng.uniform(-0.5, 0.5, context.dimension)
        particle = yield from swarm.launch(index, start, velocity)
        while True:
            yield Turn(_MOVE, lambda: not self._waiting_to_search)
            if swarm.moves >= len(swarm.bests) * self._options.particles:
                self._begin_generation()
            if self._has_stopped:
                break
            yield from swarm.move(particle, len(swarm.bests) - 1)  # (2), (3)
            if context.rng.random() < self._options.local_search_rate:
                yield from self._search(particle)
        self._flying -= 1
        if not self._flying:
            # A last local search starts from the best point (§3).
            yield from descend(context, swarm.best(), self._improves)

    def _begin_generation(self) -> None:
        options, swarm = self._options, self._swarm
        generation = len(swarm.bests)
        swarm.bests.append(swarm.best())  # Step 5.
        progress = generation / options.max_iterations
        swarm.inertia = generation_inertia(options.inertia, progress, self._context.rng)
        values = standing_values(swarm.bests, self._improves)
        self._has_stopped |= generation >= options.max_iterations or (
            has_variance_halved(values)
            if options.convergence == "double-box"
            else is_unchanged(values, options.patience)
        )

    def _search(self, particle: Particle) -> Routine:
        # Searches start one by one as workers fall idle, so each knows the minima found so far.
        self._waiting_to_search.append(particle)
        yield Turn(_SEARCH, lambda: self._waiting_to_search[0] is particle)
        self._waiting_to_search.popleft()
        start = particle.current
        if not is_measured(start):
            return
        if self._options.discard and (yield from self._basins.contains(start)):
            return
        minimum = yield from descend(self._context, start, self._improves)
        self._basins.add(start, minimum)
        particle.land(minimum)
