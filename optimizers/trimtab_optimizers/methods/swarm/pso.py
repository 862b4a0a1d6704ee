"""Particle swarm optimization (van der Zeijden §4; Campana, Fasano and Pinto §6)."""

from collections.abc import Callable
from itertools import count
from typing import Literal

from pydantic import Field

from trimtab_optimizers.core.domain import Vector
from trimtab_optimizers.core.method import Context, Method, Task, Turn
from trimtab_optimizers.core.stopping import Closeness
from trimtab_optimizers.methods.swarm.orthogonal import orthogonal_start
from trimtab_optimizers.methods.swarm.particles import Swarm, SwarmOptions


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

    def tasks(self) -> list[Task]:
        return [self._particle(index, *start) for index, start in enumerate(self._starts)]

    def finished(self) -> bool:
        return self._stopping.is_met(self._swarm.positions(), self._swarm.moves / len(self._starts))

    def _particle(self, index: int, point: Vector, velocity: Vector | None) -> Task:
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
