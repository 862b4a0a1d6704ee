"""Inertia and learning factors over a swarm's life (van der Zeijden §4.2)."""

import math
import sys
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

Weight = Annotated[float, Field(ge=0, le=100)]
Inertia = Annotated[
    Literal["exponential", "linear", "random"] | Weight,
    Field(description="The share of its velocity a particle keeps: a schedule, or a constant."),
]
Learning = Annotated[
    Literal["time-varying", "constant", "cognitive"] | tuple[Weight, Weight],
    Field(description="The pulls toward the best positions: a schedule, or [c1, c2]."),
]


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
