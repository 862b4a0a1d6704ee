"""CMA-ES (Hansen 2016), asynchronous, with the growing populations of IPOP-CMA-ES."""

from collections import deque

import numpy as np
from pydantic import Field

from trimtab_optimizers.core.history import Sample
from trimtab_optimizers.core.method import Context, Evaluate, Method, Options, Routine, Turn
from trimtab_optimizers.methods.cma.distribution import Distribution, default_population


class CmaEsOptions(Options):
    population: int | None = Field(
        None, ge=4, le=10_000, description="Of the first start; 4 + 3 ln n by default."
    )
    initial_size: float = Field(
        0.2, gt=0, le=1, description="The first standard deviation, as a share of each range."
    )


class CmaEs(Method):
    """Learns the objective's shape from ranks alone: robust, for hundreds of trials or more."""

    def __init__(self, context: Context, options: CmaEsOptions) -> None:
        n = context.dimension
        size = (options.population or default_population(n)) * 2 ** min(context.restart, 5)
        (start,) = context.starting_points(1)
        if not context.restart and not context.known_points:
            start = 0.25 + start / 2
        self._context = context
        self._distribution = Distribution(context, start, options.initial_size * np.eye(n), size)
        self._bests: deque[Sample] = deque(maxlen=10 + 30 * n // size)

    def routines(self) -> list[Routine]:
        return [self._evolve()]

    def finished(self) -> bool:
        if len(self._bests) == self._bests.maxlen:
            values = [sample.value for sample in self._bests]
            if max(values) <= min(values) + 1e-12 * abs(min(values)) + self._context.history.noise:
                return True
        return self._distribution.has_collapsed

    def _evolve(self) -> Routine:
        """Sample and adapt. A generation is whichever results land next, so no worker waits."""
        distribution, out = self._distribution, list[Sample]()
        while True:
            out += yield Evaluate(list(distribution.sample(1)), wait=False)
            yield Turn()
            landed = [sample for sample in out if sample.record.outcome is not None]
            if len(landed) >= distribution.population:
                generation = landed[: distribution.population]
                out = [sample for sample in out if sample not in generation]
                values = [sample.value for sample in generation]
                distribution.update(np.array([sample.point for sample in generation]), values)
                self._bests.append(generation[int(np.argmin(values))])
