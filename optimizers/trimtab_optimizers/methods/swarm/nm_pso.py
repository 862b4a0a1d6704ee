"""The hybrid of a simplex and a swarm (van der Zeijden §5)."""

from pydantic import Field

from trimtab_optimizers.core.method import Context, Steps
from trimtab_optimizers.methods.simplex.moves import Coefficients
from trimtab_optimizers.methods.swarm.hybrid import Hybrid, step_as_simplex
from trimtab_optimizers.methods.swarm.particles import Particle, Swarm, SwarmOptions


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
