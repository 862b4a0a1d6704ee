"""How much repeated runs differ, and how sure a set of runs makes us."""

import math
from collections import deque
from collections.abc import Sequence
from statistics import fmean, median, stdev
from typing import NamedTuple

# The median of |a − b| for two normal draws, in standard deviations.
_MEDIAN_GAP = 0.954
_TRIM = 0.2


class Noise:
    """The standard deviation of one run's score, unmoved by occasional outliers."""

    def __init__(self, guess: float) -> None:
        self.deviation = guess
        self._guess = guess
        self._gaps: deque[float] = deque(maxlen=60)

    @property
    def is_measured(self) -> bool:
        return len(self._gaps) >= 3

    def note_gap(self, gap: float) -> None:
        self._gaps.append(abs(gap))
        measured = median(self._gaps) / _MEDIAN_GAP
        self.deviation = measured if self.is_measured or not self._guess else self._guess


class Interval(NamedTuple):
    centre: float
    low: float
    high: float


def interval(values: Sequence[float]) -> Interval:
    """The 20% trimmed mean of two or more values, with Tukey and McLaughlin's 95% interval."""
    # scipy.stats has this too, but importing it costs a second and 60 MB.
    from scipy.special import stdtrit

    ordered, count = sorted(values), len(values)
    cut = int(_TRIM * count) if count > 5 else 0
    kept = ordered[cut : count - cut]
    winsorized = [kept[0]] * cut + kept + [kept[-1]] * cut
    error = stdev(winsorized) * math.sqrt((count - 1) / (len(kept) * (len(kept) - 1)))
    centre, margin = fmean(kept), float(stdtrit(len(kept) - 1, 0.975)) * error
    return Interval(centre, centre - margin, centre + margin)
