"""Which constraints a sample breaks, for the methods whose rules depend on it.

This only steers a search. Whether a trial may be the best is the caller's decision.
"""

import numpy as np

from trimtab_optimizers.core.domain import Vector
from trimtab_optimizers.core.history import Sample


def excesses(sample: Sample) -> Vector:
    """Above 0 for each broken constraint; empty unless the run succeeded."""
    outcome = sample.record.outcome
    if outcome is None or outcome.status != "ok":
        return np.empty(0)
    gaps = (abs(each) - sample.history.equality_tolerance for each in outcome.equalities)
    return np.array([*outcome.constraints, *gaps])


def is_feasible(sample: Sample) -> bool:
    outcome = sample.record.outcome
    return bool(
        outcome
        and outcome.status == "ok"
        and not outcome.violation(sample.history.equality_tolerance)
    )
