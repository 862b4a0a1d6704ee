"""A run's value on a busy machine: what it would have been undisturbed, and how surely."""

import math
from collections.abc import Sequence
from itertools import accumulate
from statistics import median
from typing import NamedTuple

from trimtab_service.measure.intervals import rough_margin

# A task is named by its input, and the one task of a study without inputs by None.
Task = str | None

DISTURBED = 0.1  # A run that lost this share of its time is reported as disturbed.
LEAST_NOISE = 0.02  # Few values may agree by chance, so they are taken to vary by at least this.
# This share of a slow-down remains after each kind of correction. Even a run that only waited
# comes back to a colder cache.
REMAINDERS = {"exact": 0.05, "rough": 0.3, None: 1.0}


class Reading(NamedTuple):
    """A value as it was measured. The other two fields are those of its result."""

    value: float
    disturbance: float = 0.0
    correction: str | None = None

    @property
    def scale(self) -> float:
        """The factor that takes the disturbance off."""
        return 1.0 - self.disturbance if self.correction else 1.0

    @property
    def undisturbed(self) -> float:
        return self.scale * self.value

    @property
    def slowdown(self) -> float:
        """The logarithm of the factor by which other work slowed the run."""
        return -math.log1p(-self.disturbance)

    @property
    def uncertainty(self) -> float:
        """How far off the undisturbed value may be, in logarithms."""
        return REMAINDERS[self.correction] * self.slowdown


def calmest(values: Sequence[float], uncertainties: Sequence[float]) -> list[int]:
    """Which values have the least uncertainty: as many as promise the narrowest interval.

    Values and uncertainties are in logarithms. Of the values only their spread plays a part, so
    the choice cannot favour high ones or low ones.
    """
    if len(values) < 3 or not any(uncertainties):
        return list(range(len(values)))
    order = sorted(range(len(values)), key=uncertainties.__getitem__)
    calm = [values[at] for at in order[: max(3, len(order) // 4)]]
    middle = median(calm)
    # A normal deviation is 1.48 times the median absolute one.
    noise = max(LEAST_NOISE, 1.48 * median(abs(v - middle) for v in calm))
    sums = list(accumulate(math.hypot(noise, uncertainties[at]) ** 2 for at in order))
    count = min(
        range(2, len(order) + 1), key=lambda n: rough_margin(n) * math.sqrt(sums[n - 1]) / n
    )
    return order[:count]
