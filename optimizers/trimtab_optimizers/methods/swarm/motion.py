"""The coefficients of a particle's move, and whether they let it settle."""

from pydantic import Field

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

    def warnings(self) -> list[str]:
        # Some papers' own coefficients leave the region, and those are not the user's doing.
        fields = type(self).model_fields
        if all(getattr(self, name) == fields[name].default for name in _COEFFICIENTS):
            return super().warnings()
        return [*super().warnings(), *self._instabilities()]

    def _instabilities(self) -> list[str]:
        """Campana, Fasano and Pinto (4.6), with each random share at its largest (§7)."""
        least, most = (self.constriction * weight for weight in inertia_range(self.inertia))
        pull = self.constriction * sum(learning_factors(self.learning, 0.0))
        limit = 2.0 * (least + 1.0)
        found = []
        if most >= 1.0:
            found.append(
                "the swarm may diverge: stability needs constriction * inertia < 1, "
                f"but it is {most:g}; lower inertia or constriction"
            )
        if pull >= limit:
            found.append(
                "the swarm may diverge: stability needs constriction * (c1 + c2) < "
                f"2 * (constriction * inertia + 1), but {pull:g} is not below {limit:g}; "
                "lower learning or constriction"
            )
        if pull == 0.0:
            found.append(
                "the swarm ignores its results: stability needs c1 + c2 > 0; raise learning"
            )
        return found
