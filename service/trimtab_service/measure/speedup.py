"""How sure a set of confirming runs makes us of a value, and of a gain."""

import math
from collections.abc import Sequence
from statistics import fmean, stdev
from typing import NamedTuple

from trimtab_service.measure.ranking import LARGEST_SCORE, Ranking

# Cut from each end, so that a disturbed run in five does not move the answer.
_TRIM = 0.2
_FEWEST_TO_TRIM = 6


class Interval(NamedTuple):
    centre: float
    low: float
    high: float


def interval(values: Sequence[float]) -> Interval:
    """The 20% trimmed mean of two or more values, with Tukey and McLaughlin's 95% interval."""
    # scipy.stats has this too, but importing it costs a second and 60 MB.
    from scipy.special import stdtrit

    ordered, count = sorted(values), len(values)
    cut = int(_TRIM * count) if count >= _FEWEST_TO_TRIM else 0
    kept = ordered[cut : count - cut]
    winsorized = [kept[0]] * cut + kept + [kept[-1]] * cut
    error = stdev(winsorized) * math.sqrt((count - 1) / (len(kept) * (len(kept) - 1)))
    centre, margin = fmean(kept), float(stdtrit(len(kept) - 1, 0.975)) * error
    return Interval(centre, centre - margin, centre + margin)


def typical_value(ranking: Ranking, values: Sequence[float]) -> Interval:
    centre, *ends = map(ranking.value_of, interval(list(map(ranking.score_of, values))))
    return Interval(centre, *sorted(ends))


def paired_gain(
    pairs: Sequence[tuple[float, float]], sign: float
) -> tuple[Interval, Interval | None]:
    """The gain from each pair's first value to its second, and as a ratio if all are positive."""
    is_ratio = min(map(min, pairs)) > 0
    scale = math.log if is_ratio else float
    gain = interval([sign * (scale(before) - scale(after)) for before, after in pairs])
    return gain, Interval(
        *(math.exp(min(end, LARGEST_SCORE)) for end in gain)
    ) if is_ratio else None
