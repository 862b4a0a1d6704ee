"""Particle swarm optimization (van der Zeijden §4)."""

from itertools import count

from pydantic import Field

from trimtab_optimizers.domain import Vector
from trimtab_optimizers.method import Context, Method, Task, Turn
from trimtab_optimizers.stopping import Closeness
from trimtab_optimizers.swarm import Swarm, SwarmOptions


class PsoOptions(SwarmOptions):
    particles: int = Field(35, ge=2, le=10_000)


class Pso(Method):
    """A swarm drawn to its best positions: many trials, good on rugged objectives."""

    def __init__(self, context: Context, options: PsoOptions) -> None:
        self._context = context
        self._size = options.particles
        self._swarm = Swarm(context, options, self._size)
        self._stopping = Closeness(context, options)

    def tasks(self) -> list[Task]:
        points = self._context.starting_points(self._size)
        return [self._particle(index, point) for index, point in enumerate(points)]

    def finished(self) -> bool:
        return self._stopping.is_met(self._swarm.positions(), self._swarm.moves / self._size)

    def _particle(self, index: int, start: Vector) -> Task:
        particle = yield from self._swarm.launch(index, start)
        for iteration in count(1):
            yield Turn()
            yield from self._swarm.move(particle, iteration)
