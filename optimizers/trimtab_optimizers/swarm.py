"""Particles, their neighbourhoods and their move (van der Zeijden §4.1)."""

import math
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from pydantic import Field

from trimtab_optimizers.domain import Vector
from trimtab_optimizers.history import Sample, by_value
from trimtab_optimizers.method import Context, Steps, evaluate
from trimtab_optimizers.schedules import Inertia, Learning, inertia_weight, learning_factors
from trimtab_optimizers.stopping import StoppingOptions

Topology = Literal["von-neumann", "star"]


class SwarmOptions(StoppingOptions):
    topology: Topology = "von-neumann"
    inertia: Inertia = Field("exponential", description="A schedule's name, or a constant.")
    learning: Learning = Field("time-varying", description="A schedule's name, or [c1, c2].")


@dataclass(eq=False)
class Particle:
    current: Sample
    best: Sample
    velocity: Vector
    index: int
    busy: bool = field(default=False, init=False)

    def land(self, sample: Sample) -> None:
        self.current = sample
        if sample.value < self.best.value:
            self.best = sample


def neighbourhoods(topology: Topology, size: int) -> list[list[int]]:
    if topology == "star":
        return [list(range(size))] * size
    # The squarest rectangle that the swarm fills, wrapped at its edges.
    rows = max(r for r in range(1, math.isqrt(size) + 1) if size % r == 0)
    grid = np.arange(size).reshape(rows, -1)
    shifted = [np.roll(grid, step, axis).ravel() for axis in (0, 1) for step in (1, -1)]
    return [sorted({int(other[index]) for other in shifted}) for index in range(size)]


class Swarm:
    """Holds each particle from the moment its first result lands."""

    def __init__(self, context: Context, options: SwarmOptions, size: int) -> None:
        self.particles: dict[int, Particle] = {}
        self.moves = 0
        self._context = context
        self._options = options
        self._neighbours = neighbourhoods(options.topology, size)

    def positions(self) -> list[Sample]:
        return [particle.current for particle in self.particles.values()]

    def leaders(self, count: int) -> list[Particle]:
        """The particles whose present positions are best, in order."""
        return sorted(self.particles.values(), key=lambda p: p.current.value)[:count]

    def launch(self, index: int, point: Vector) -> Steps[Particle]:
        sample = yield from evaluate(point)
        # A tenth of the position, but no more than that of the range when zero is far away.
        velocity = 0.1 * np.clip(point - self._context.origin, -1.0, 1.0)
        particle = self.particles[index] = Particle(sample, sample, velocity, index)
        return particle

    def guide(self, particle: Particle) -> Sample:
        """The best position that the particle's neighbours have seen."""
        landed = (self.particles.get(index) for index in self._neighbours[particle.index])
        return min((other.best for other in landed if other), key=by_value, default=particle.best)

    def move(self, particle: Particle, iteration: float) -> Steps[None]:
        context, options = self._context, self._options
        progress = min(1.0, iteration / options.iteration_limit(context.dimension))
        inertia = inertia_weight(options.inertia, progress, context.rng)
        cognitive, social = learning_factors(options.learning, progress)
        own, shared = context.rng.random((2, context.dimension))
        here = particle.current.point
        velocity = (
            inertia * particle.velocity
            + cognitive * own * (particle.best.point - here)
            + social * shared * (self.guide(particle).point - here)
        )
        yield from self.fly(particle, velocity)

    def fly(self, particle: Particle, velocity: Vector) -> Steps[None]:
        # Beyond this a particle only sits on a bound, and unstable weights would overflow.
        particle.velocity = np.clip(velocity, -10.0, 10.0)
        particle.busy = True
        particle.land((yield from evaluate(particle.current.point + particle.velocity)))
        particle.busy = False
        self.moves += 1
