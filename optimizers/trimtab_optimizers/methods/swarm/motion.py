"""The coefficients of a particle's move, and whether they let it settle."""

from pydantic import Field

from trimtab_optimizers.core.method import Doubt
from trimtab_optimizers.core.stopping import StoppingOptions
from trimtab_optimizers.methods.swarm.schedules import (
    Inertia,
    Learning,
    inertia_range,
    learning_factors,
)

_COEFFICIENTS = ("inertia", "learning", "constriction", "deterministic")


class MotionOptions(StoppingOptions):
    inertia: Inertia = "exponential"
    learning: Learning = "time-varying"
    constriction: float = Field(1.0, gt=0, le=1, description="Multiplies each new velocity.")
    deterministic: bool = Field(
        False, description="Pull with the whole learning factors, not random shares of them."
    )
    max_velocity: float | None = Field(
        None, gt=0, le=1, description="The longest move along an axis, as a share of its range."
    )

    def doubts(self) -> list[Doubt]:
        # Some papers' own coefficients leave the region, and those are not the user's doing.
        fields = type(self).model_fields
        if all(getattr(self, name) == fields[name].default for name in _COEFFICIENTS):
            return super().doubts()
        return [*super().doubts(), *self._instabilities()]

    def _instabilities(self) -> list[Doubt]:
        """Campana, Fasano and Pinto (4.6), with each random share at its largest (§7)."""
        least, most = (self.constriction * weight for weight in inertia_range(self.inertia))
        pull = self.constriction * sum(learning_factors(self.learning, 0.0))
        limit = 2.0 * (least + 1.0)
        found = []
        if most >= 1.0:
            found.append(Doubt("high inertia", most, 1.0))
        if pull >= limit:
            found.append(Doubt("strong pull", pull, limit))
        if pull == 0.0:
            found.append(Doubt("no pull", pull, 0.0))
        return found
