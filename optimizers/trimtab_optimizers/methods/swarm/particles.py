"""Particles, their neighbourhoods, their move and its coefficients (van der Zeijden §4.1, §4.2)."""

import math
import sys
from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from trimtab_optimizers.core.domain import Vector
from trimtab_optimizers.core.history import Sample, by_value
from trimtab_optimizers.core.method import Context, OptionWarning, Steps, evaluate
from trimtab_optimizers.core.stopping import StoppingOptions

Weight = Annotated[float, Field(ge=0, le=100)]
Inertia = Annotated[
    Literal["exponential", "linear", "random"] | Weight,
    Field(description="The share of its velocity a particle keeps: a schedule, or a constant."),
]
Learning = Annotated[
    Literal["time-varying", "constant", "cognitive"] | tuple[Weight, Weight],
    Field(description="The pulls toward the best positions: a schedule, or [c1, c2]."),
]
_COEFFICIENTS = ("inertia", "learning", "constriction", "deterministic")

Topology = Annotated[
    Literal["von-neumann", "star"],
    Field(description="A particle's neighbours: four on a grid, or the whole swarm."),
]
Pulls = list[tuple[float, Sample]]


def inertia_weight(rule: Inertia, progress: float, rng: np.random.Generator) -> float:
    """The inertia that a rule gives. `progress` is the iteration divided by its limit."""
    return _inertia(rule, progress, rng.random() if rule == "random" else 0.0)


def inertia_range(rule: Inertia) -> tuple[float, float]:
    """The least and the greatest weight that a rule gives."""
    return _inertia(rule, 1.0, 0.0), _inertia(rule, 0.0, 1.0 - sys.float_info.epsilon)


def _inertia(rule: Inertia, progress: float, draw: float) -> float:
    if rule == "exponential":
        return 0.4 + 0.55 * math.exp(-8.0 * progress)
    if rule == "linear":
        return 0.4 + 0.5 * (1.0 - progress)
    if rule == "random":
        return 0.5 + draw / 2.0
    return rule


def learning_factors(rule: Learning, progress: float) -> tuple[float, float]:
    """The pulls toward a particle's own best and toward its neighbourhood's."""
    if rule == "time-varying":
        return 2.5 - 2.0 * progress, 0.5 + 2.0 * progress
    if rule == "constant":
        return 1.49445, 1.49445
    if rule == "cognitive":
        return 2.8, 1.3
    return rule


class MotionOptions(StoppingOptions):
    inertia: Inertia = "exponential"
    learning: Learning = "time-varying"
    constriction: float = Field(1.0, gt=0, le=1, description="Multiplies each new velocity.")
    deterministic: bool = Field(
        False, description="Pull with the whole learning factors, not random shares of them."
    )
    max_velocity: float | None = Field(
        None, gt=0, le=1, description="The longest move along an axis, as a share of its range."
    )

    def warnings(self) -> list[OptionWarning]:
        # Some papers' own coefficients leave the region, and those are not the user's doing.
        fields = type(self).model_fields
        if all(getattr(self, name) == fields[name].default for name in _COEFFICIENTS):
            return super().warnings()
        return [*super().warnings(), *self._instabilities()]

    def _instabilities(self) -> list[OptionWarning]:
        """Campana, Fasano and Pinto (4.6), with each random share at its largest (§7)."""
        least, most = (self.constriction * weight for weight in inertia_range(self.inertia))
        pull = self.constriction * sum(learning_factors(self.learning, 0.0))
        limit = 2.0 * (least + 1.0)
        found = []
        if most >= 1.0:
            found.append(OptionWarning("high inertia", most, 1.0))
        if pull >= limit:
            found.append(OptionWarning("strong pull", pull, limit))
        if pull == 0.0:
            found.append(OptionWarning("no pull", pull, 0.0))
        return found


