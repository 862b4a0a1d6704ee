"""The hybrid of a simplex and a swarm (van der Zeijden §5)."""

from pydantic import Field

from trimtab_optimizers.domain import Vector
from trimtab_optimizers.method import Context, Method, Task, Turn
from trimtab_optimizers.simplex import Coefficients, simplex_step
from trimtab_optimizers.stopping import Closeness
from trimtab_optimizers.swarm import Particle, Swarm, SwarmOptions

_SIMPLEX, _SWARM = range(2)


class NmPsoOptions(Coefficients, SwarmOptions):
    particles: int | None = Field(
        None, ge=3, le=10_000, description="15, or n + 5 if that is more; never below n + 2."
    )
    simplex_steps: int = Field(1, ge=1, le=100, description="Simplex steps in each iteration.")
    shrink_all: bool = Field(False, description="Shrink every vertex, not only the worst.")


class NmPso(Method):
    """The best n + 1 points take simplex steps while the others move as a swarm."""

    def __init__(self, context: Context, options: NmPsoOptions) -> None:
        n = context.dimension
        self._context = context
        self._options = options
        self._size = max(options.particles, n + 2) if options.particles else max(15, n + 5)
        self._swarm = Swarm(context, options, self._size)
        self._stopping = Closeness(context, options)

    def tasks(self) -> list[Task]:
        points = self._context.starting_points(self._size)
        return [self._simplex(), *(self._particle(i, point) for i, point in enumerate(points))]

    def finished(self) -> bool:
        return self._stopping.is_met(self._swarm.positions(), self._iteration())

    def _iteration(self) -> float:
        return self._swarm.moves / (self._size - self._context.dimension - 1)

    def _elite(self) -> list[Particle]:
        return self._swarm.leaders(self._context.dimension + 1)

    def _elite_is_ready(self) -> bool:
        elite = self._elite()
        return len(elite) > self._context.dimension and not any(p.busy for p in elite)

    def _simplex(self) -> Task:
        while True:
            yield Turn(_SIMPLEX, self._elite_is_ready)
            vertices = self._elite()
            for vertex in vertices:
                vertex.busy = True
            for _ in range(self._options.simplex_steps):
                vertices.sort(key=lambda vertex: vertex.current.value)
                samples = yield from simplex_step(
                    [vertex.current for vertex in vertices],
                    self._options,
                    shrink_all=self._options.shrink_all,
                )
                for vertex, sample in zip(vertices, samples, strict=True):
                    vertex.land(sample)
            for vertex in vertices:
                vertex.busy = False

    def _particle(self, index: int, start: Vector) -> Task:
        particle = yield from self._swarm.launch(index, start)
        while True:
            yield Turn(_SWARM, lambda: not particle.busy and particle not in self._elite())
            yield from self._swarm.move(particle, self._iteration() + 1)
