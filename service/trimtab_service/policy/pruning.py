"""What runs report on their way, and whether a run is worth finishing.

A run is stopped once it is behind the best runs, and finished runs show that its chance of winning
is less than a usual run's. They can show nothing of a kind of run that has never finished. So a run
that is gaining fast enough to catch up goes on, until runs like it have had that time and lost.
"""

import bisect
import math
from collections import defaultdict, deque
from collections.abc import Iterable, Sequence
from statistics import NormalDist, median_low
from typing import NamedTuple

import numpy as np

from trimtab_optimizers.core.domain import Vector
from trimtab_service.measure.ranking import Ranking
from trimtab_service.measure.readings import Task
from trimtab_service.measure.runs import Observation

KEPT_CURVES = 100  # These are enough to learn from, and bound the cost of a decision.
FEWEST_RUNS = 6  # Fewer finished runs could be in order by chance.
UNEXPLAINED = (0.01, 0.04, 0.15, 0.4, 1.0)  # These shares of the results' variance may be noise.

_NORMAL = NormalDist()

WINNERS = 5  # This many of the best finished runs show what a winner's curve looks like.
ODDS = 0.8  # A run is stopped below these odds, times the share of it that is left to save.
TREND = 0.25  # The present pace is that of this last share of the run so far.
ALIKE = 1.25  # Runs are alike if their gap and their two changes agree to this factor.
PRECEDENTS = 2  # This many like it must have lost, after running to the end or twice as far.


class Curve(NamedTuple):
    """What one run has reported, in the order of its steps."""

    steps: list[float]
    values: list[float]

    @property
    def halfway(self) -> float:
        return (self.steps[0] + self.steps[-1]) / 2

    def at(self, step: float) -> float:
        """The value at a step, by interpolation. A run that ended earlier keeps its last value."""
        after = bisect.bisect_left(self.steps, step)
        if after == len(self.steps):
            return self.values[-1]
        if not after:
            return self.values[0]
        share = (self.steps[after] - step) / (self.steps[after] - self.steps[after - 1])
        return share * self.values[after - 1] + (1 - share) * self.values[after]


class Ended(NamedTuple):
    """`result` is the run's value, negated under `maximize`."""

    curve: Curve
    result: float


class Curves:
    """The curves by task, since a curve on one says little of a result on another."""

    def __init__(self) -> None:
        self.finished = defaultdict[Task, list[Ended]](list)
        self.pruned = defaultdict[Task, deque[Curve]](lambda: deque(maxlen=KEPT_CURVES))

    def share_run(self, task: Task, curve: Curve) -> float:
        """How far it has come, beside the longest run that finished."""
        first, last = curve.steps[0], curve.steps[-1]
        longest = max((run.curve.steps[-1] for run in self.finished[task]), default=last)
        return (last - first) / (longest - first) if last < longest else 1.0

    def note(self, seen: Observation, curve: Curve, sign: float) -> None:
        if seen.kind == "pruned":
            self.pruned[seen.task].append(curve)
        elif seen.kind == "finished":
            runs = self.finished[seen.task]
            runs.append(Ended(curve, sign * seen.value))
            if len(runs) > KEPT_CURVES:
                # The oldest goes, unless it is the best.
                is_best = runs[0].result <= min(each.result for each in runs)
                del runs[1 if is_best else 0]


class Forecast(NamedTuple):
    """The result's normal score among the `results`, as a mixture over how much is explained."""

    results: Vector
    weights: Vector
    means: Vector
    deviations: Vector

    @property
    def result(self) -> float:
        ordered = np.sort(self.results)
        return float(np.interp(self.weights @ self.means, _scores(ordered), ordered))

    def odds(self, bar: float) -> float:
        """The chance of beating this result, over the chance that a usual run has."""
        usual = max(1, int(np.sum(self.results <= bar))) / (len(self.results) + 1)
        scores = (_NORMAL.inv_cdf(usual) - self.means) / self.deviations
        return float(self.weights @ [*map(_NORMAL.cdf, scores)] / usual)


def forecast(finished: Sequence[Ended], curve: Curve) -> Forecast | None:
    """How this run will end, or None while too few runs have finished.

    It learns the rank of a result from the value at this step, and from how that was changing.
    """
    steps = curve.steps[-1], curve.halfway
    known = [run for run in finished if run.curve.steps[0] <= curve.halfway]
    if len(known) < FEWEST_RUNS:
        return None
    curves = [*(run.curve for run in known), curve]
    now, before = (np.array([each.at(step) for each in curves]) for step in steps)
    features = np.column_stack([_scores(now), _scores(now - before)])
    apart = ((features[:, None] - features) ** 2).sum(axis=2)
    # The kernel is half a smooth curve, and half a straight line.
    shared = (np.exp(-0.5 * apart) + features @ features.T / 2) / 2
    # One decomposition serves every share of noise.
    sizes, axes = np.linalg.eigh(shared[:-1, :-1])
    results = np.array([run.result for run in known])
    targets, own = axes.T @ _scores(results), axes.T @ shared[-1, :-1]
    noise = np.array(UNEXPLAINED)
    signal = 1 - noise
    variances = signal[:, None] * sizes.clip(0.0) + noise[:, None]
    fits = -0.5 * (targets**2 / variances + np.log(variances)).sum(axis=1)
    means = signal * (own * targets / variances).sum(axis=1)
    unknown = signal * shared[-1, -1] - signal**2 * (own**2 / variances).sum(axis=1)
    weights = np.exp(fits - fits.max())
    return Forecast(results, weights / weights.sum(), means, np.sqrt(unknown.clip(0.0) + noise))


def foretold(
    ranking: Ranking, finished: Sequence[Ended], pruned: Observation, curve: Curve | None
) -> Observation:
    """The run with a value. Without a curve to go by, it is only known not to have led."""
    bar, sign = ranking.bar(pruned.task), ranking.sign
    if bar is None:
        return pruned
    foreseen = curve and forecast(finished, curve)
    if not foreseen or (result := foreseen.result) <= bar:
        return pruned._replace(value=sign * bar)
    return pruned._replace(value=sign * result, estimate=sign * result)


def _scores(values: Vector) -> Vector:
    """Normal scores of the ranks, so that neither the unit nor an outlier matters."""
    ordered = np.sort(values)
    ranks = (ordered.searchsorted(values, "left") + ordered.searchsorted(values, "right")) / 2
    return np.array([*map(_NORMAL.inv_cdf, ranks / len(values))])


def is_hopeless(curves: Curves, task: Task, curve: Curve, bar: float) -> bool:
    """`bar` is the result to beat."""
    finished = curves.finished[task]
    ranked = [run.curve for run in sorted(finished, key=lambda run: run.result)]
    # Three reports show a level, a slope, and how the slope is changing.
    if len(curve.steps) < 3 or not ranked or _keeps_up(curve, ranked):
        return False
    if _may_catch_up(curve, ranked[0]) and not _has_precedents(curve, ranked, curves.pruned[task]):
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
