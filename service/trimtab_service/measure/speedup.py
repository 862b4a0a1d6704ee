"""What pairs of runs say about a gain, and whether that is settled.

Studies, `verify` and `compare` all judge by this. It imports little, so that `compare` starts fast.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import median
from typing import NamedTuple

from trimtab_protocol.warnings import measuring
from trimtab_protocol.warnings.base import Message
from trimtab_service.measure.intervals import (
    LARGEST_LOGARITHM,
    Estimate,
    Interval,
    anytime_margin,
    kept_of,
    trimmed_mean,
)
from trimtab_service.measure.readings import DISTURBED, Reading, calmest

Pair = tuple[Reading, Reading]


@dataclass(frozen=True)
class Thresholds:
    precision: float = math.log(1.02)  # An interval that reaches no further settles the matter,
    share_of_gain: float = 1 / 3  # as does one that is this narrow beside the gain.
    exact_share: float = 0.9  # With fewer exact corrections, none is made: they may be one-sided.
    shared_load: float = 0.1  # Of a slow-down that both runs had: how unevenly it may fall.
    hoped_gain: float = 0.75  # Of the gain seen so far, which may have been lucky.
    most_pairs: int = 10**6  # Ends the search for a count that would settle it.


THRESHOLDS = Thresholds()


class Gain(NamedTuple):
    """From the first run of a pair to the second: a logarithm if it `is_ratio`, or a difference.

    Of all the `pairs`, `counted` were calm enough to count. Unless it `is_corrected`, it is of the
    times as measured; `if_calm` is then the gain with the estimated waits taken off.
    """

    interval: Interval
    estimate: Estimate
    is_ratio: bool
    pairs: int
    counted: int
    is_corrected: bool = False
    if_calm: float | None = None

    @property
    def reach(self) -> float:
        return (self.interval.high - self.interval.low) / 2

    @property
    def ratio(self) -> Interval | None:
        ends = (math.exp(min(end, LARGEST_LOGARITHM)) for end in self.interval)
        return Interval(*ends) if self.is_ratio else None

    @property
    def is_proven(self) -> bool:
        return self.interval.low > 0

    @property
    def caution(self) -> Message | None:
        """What to say if it holds only for a busy machine."""
        if self.if_calm is None or self.interval.low <= self.if_calm <= self.interval.high:
            return None
        ratio = math.exp(min(self.if_calm, LARGEST_LOGARITHM))
        return measuring.BUSY_MACHINE(ratio=ratio)

    def is_precise(self, precision: float | None = None) -> bool:
        """Without a stated precision, a large gain need not be known as finely as a small one."""
        if precision is None:
            precision = max(self._precision, THRESHOLDS.share_of_gain * abs(self.interval.centre))
        return self.reach <= precision

    @property
    def is_ruled_out(self) -> bool:
        """Whether any gain is too small to be worth having."""
        return self.interval.high <= self._precision

    @property
    def is_settled(self) -> bool:
        return self.is_proven or self.is_ruled_out or self.is_precise()

    def pairs_needed(self, risk: float, precision: float | None = None) -> int:
        """About how many more would settle it, if they were like those so far."""
        if precision is None:
            precision = max(self._precision, THRESHOLDS.hoped_gain * abs(self.interval.centre))
        count = self.counted + 1
        while count < THRESHOLDS.most_pairs:
            error = self.estimate.error * math.sqrt(self.counted / count)
            if anytime_margin(kept_of(count), risk) * error <= precision:
                break
            count += max(1, count // 20)
        return math.ceil((count - self.counted) * self.pairs / self.counted)

    def or_narrower(self, other: Interval) -> "Gain":
        """With another interval that holds together with this one, if that says more."""
        return self._replace(interval=other) if other.high - other.low <= 2 * self.reach else self

    @property
    def _precision(self) -> float:
        return THRESHOLDS.precision if self.is_ratio else 0.0


def paired_gain(pairs: Sequence[Pair], sign: float, risk: float) -> Gain:
    """From two or more pairs, with an interval that is valid wherever one stops."""
    if not all(reading.value > 0 for pair in pairs for reading in pair):
        estimate = trimmed_mean([sign * (first.value - second.value) for first, second in pairs])
        return Gain(estimate.anytime(risk), estimate, False, len(pairs), len(pairs))
    is_corrected = is_correctable(pairs)
    gains, counted = pair_gains(pairs, sign)
    estimate, if_calm = trimmed_mean([gains[at] for at in counted]), None
    shares = (max(each.disturbance for each in pairs[at]) for at in counted)
    if not is_corrected and median(shares) >= DISTURBED:
        if_calm = sign * median(_log_ratio(pair, is_corrected=True) for pair in pairs)
    interval = estimate.anytime(risk)
    return Gain(interval, estimate, True, len(pairs), len(counted), is_corrected, if_calm)


def pair_gains(pairs: Sequence[Pair], sign: float) -> tuple[list[float], list[int]]:
    """Of positive values: each pair's gain as a logarithm, and which of them count."""
    is_corrected = is_correctable(pairs)
    gains = [sign * _log_ratio(pair, is_corrected) for pair in pairs]
    return gains, calmest(gains, [_doubt(pair, is_corrected) for pair in pairs])


def is_correctable(pairs: Sequence[Pair]) -> bool:
    """It is one decision for both sides."""
    exact = [each.correction == "exact" for pair in pairs for each in pair if each.disturbance]
    return sum(exact) >= THRESHOLDS.exact_share * len(exact)


def typical_values(readings: Sequence[Reading], *, is_corrected: bool) -> list[float]:
    """One side's values from its calmest runs, corrected only if the gain beside them is."""
    values = [each.undisturbed if is_corrected else each.value for each in readings]
    if min(values) <= 0:
        return values
    doubts = [each.doubt if is_corrected else each.slowdown for each in readings]
    return [values[at] for at in calmest(list(map(math.log, values)), doubts)]


def _log_ratio(pair: Pair, is_corrected: bool) -> float:
    first, second = (each.undisturbed if is_corrected else each.value for each in pair)
    return math.log(first) - math.log(second)


def _doubt(pair: Pair, is_corrected: bool) -> float:
    if is_corrected:
        return math.hypot(*(each.doubt for each in pair))
    first, second = (each.slowdown for each in pair)
    return math.hypot(first - second, THRESHOLDS.shared_load * math.hypot(first, second))
