"""Stopping rules that watch the best value of each generation.

Charilogis and Tsoulos name two in §2.4 and define neither; these are trimtab's reading.
"""

import math
from collections.abc import Sequence

import numpy as np

from trimtab_optimizers.core.history import Sample
from trimtab_optimizers.methods.swarm.local_search.differences import Improves, blur


class Margin:
    """The least fall in value that counts. As in `Closeness`, it shrinks with values below 1."""

    def __init__(self, tolerance: float) -> None:
        self._tolerance = tolerance
        self._scale = 0.0

    def improves(self, new: Sample, old: Sample) -> bool:
        before, after = old.value, new.value
        if not math.isfinite(before) or not math.isfinite(after):
            return after < before
        self._scale = min(1.0, max(self._scale, abs(before), abs(after)))
        return before - after > self._tolerance * self._scale + blur(old)


def standing_values(bests: Sequence[Sample], improves: Improves) -> list[float]:
    """Each generation's best value from the first finite one, changing only when it improves."""
    values, standing = [], bests[0]
    for best in bests:
        if improves(best, standing):
            standing = best
        values.append(standing.value)
    return [value for value in values if math.isfinite(value)]


def is_unchanged(values: Sequence[float], generations: int) -> bool:
    return len(values) > generations and values[-1 - generations] == values[-1]


def has_variance_halved(values: Sequence[float]) -> bool:
    """Whether the variance has halved since the last improvement (the double-box rule)."""
    if len(set(values)) < 2:
        return False
    scaled = np.array(values) / max(map(abs, values))
    return bool(scaled.var() < scaled[: values.index(values[-1]) + 1].var() / 2.0)
