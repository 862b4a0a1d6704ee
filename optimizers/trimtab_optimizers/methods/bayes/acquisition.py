"""How much a candidate promises."""

import math

import numpy as np
from scipy.special import erfcx

from trimtab_optimizers.core.domain import Vector


def log_expected_improvement(
    means: Vector, deviations: Vector, goals: Vector, noise: float
) -> Vector:
    """The logarithm of the expected amount by which each candidate beats the goal.

    With z = (goal − mean) / σ, that amount is σ (φ(z) + z Φ(z)) (Jones, Schonlau and Welch, 1998).
    Its logarithm keeps the candidates' order where it is tiny (Ament and others, 2023). The
    arguments have a row for each sample of the model, and the result sums over those.

    One more run adds little where the mean is known better than its `noise` τ, so the amount is
    multiplied by 1 − τ / √(σ² + τ²) (Huang, Allen, Notz and Zeng, 2006).
    """
    z = ((goals[:, None] - means) / deviations).clip(-1e4, 30.0)
    rest = 1.0 + z * math.sqrt(math.pi / 2.0) * erfcx(-z / math.sqrt(2.0))
    spreads = np.hypot(deviations, noise)
    # This form of Huang's factor keeps its digits where σ is small.
    discounts = deviations**2 / (spreads * (spreads + noise))
    logs = np.log(discounts * deviations * rest) - 0.5 * z * z
    return np.asarray(np.logaddexp.reduce(logs, axis=0))


def failure_counts(candidates: Vector, failed: Vector, others: Vector) -> Vector:
    """For each candidate: the most runs that have failed with one of its values and none else.

    `failed` and `others` are the points that have run. The model cannot learn this by itself: a
    failure only bounds a cost from below, so the settings near one stay uncertain, and tempting.
    """
    counts = np.zeros(len(candidates))
    for axis in range(candidates.shape[1] if len(failed) > 1 else 0):
        values, times = np.unique(failed[:, axis], return_counts=True)
        for value, count in zip(values[times > 1], times[times > 1], strict=True):
            if not (others[:, axis] == value).any():
                counts = np.maximum(counts, count * (candidates[:, axis] == value))
    return counts
