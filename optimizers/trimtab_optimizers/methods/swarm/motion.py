"""The coefficients of a particle's move over a swarm's life (van der Zeijden §4.2)."""

import math
import sys
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from trimtab_optimizers.core.method import OptionWarning
from trimtab_optimizers.core.stopping import StoppingOptions

Weight = Annotated[float, Field(ge=0, le=100)]
Inertia = Annotated[
    Literal["exponential", "linear", "random"] | Weight,
    Field(description="The share of its velocity a particle keeps: a schedule, or a constant."),
]
Learning = Annotated[
    Literal["time-varying", "constant", "cognitive"] | tuple[Weight, Weight],
    Field(description="The pulls toward the best positions: a schedule, or [c1, c2]."),
]
_COEFFICIENTS = ("inertia", "learning", "constriction", "deterministic")


def inertia_weight(rule: Inertia, progress: float, rng: np.random.Generator) -> float:
    """The inertia that a rule gives. `progress` is the iteration divided by its limit."""
    return _inertia(rule, progress, rng.random() if rule == "random" else 0.0)


def inertia_range(rule: Inertia) -> tuple[float, float]:
    """The least and the greatest weight that a rule gives."""
    return _inertia(rule, 1.0, 0.0), _inertia(rule, 0.0, 1.0 - sys.float_info.epsilon)


def _inertia(rule: Inertia, progress: float, draw: float) -> float:
    if rule == "exponential":
        return 0.4 + 0.55 * math.exp(-8.0 * progress)
    if rule == "linear":
        return 0.4 + 0.5 * (1.0 - progress)
    if rule == "random":
        return 0.5 + draw / 2.0
    return rule


def learning_factors(rule: Learning, progress: float) -> tuple[float, float]:
    """The pulls toward a particle's own best and toward its neighbourhood's."""
    if rule == "time-varying":
        return 2.5 - 2.0 * progress, 0.5 + 2.0 * progress
    if rule == "constant":
        return 1.49445, 1.49445
    if rule == "cognitive":
        return 2.8, 1.3
    return rule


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

    def warnings(self) -> list[OptionWarning]:
        # Some papers' own coefficients leave the region, and those are not the user's doing.
        fields = type(self).model_fields
        if all(getattr(self, name) == fields[name].default for name in _COEFFICIENTS):
            return super().warnings()
        return [*super().warnings(), *self._instabilities()]

    def _instabilities(self) -> list[OptionWarning]:
        """Campana, Fasano and Pinto (4.6), with each random share at its largest (§7)."""
        least, most = (self.constriction * weight for weight in inertia_range(self.inertia))
        pull = self.constriction * sum(learning_factors(self.learning, 0.0))
        limit = 2.0 * (least + 1.0)
        found = []
        if most >= 1.0:
            found.append(OptionWarning("high inertia", most, 1.0))
        if pull >= limit:
            found.append(OptionWarning("strong pull", pull, limit))
        if pull == 0.0:
            found.append(OptionWarning("no pull", pull, 0.0))
        return found
