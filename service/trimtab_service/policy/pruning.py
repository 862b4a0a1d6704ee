"""Whether a run is worth finishing.

A run is stopped once it is behind the best runs, and finished runs show that its chance of winning
is less than a usual run's. They can show nothing of a kind of run that has never finished. So a run
that is gaining fast enough to catch up goes on, until runs like it have had that time and lost.
"""

import math
from collections.abc import Iterable, Sequence
from statistics import median_low

from trimtab_service.measure.curves import Curve, Curves, forecast
from trimtab_service.measure.readings import Task

WINNERS = 5  # This many of the best finished runs show what a winner's curve looks like.
ODDS = 0.8  # A run is stopped below these odds, times the share of it that is left to save.
TREND = 0.25  # The present pace is that of this last share of the run so far.
ALIKE = 1.25  # Runs are alike if their gap and their two changes agree to this factor.
PRECEDENTS = 2  # This many like it must have lost, after running to the end or twice as far.


def is_hopeless(curves: Curves, task: Task, curve: Curve, bar: float) -> bool:
    """`bar` is the result to beat."""
    finished = curves.finished(task)
    ranked = [run.curve for run in sorted(finished, key=lambda run: run.result)]
    # Three reports show a level, a slope, and how the slope is changing.
    if len(curve.steps) < 3 or not ranked or _keeps_up(curve, ranked):
        return False
    if _may_catch_up(curve, ranked[0]) and not _has_precedents(curve, ranked, curves.pruned(task)):
        return False
    first, step, longest = curve.steps[0], curve.steps[-1], max(each.steps[-1] for each in ranked)
    # Beyond the longest run so far, nobody knows how much is left.
    left = (longest - step) / (longest - first) if step <= longest else 1.0
    foreseen = forecast(finished, curve)
    return foreseen is not None and foreseen.odds(bar) < ODDS * left


def _keeps_up(curve: Curve, ranked: Sequence[Curve]) -> bool:
    """Whether it matches half of the winners at this step. One poor report may be a spike."""
    way, step = _way(ranked[0]), curve.steps[-1]
    usual = median_low(way * each.at(step) for each in ranked[:WINNERS])
    return max(way * value for value in curve.values[-2:]) >= usual


def _may_catch_up(curve: Curve, best: Curve) -> bool:
    """Whether it would pass the best run's last value, if its gains went with the root of time."""
    (first, second, *_, step), value = curve.steps, curve.values[-1]
    earlier = min(curve.steps[-2], step - TREND * (step - first))
    marks = (earlier, step, max(step, best.steps[-1]))
    before, now, end = (math.sqrt(mark - first + (second - first)) for mark in marks)
    reach = (value - curve.at(earlier)) * (end - now) / (now - before or math.inf)
    return _way(best) * (value + reach - best.values[-1]) > 0


def _has_precedents(curve: Curve, ranked: Sequence[Curve], pruned: Iterable[Curve]) -> bool:
    """Whether runs like it have lost, and none has been among the winners."""
    first, second, *_, step = curve.steps

    def traits(each: Curve) -> tuple[float, float, float]:
        start, middle, now = map(each.at, (first, curve.halfway, step))
        return now - ranked[0].values[-1], now - middle, middle - start

    def is_alike(other: Curve) -> bool:
        ratios = (a / b if b else math.inf for a, b in zip(own, traits(other), strict=True))
        return all(1 / ALIKE < ratio < ALIKE for ratio in ratios)

    own, far = traits(curve), second + 2 * (step - first)
    losers = [*ranked[WINNERS:], *(each for each in pruned if each.steps[-1] >= far)]
    is_like_a_winner = any(map(is_alike, ranked[:WINNERS]))
    return not is_like_a_winner and sum(map(is_alike, losers)) >= PRECEDENTS


def _way(best: Curve) -> float:
    """The sign of a gain."""
    return math.copysign(1.0, best.values[-1] - best.values[0])