class SwarmOptions(MotionOptions):
    topology: Topology = "von-neumann"
    fully_informed: bool = Field(
        False, description="Pull toward every neighbour's best, not only the best of them."
    )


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
    # The grid is the squarest rectangle that the swarm fills, wrapped at its edges.
    rows = max(r for r in range(1, math.isqrt(size) + 1) if size % r == 0)
    grid = np.arange(size).reshape(rows, -1)
    shifted = [np.roll(grid, step, axis).ravel() for axis in (0, 1) for step in (1, -1)]
    return [sorted({int(other[index]) for other in shifted}) for index in range(size)]


class Population(ABC):
    """Holds each particle from the moment its first result lands."""

    def __init__(self, context: Context, options: MotionOptions) -> None:
        self.particles: dict[int, Particle] = {}
        self.moves = 0
        self._context = context
        self._options = options

    def positions(self) -> list[Sample]:
        return [particle.current for particle in self.particles.values()]

    def leaders(self, count: int) -> list[Particle]:
        """The particles whose present positions are best, in order."""
        return sorted(self.particles.values(), key=lambda p: p.current.value)[:count]

    def launch(self, index: int, point: Vector, velocity: Vector | None = None) -> Steps[Particle]:
        sample = yield from evaluate(point)
        if velocity is None:
            # The first velocity is a tenth of the position, but at most a tenth of the range.
            velocity = 0.1 * np.clip(point - self._context.origin, -1.0, 1.0)
        particle = self.particles[index] = Particle(sample, sample, velocity, index)
        return particle

    def move(self, particle: Particle, iteration: float) -> Steps[None]:
        """Move a particle by Campana, Fasano and Pinto (2.3), which covers every paper's move."""
        options, progress = self._options, self._progress(iteration)
        velocity = self._coasting(particle, iteration)
        pulls = self._pulls(particle, *learning_factors(options.learning, progress))
        shape = (len(pulls), self._context.dimension)
        shares = np.ones(shape) if options.deterministic else self._context.rng.random(shape)
        for (factor, target), share in zip(pulls, shares, strict=True):
            velocity += factor * share * (target.point - particle.current.point)
        yield from self.fly(particle, options.constriction * velocity)

    def fly(self, particle: Particle, velocity: Vector) -> Steps[None]:
        # Beyond ten ranges a particle only sits on a bound, and unstable weights would overflow.
        limit = self._options.max_velocity or 10.0
        particle.velocity = velocity.clip(-limit, limit)
        particle.busy = True
        particle.land((yield from evaluate(particle.current.point + particle.velocity)))
        particle.busy = False
        self.moves += 1

    @abstractmethod
    def _pulls(self, particle: Particle, cognitive: float, social: float) -> Pulls:
        """The positions that attract the particle, each with its learning factor."""

    def _progress(self, iteration: float) -> float:
        return min(1.0, iteration / self._options.iteration_limit(self._context.dimension))

    def _coasting(self, particle: Particle, iteration: float) -> Vector:
        progress = self._progress(iteration)
        weight = inertia_weight(self._options.inertia, progress, self._context.rng)
        return weight * particle.velocity


class Swarm(Population):
    """Particles that remember their best positions and share them with fixed neighbours."""

    def __init__(self, context: Context, options: SwarmOptions, size: int) -> None:
        super().__init__(context, options)
        self._neighbours = neighbourhoods(options.topology, size)
        self._is_fully_informed = options.fully_informed

    def guide(self, particle: Particle) -> Sample:
        """The best position that the particle's neighbours have seen."""
        bests = (other.best for other in self._landed_neighbours(particle))
        return min(bests, key=by_value, default=particle.best)

    def _landed_neighbours(self, particle: Particle) -> list[Particle]:
        return [self.particles[i] for i in self._neighbours[particle.index] if i in self.particles]

    def _pulls(self, particle: Particle, cognitive: float, social: float) -> Pulls:
        if not self._is_fully_informed:
            return [(cognitive, particle.best), (social, self.guide(particle))]
        informers = dict.fromkeys([particle, *self._landed_neighbours(particle)])
        bests = [other.best for other in informers]
        # A particle that has only failed knows no place worth going to.
        bests = [best for best in bests if math.isfinite(best.value)] or bests
        return [((cognitive + social) / len(bests), best) for best in bests]
