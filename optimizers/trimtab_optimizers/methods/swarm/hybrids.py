"""Two hybrids of a simplex and a swarm: van der Zeijden §5, and Fan and Zahara §III."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Literal

import numpy as np
from pydantic import Field

from trimtab_optimizers.core.domain import Vector, mirror
from trimtab_optimizers.core.history import by_value
from trimtab_optimizers.core.method import Context, Evaluate, Method, Routine, Steps, Turn
from trimtab_optimizers.core.stopping import Closeness, Convergence, StoppingOptions
from trimtab_optimizers.methods.simplex.nelder_mead import Coefficients, axis_simplex, simplex_step
from trimtab_optimizers.methods.swarm.particles import (
    Inertia,
    Learning,
    MotionOptions,
    Particle,
    Population,
    Pulls,
    Swarm,
    SwarmOptions,
)

_SIMPLEX, _SWARM = range(2)

_MUTANTS = 5
_EXPECTED_SUCCESSES = 2


class Hybrid(Method):
    """In each iteration the best n + 1 particles are refined, and then the others fly."""

    def __init__(
        self,
        context: Context,
        options: StoppingOptions,
        swarm: Population,
        starts: Sequence[Vector],
    ) -> None:
        self._context = context
        self._swarm = swarm
        self._starts = starts
        self._stopping = Closeness(context, options)

    def routines(self) -> list[Routine]:
        return [self._simplex(), *(self._particle(*each) for each in enumerate(self._starts))]

    def finished(self) -> bool:
        return self._stopping.is_met(self._swarm.positions(), self._iteration())

    @abstractmethod
    def _refine(self, elite: list[Particle]) -> Steps[None]:
        """One iteration's work on the best n + 1 particles, which do not fly meanwhile."""

    def _iteration(self) -> float:
        return self._swarm.moves / (len(self._starts) - self._context.dimension - 1)

    def _elite(self) -> list[Particle]:
        return self._swarm.leaders(self._context.dimension + 1)

    def _elite_is_ready(self) -> bool:
        elite = self._elite()
        return len(elite) > self._context.dimension and not any(p.busy for p in elite)

    def _simplex(self) -> Routine:
        while True:
            yield Turn(_SIMPLEX, self._elite_is_ready)
            vertices = self._elite()
            for vertex in vertices:
                vertex.busy = True
            yield from self._refine(vertices)
            for vertex in vertices:
                vertex.busy = False

    def _particle(self, index: int, start: Vector) -> Routine:
        particle = yield from self._swarm.launch(index, start)
        while True:
            yield Turn(_SWARM, lambda: not particle.busy and particle not in self._elite())
            yield from self._swarm.move(particle, self._iteration() + 1)


def step_as_simplex(
    vertices: list[Particle], coefficients: Coefficients, *, shrink_all: bool
) -> Steps[None]:
    vertices.sort(key=lambda vertex: vertex.current.value)
    ranked = [vertex.current for vertex in vertices]
    samples = yield from simplex_step(ranked, coefficients, shrink_all=shrink_all)
    for vertex, sample in zip(vertices, samples, strict=True):
        vertex.land(sample)


class NmPsoOptions(Coefficients, SwarmOptions):
    particles: int | None = Field(
        None, ge=3, le=10_000, description="15, or n + 5 if that is more; never below n + 2."
    )
    simplex_steps: int = Field(1, ge=1, le=100, description="Simplex steps in each iteration.")
    shrink_all: bool = Field(False, description="Shrink every vertex, not only the worst.")


class NmPso(Hybrid):
    """The best n + 1 points take simplex steps while the others move as a swarm."""

    def __init__(self, context: Context, options: NmPsoOptions) -> None:
        n = context.dimension
        size = max(options.particles, n + 2) if options.particles else max(15, n + 5)
        swarm = Swarm(context, options, size)
        super().__init__(context, options, swarm, context.starting_points(size))
        self._options = options

    def _refine(self, elite: list[Particle]) -> Steps[None]:
        for _ in range(self._options.simplex_steps):
            yield from step_as_simplex(elite, self._options, shrink_all=self._options.shrink_all)


class FanZaharaOptions(Coefficients, MotionOptions):
    """The defaults are those of Table XI."""

    iterations_per_parameter = 1000

    reflection: float = Field(1.5, gt=0, description="How far past the centroid to reflect.")
    expansion: float = Field(2.75, gt=1, description="Stretches a reflection that beat the best.")
    contraction: float = Field(0.75, gt=0, lt=1, description="Shortens a poor reflection.")
    second_expansion: float | None = Field(
        2.0, gt=1, description="Stretches an expansion that beat the best."
    )
    inertia: Inertia = "random"
    learning: Learning = (0.6, 1.6)
    convergence: Convergence = "dennis-woods"
    initial_size: float = Field(
        0.01, gt=0, le=0.5, description="First edges of the simplex, as a share of each range."
    )
    axes_through: Literal["centre", "start"] = Field(
        "centre", description="The first 2n flying particles lie on axes through this point."
    )
    mutation_size: float = Field(
        0.01, gt=0, le=1, description="First deviation of a mutant, as a share of each range."
    )
    mutation_decay: float = Field(
        0.85, gt=0, le=1, description="Scales that deviation when under 2 of 5 mutants improve."
    )


class FanZahara(Hybrid):
    """A simplex, mutations of its best point, and 2n particles that fly in pairs."""

    def __init__(self, context: Context, options: FanZaharaOptions) -> None:
        starts = _starts(context, options)
        super().__init__(context, options, _PairedSwarm(context, options), starts)
        self._options = options
        self._deviation = options.mutation_size

    def _refine(self, elite: list[Particle]) -> Steps[None]:
        yield from step_as_simplex(elite, self._options, shrink_all=True)  # Figure 5
        yield from self._mutate(min(elite, key=lambda particle: particle.current.value))

    def _mutate(self, best: Particle) -> Steps[None]:
        """Try mutants of the best particle (12), and adapt their deviation by the 2/5 rule."""
        shape = (_MUTANTS, self._context.dimension)
        steps = self._context.rng.normal(0.0, self._deviation, shape)
        mutants = yield Evaluate(list(mirror(best.current.point + steps)))
        better = [mutant for mutant in mutants if mutant.value < best.current.value]
        if len(better) > _EXPECTED_SUCCESSES:
            self._deviation = min(self._deviation / self._options.mutation_decay, 1.0)
        elif len(better) < _EXPECTED_SUCCESSES:
            self._deviation *= self._options.mutation_decay
        if better:
            best.land(min(better, key=by_value))


class _PairedSwarm(Population):
    def _pulls(self, particle: Particle, cognitive: float, social: float) -> Pulls:
        """The pulls toward the better of its pair in the ranking, and toward the best (11)."""
        ranked = self.leaders(len(self.particles))
        flying = ranked[self._context.dimension + 1 :]
        better = flying[flying.index(particle) // 2 * 2]
        return [(cognitive, better.current), (social, ranked[0].current)]


def _starts(context: Context, options: FanZaharaOptions) -> list[Vector]:
    """The first points: a simplex, and a random point each way along each axis (§III.A)."""
    (start,) = context.starting_points(1)
    hub = start if options.axes_through == "start" else np.full(context.dimension, 0.5)
    below, above = context.rng.random((2, context.dimension))
    return [
        *axis_simplex(context, start, options.initial_size),
        *(hub - np.diag(below * hub)),
        *(hub + np.diag(above * (1.0 - hub))),
    ]
