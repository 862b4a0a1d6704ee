"""What pairs of runs on several inputs say about a gain.

If the inputs stand for others like them, the interval comes from how the gain differs between them.
If they are all there are, it comes from how their repeated runs differ.
"""

import math
from collections.abc import Mapping, Sequence
from statistics import fmean, median, stdev
from typing import NamedTuple

from trimtab_service.measure.intervals import Estimate
from trimtab_service.measure.speedup import Gain, Pair, is_correctable


class Sides(NamedTuple):
    """The typical values of a pair's first run and its second."""

    first: float
    second: float


class FamilyGain(NamedTuple):
    """`whole` has the means over the inputs. The interval of `gain` is valid wherever one stops."""

    gain: Gain
    inputs: dict[str, Sides]
    whole: Sides


def family_gain(
    pairs: Mapping[str, Sequence[Pair]],
    sign: float,
    risk: float,
    *,
    is_total: bool,
    is_complete: bool,
    is_exact: bool,
) -> FamilyGain | None:
    """With `is_complete`, no other input is meant. None while there can be no interval."""
    every = [pair for each in pairs.values() for pair in each]
    is_ratio = all(reading.value > 0 for pair in every for reading in pair)
    is_corrected = is_ratio and is_correctable(every)
    forth, back = (math.log, math.exp) if is_ratio else (float, float)
    scores = {
        name: [[forth(r.undisturbed if is_corrected else r.value) for r in pair] for pair in each]
        for name, each in pairs.items()
    }
    inputs = {
        name: Sides(*(back(median(side)) for side in zip(*each, strict=True)))
        for name, each in scores.items()
    }

    def whole_of(sides: Sequence[Sides]) -> Sides:
        columns = zip(*sides, strict=True)
        return Sides(*(fmean(c) if is_total else back(fmean(map(forth, c))) for c in columns))

    def gain_of(sides: Sequence[Sides]) -> float:
        first, second = whole_of(sides)
        return sign * (forth(first) - forth(second))

    sides, repeats = list(inputs.values()), len(every) - len(inputs)
    if not sides or (len(sides) < 2 and not (is_complete and (repeats or is_exact))):
        return None
    weights = _weights(sides) if is_total and is_ratio else [1 / len(sides)] * len(sides)
    if is_complete and (repeats or is_exact):
        gaps = [[first - second for first, second in each] for each in scores.values()]
        misfit = math.hypot(*(gap - fmean(each) for each in gaps for gap in each))
        shares = (w / math.sqrt(_worth(len(each))) for w, each in zip(weights, gaps, strict=True))
        error, kept = misfit / math.sqrt(max(1, repeats)) * math.hypot(*shares), max(2, repeats + 1)
    else:
        # The jackknife. For a geometric mean it gives the usual standard error.
        without = [gain_of([*sides[:at], *sides[at + 1 :]]) for at in range(len(sides))]
        error = stdev(without) * (len(sides) - 1) / math.sqrt(len(sides))
        kept = max(2, round(math.hypot(*weights) ** -2))
    estimate = Estimate(gain_of(sides), error, kept)
    interval = estimate.anytime(risk) if error else estimate.planned(risk)
    gain = Gain(interval, estimate, is_ratio, len(every), len(every), is_corrected)
    return FamilyGain(gain, inputs, whole_of(sides))


def _weights(sides: Sequence[Sides]) -> list[float]:
    first, second = map(sum, zip(*sides, strict=True))
    return [(each.first / first + each.second / second) / 2 for each in sides]


def _worth(count: int) -> float:
    """A median of so many values is as sure as a mean of this many."""
    return count if count < 3 else 2 * count / math.pi + 0.4
