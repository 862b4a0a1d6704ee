"""Space-filling search."""

from collections.abc import Iterator

import numpy as np

from trimtab_optimizers.core.domain import Vector
from trimtab_optimizers.core.method import (
    Abilities,
    Context,
    Evaluate,
    Method,
    Options,
    Routine,
    Turn,
)

_BLOCK = 64


def sobol_points(dimension: int, rng: np.random.Generator) -> Iterator[Vector]:
    # scipy.stats takes most of a second to import, which other methods need not pay.
    from scipy.stats import qmc

    sequence = qmc.Sobol(dimension, rng=rng)
    while True:
        yield from sequence.random(_BLOCK)


class Sobol(Method):
    """A scrambled Sobol sequence that ignores the results: even cover, and a yardstick."""

    abilities = Abilities(ignores_results=True)

    def __init__(self, context: Context, options: Options) -> None:
        self._points = sobol_points(context.dimension, context.rng)

    def routines(self) -> list[Routine]:
        return [self._sample()]

    def _sample(self) -> Routine:
        for point in self._points:
            yield Evaluate([point], wait=False)
            yield Turn()
