"""Whether a run is worth finishing.

A run is stopped once finished runs show that its chance of winning is a small part of a usual
run's. They can show nothing of a kind of run that has never finished. So a run that is gaining fast
enough to catch up goes on, until runs like it have been given that time and have lost.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from trimtab_service.measure.curves import Curve, Curves, Ended
from trimtab_service.measure.forecast import forecast


@dataclass(frozen=True)
class Thresholds:
    fewest_reports: int = 3  # They show a level, a slope, and how the slope is changing.
    odds: float = 0.6  # Times the share of the run that is left, since a late stop saves little.
    trend: float = 0.25  # The present pace is that of this last share of the run so far.
    alike: float = 1.25  # Runs are alike if their gap and their two changes agree to this factor.
    precedents: int = 2  # This many like it must have lost,
    further: float = 2.0  # after running to their end or this many times as far.


THRESHOLDS = Thresholds()


def is_hopeless(curves: Curves, name: str | None, curve: Curve, bar: float) -> bool:
    """`name` is that of the run's input, and `bar` the result to beat."""
    finished = curves.finished(name)
    if len(curve.steps) < THRESHOLDS.fewest_reports or not finished:
        return False
    best = min(finished, key=lambda run: run.result).curve
    first, step, longest = curve.steps[0], curve.steps[-1], _longest(finished)
    # Beyond the longest run so far, nobody knows how much is left.
    left = (longest - step) / (longest - first) if step <= longest else 1.0
    if _may_catch_up(curve, best) and not _has_precedents(
        curve, best, finished, curves.pruned(name)
    ):
        return False
    foreseen = forecast(finished, curve)
    return foreseen is not None and foreseen.odds(bar) < THRESHOLDS.odds * left


def _longest(finished: Sequence[Ended]) -> float:
    return max(run.curve.steps[-1] for run in finished)


def _may_catch_up(curve: Curve, best: Curve) -> bool:
    """Whether it would pass the best run's last value, if its gains went with the root of time."""
    (first, second, *_, step), value = curve.steps, curve.values[-1]
    earlier = min(curve.steps[-2], step - THRESHOLDS.trend * (step - first))
    marks = (earlier, step, max(step, best.steps[-1]))
    before, now, end = (math.sqrt(mark - first + (second - first)) for mark in marks)
    reach = (value - curve.at(earlier)) * (end - now) / (now - before or math.inf)
    way = math.copysign(1.0, best.values[-1] - best.values[0])
    return way * (value + reach - best.values[-1]) > 0


def _has_precedents(
    curve: Curve, best: Curve, finished: Sequence[Ended], pruned: Iterable[Curve]
) -> bool:
    first, second, *_, step = curve.steps

    def traits(each: Curve) -> tuple[float, float, float]:
        start, middle, now = map(each.at, (first, curve.halfway, step))
        return now - best.values[-1], now - middle, middle - start

    def is_alike(other: Curve) -> bool:
        ratios = (a / b if b else math.inf for a, b in zip(own, traits(other), strict=True))
        return all(1 / THRESHOLDS.alike < ratio < THRESHOLDS.alike for ratio in ratios)

    own, far = traits(curve), second + THRESHOLDS.further * (step - first)
    losers = [run.curve for run in finished if run.curve is not best]
    losers += [each for each in pruned if each.steps[-1] >= far]
    return not is_alike(best) and sum(map(is_alike, losers)) >= THRESHOLDS.precedents
