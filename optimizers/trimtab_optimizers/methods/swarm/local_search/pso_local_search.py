"""A swarm whose particles now and then descend to a local minimum (Charilogis and Tsoulos §2)."""

from collections import deque
from typing import Literal

import numpy as np
from pydantic import Field

from trimtab_optimizers.core.domain import Vector
from trimtab_optimizers.core.history import Sample, by_value
from trimtab_optimizers.core.method import Context, Method, Options, Routine, Turn
from trimtab_optimizers.methods.swarm.local_search.basins import Basins
from trimtab_optimizers.methods.swarm.local_search.differences import is_measured
from trimtab_optimizers.methods.swarm.local_search.quasi_newton import descend
from trimtab_optimizers.methods.swarm.local_search.stagnation import (
    Margin,
    has_variance_halved,
    is_unchanged,
    standing_values,
)
from trimtab_optimizers.methods.swarm.motion import Learning, MotionOptions, Weight, inertia_weight
from trimtab_optimizers.methods.swarm.particles import Particle, Population, Pulls

_MOVE, _SEARCH = range(2)

_Inertia = Literal["random", "linear", "rising", "low"] | Weight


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
