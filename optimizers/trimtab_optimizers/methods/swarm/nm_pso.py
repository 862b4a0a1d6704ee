"""The hybrid of a simplex and a swarm (van der Zeijden §5). `fan_zahara.py` has the earlier one."""

from abc import abstractmethod
from collections.abc import Sequence

from pydantic import Field

from trimtab_optimizers.core.domain import Vector
from trimtab_optimizers.core.method import Context, Method, Routine, Steps, Turn
from trimtab_optimizers.core.stopping import Closeness, StoppingOptions
from trimtab_optimizers.methods.simplex.moves import Coefficients, simplex_step
from trimtab_optimizers.methods.swarm.particles import Particle, Population, Swarm, SwarmOptions

_SIMPLEX, _SWARM = range(2)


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
