"""The guaranteed convergence swarm of van den Bergh, as Fan and Zahara §II.C state it."""

import sys
from functools import partial

from pydantic import Field

from trimtab_optimizers.core.history import Sample
from trimtab_optimizers.core.method import Context, Steps
from trimtab_optimizers.core.stopping import Convergence
from trimtab_optimizers.methods.swarm.particles import Inertia, Learning, Particle, Swarm, Topology
from trimtab_optimizers.methods.swarm.pso import Pso, PsoOptions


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
