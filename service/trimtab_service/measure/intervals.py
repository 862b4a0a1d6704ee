"""Confidence intervals for a trimmed mean: at a planned count of values, and at any count."""

import math
from collections.abc import Sequence
from statistics import fmean
from typing import NamedTuple

RISK = 0.05
LARGEST_LOGARITHM = 690.0  # Up to here, the number that a logarithm stands for is finite.
TRIM = 0.2  # This share is cut from each end, so that one outlier in five does not move a mean.
FEWEST_TO_TRIM = 6  # Trimming fewer values would leave too few for an interval.


class Interval(NamedTuple):
    centre: float
    low: float
    high: float


class Estimate(NamedTuple):
    """`error` is the standard error of the centre, which is the mean of `kept` values."""

    centre: float
    error: float
    kept: int

    def planned(self, risk: float) -> Interval:
        """Student's interval, which is valid if the count of values did not depend on them."""
        # scipy.stats has this too, but importing it costs a second and 60 MB.
        from scipy.special import stdtrit

        margin = float(stdtrit(self.kept - 1, 1 - risk / 2)) if self.kept > 1 else math.inf
        return self._within(margin)

    def anytime(self, risk: float) -> Interval:
        """An interval that is valid at every count at once, so that one may stop at any."""
        return self._within(anytime_margin(self.kept, risk))

    def _within(self, margin: float) -> Interval:
        reach = margin * self.error if math.isfinite(margin) else math.inf
        return Interval(self.centre, self.centre - reach, self.centre + reach)


def finite_exp(logarithm: float) -> float:
    return math.exp(min(logarithm, LARGEST_LOGARITHM))


def trimmed_mean(values: Sequence[float]) -> Estimate:
    """The trimmed mean, with Tukey and McLaughlin's standard error, or 0 for a single value."""
    ordered, count = sorted(values), len(values)
    cut = (count - kept_of(count)) // 2
    kept = ordered[cut : count - cut]
    winsorized = [kept[0]] * cut + kept + [kept[-1]] * cut
    middle = fmean(winsorized)
    spread = math.hypot(*(value - middle for value in winsorized)) if kept[0] < kept[-1] else 0.0
    error = spread / math.sqrt(len(kept) * (len(kept) - 1)) if spread else 0.0
    return Estimate(fmean(kept), error, len(kept))


def kept_of(count: int) -> int:
    """How many of so many values a trimmed mean keeps."""
    return count - 2 * int(TRIM * count) if count >= FEWEST_TO_TRIM else count


def anytime_margin(count: int, risk: float) -> float:
    """How many standard errors Wang and Ramdas's confidence sequence for Student's t reaches.

    The precision of their prior is set to the risk, so that three values can prove a large gain.
    """
    total = count + risk
    ratio = (risk**3 / total) ** (1 / count)
    room = total * ratio - risk
    return math.sqrt((count - 1) * total * (1 - ratio) / room) if room > 0 else math.inf


def rough_margin(count: int) -> float:
    """Student's 98% quantile to within 5%, for planning without SciPy."""
    freedom = count - 1
    return 2.05 + 2.7 / freedom + 2.9 / freedom**2 + 8.2 / freedom**4
