"""Particle swarm optimization (van der Zeijden §4; Campana, Fasano and Pinto §6).

The guaranteed convergence swarm of van den Bergh is as Fan and Zahara §II.C state it.
"""

import sys
from collections.abc import Callable
from functools import partial
from itertools import count
from typing import Literal

import numpy as np
from pydantic import Field

from trimtab_optimizers.core.domain import Vector
from trimtab_optimizers.core.history import Sample
from trimtab_optimizers.core.method import Context, Method, Routine, Steps, Turn
from trimtab_optimizers.core.stopping import Closeness, Convergence
from trimtab_optimizers.methods.swarm.particles import (
    Inertia,
    Learning,
    Particle,
    Swarm,
    SwarmOptions,
    Topology,
)


class PsoOptions(SwarmOptions):
    particles: int | None = Field(
        None, ge=2, le=10_000, description="35, or 2n with the orthogonal start."
    )
    initial_swarm: Literal["random", "orthogonal"] = Field(
        "random", description="Uniform points, or orthogonal directions from the centre."
    )


class Pso(Method):
    """A swarm drawn to its best positions: many trials, good on rugged objectives."""

    def __init__(
        self,
        context: Context,
        options: PsoOptions,
        swarm: Callable[[int], Swarm] | None = None,
    ) -> None:
        self._starts = _starts(context, options)
        size = len(self._starts)
        self._swarm = swarm(size) if swarm else Swarm(context, options, size)
        self._stopping = Closeness(context, options)

    def routines(self) -> list[Routine]:
        return [self._particle(index, *start) for index, start in enumerate(self._starts)]

    def finished(self) -> bool:
        return self._stopping.is_met(self._swarm.positions(), self._swarm.moves / len(self._starts))

    def _particle(self, index: int, point: Vector, velocity: Vector | None) -> Routine:
        particle = yield from self._swarm.launch(index, point, velocity)
        for iteration in count(1):
            yield Turn()
            yield from self._swarm.move(particle, iteration)


def _starts(context: Context, options: PsoOptions) -> list[tuple[Vector, Vector | None]]:
    is_orthogonal = options.initial_swarm == "orthogonal"
    size = options.particles or (2 * context.dimension if is_orthogonal else 35)
    # A restart would only search the same directions again.
    if not is_orthogonal or context.restart:
        return [(point, None) for point in context.starting_points(size)]
    placed = orthogonal_start(context.dimension, size, context.rng.random())
    # The best known setting joins even a swarm that the pattern fills.
    others = max(size - len(placed), min(1, len(context.known_points)))
    return [*placed, *((point, None) for point in context.starting_points(others))]


def orthogonal_start(dimension: int, count: int, spread: float) -> list[tuple[Vector, Vector]]:
    """Positions about the cube's centre, with velocities, for up to 2n of `count` particles.

    `spread` is the paper's sigma. At 1 the outermost particle touches a face of the cube.
    """
    n = dimension
    j = np.arange(1, n + 1)[:, np.newaxis]
    directions = 1.0 / np.sqrt(n) - np.sqrt(n) / 2.0 * np.eye(n)  # (6.1)
    offsets = spread * j / n * directions / (2.0 * np.abs(directions).max())
    if count <= n:
        return [(0.5 + offset, offset) for offset in offsets[n - count :]]  # (6.2)
    offsets *= (-1.0) ** j  # (6.8)
    return [(0.5 + offset, np.zeros(n)) for offset in [*offsets, *-offsets][:count]]


class GcpsoOptions(PsoOptions):
    iterations_per_parameter = 1000

    particles: int = Field(20, ge=2, le=10_000, description="The size of the swarm.")
    topology: Topology = "star"
    # The paper names no coefficients for this swarm. These lie in the stability region.
    inertia: Inertia = 0.729
    learning: Learning = "constant"
    convergence: Convergence = "dennis-woods"
    search_radius: float = Field(
        0.01, gt=0, le=1, description="The leader's first reach, as a share of each range."
    )
    grow_after: int = Field(
        15, ge=0, description="The radius doubles beyond this many improvements in a row."
    )
    shrink_after: int = Field(
        5, ge=0, description="The radius halves beyond this many iterations without one."
    )


class Gcpso(Pso):
    """A swarm whose best particle searches around the best position, so it does not stall."""

    def __init__(self, context: Context, options: GcpsoOptions) -> None:
        super().__init__(context, options, partial(_LedSwarm, context, options))


class _LedSwarm(Swarm):
    def __init__(self, context: Context, options: GcpsoOptions, size: int) -> None:
        super().__init__(context, options, size)
        self._radius = options.search_radius
        self._grow_after, self._shrink_after = options.grow_after, options.shrink_after
        self._successes = self._failures = 0
        self._previous_best: Sample | None = None

    def move(self, particle: Particle, iteration: float) -> Steps[None]:
        if particle is not min(self.particles.values(), key=lambda other: other.best.value):
            yield from super().move(particle, iteration)
            return
        self._adapt_radius(particle.best)
        coasting = self._options.constriction * self._coasting(particle, iteration)
        search = self._radius * (1.0 - 2.0 * self._context.rng.random(self._context.dimension))
        homeward = particle.best.point - particle.current.point
        yield from self.fly(particle, coasting + homeward + search)  # (8)

    def _adapt_radius(self, best: Sample) -> None:
        """Adapt the search radius (9). An iteration is the time between the leader's moves."""
        previous, self._previous_best = self._previous_best, best
        if previous is None:
            return
        if best.value < previous.value:
            self._successes, self._failures = self._successes + 1, 0
        else:
            self._successes, self._failures = 0, self._failures + 1
        if self._successes > self._grow_after:
            self._radius = min(2.0 * self._radius, 1.0)
        elif self._failures > self._shrink_after:
            self._radius = max(0.5 * self._radius, sys.float_info.epsilon)
