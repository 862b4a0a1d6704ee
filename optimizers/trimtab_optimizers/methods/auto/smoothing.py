"""What all the runs together say: which settings are truly good, and what a change is worth.

It reads only a history, so it serves every method.
"""

from collections.abc import Sequence

import numpy as np

from trimtab_optimizers.core.domain import Vector
from trimtab_optimizers.core.method import Context
from trimtab_optimizers.methods.auto.archive import Archive
from trimtab_optimizers.methods.auto.constants import TURNING
from trimtab_optimizers.methods.auto.portfolio import explorer_for
from trimtab_optimizers.methods.auto.turning.knob_data import evidence_of, knob_model
from trimtab_optimizers.models.algebra import one_thread


@one_thread()
def favourites(context: Context) -> list[Vector]:
    """The points that have succeeded, best first once noise is smoothed away."""
    archive = Archive(context)
    archive.refresh()
    ranked = explorer_for(archive).favourites() if archive.best and context.dimension else []
    return [record.point for record in ranked]


class Contrasts:
    """What changing a setting would cost, as a share of its cost or on a like scale."""

    @one_thread()
    def __init__(self, context: Context) -> None:
        archive = Archive(context)
        archive.refresh()
        evidence, self._domain = evidence_of(archive, is_final=True), context.history.domain
        self.noise = TURNING.large_effect * evidence.noise
        self._model = knob_model(context)
        self._model.fit(evidence.data, TURNING.first_steps, 1)
        self._model.fit(evidence.data, TURNING.first_steps, TURNING.final_samples)

    @one_thread()
    def rises(self, points: Sequence[Vector], reference: Vector) -> list[tuple[float, float]]:
        """The mean and the standard deviation of how much worse each is than the reference."""
        masked = self._domain.masked(np.array([reference, *points]))
        means, deviations = np.multiply(
            self._model.contrast(masked[1:], masked[0]), TURNING.large_effect
        ).tolist()
        return list(zip(means, deviations, strict=True))
