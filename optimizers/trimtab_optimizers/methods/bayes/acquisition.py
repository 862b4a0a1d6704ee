"""How much a candidate promises, and at what price."""

import math

import numpy as np
from scipy.special import erfcx

from trimtab_optimizers.core.domain import Vector
from trimtab_optimizers.models.archive import Archive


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


def log_knowledge_gain(means: Vector, shifts: Vector, goals: Vector) -> Vector:
    """The logarithm of what it is worth to learn of a candidate, by a run that cannot itself win.

    The run moves the candidate's mean with the deviation `shifts`. That is of use only as far as it
    carries the mean across the goal, from either side.
    """
    distances = np.abs(means - goals[:, None])
    return log_expected_improvement(distances, shifts, np.zeros(len(goals)), 0.0)


class LogPrices:
    """What runs are charged, relative to one at the real size that needs no new build."""

    def __init__(self, archive: Archive) -> None:
        prices = archive.history.prices
        self._runs, self._build = np.array(prices.runs), prices.build
        self._axes = list(archive.context.traits.build_axes)
        self._built: set[bytes] = set()
        for each in archive.sizes if self._build else ():
            started = np.reshape([r.point for r in each.pending], (-1, archive.context.dimension))
            points = archive.history.domain.masked(np.vstack([each.points, started]))
            self._built.update(point[self._axes].tobytes() for point in points)

    def is_open(self, size: int) -> bool:
        return bool(self._runs[size] < math.inf)

    def of(self, points: Vector) -> Vector:
        """A row for each size. The points are masked."""
        builds = np.zeros(len(points))
        if self._build:
            is_new = [point[self._axes].tobytes() not in self._built for point in points]
            builds[is_new] = self._build
        return np.asarray(np.log(self._runs[:, None] + builds))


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
