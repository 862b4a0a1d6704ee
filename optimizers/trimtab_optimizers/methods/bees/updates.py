"""Where a bee flies from its source (Mollinetti §2.1.2, and the variants of §3.3.1)."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from trimtab_optimizers.core.domain import Vector
from trimtab_optimizers.core.history import Sample, by_value

Update = Literal["neighbour", "best-1", "best-2", "multi-variable"]

PARTNERS: dict[Update, int] = {"neighbour": 1, "best-1": 2, "best-2": 4, "multi-variable": 1}

_FIRST_SCALE = 0.7  # SF
_SCALE_PERIOD = 2500  # m: 2.5% of the paper's budget
_SCALE_STEP = 0.85


class Flight:
    def __init__(self, update: Update, modification_rate: float, rng: np.random.Generator) -> None:
        self._update = update
        self._rate = modification_rate
        self._rng = rng
        self._scale = _FIRST_SCALE
        self._flights = self._gains = 0

    def target(self, own: Sample, others: Sequence[Sample], variable: int) -> Vector:
        rng, point = self._rng, own.point.copy()
        partners = [others[i].point for i in rng.permutation(len(others))[: PARTNERS[self._update]]]
        if self._update == "neighbour":
            point[variable] += rng.uniform(-1, 1) * (point - partners[0])[variable]  # (2.3)
        elif self._update == "multi-variable":
            changes = rng.random(point.size) < self._rate
            changes[variable] = True
            point += changes * self._scale * rng.uniform(-1, 1, point.size) * (point - partners[0])
        else:
            point[variable] = min([own, *others], key=by_value).point[variable]
            for first, second in zip(partners[::2], partners[1::2], strict=True):
                point[variable] += rng.uniform(-1, 1) * (first - second)[variable]
        return point

    def note(self, has_gained: bool) -> None:
        """Count a flight. Multi-variable steps grow while more than a fifth of them gain."""
        self._flights += 1
        self._gains += has_gained
        if self._flights == _SCALE_PERIOD:
            self._scale /= _SCALE_STEP ** int(np.sign(5 * self._gains - self._flights))
            self._flights = self._gains = 0
