"""What runs have reported on their way, and what that foretells of how another will end.

The forecast learns the rank of a finished run's result from two things at the same step: its value,
and how that was changing. It assumes no direction and no shape. If early values foretell nothing,
it says so.
"""

import bisect
from collections import deque
from collections.abc import Sequence
from statistics import NormalDist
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
        self._finished: dict[Task, list[Ended]] = {}
        self._pruned: dict[Task, deque[Curve]] = {}

    def finished(self, task: Task) -> list[Ended]:
        return self._finished.get(task, [])

    def pruned(self, task: Task) -> deque[Curve]:
        return self._pruned.get(task, deque())

    def share_run(self, task: Task, curve: Curve) -> float:
        """How far it has come, beside the longest run that finished."""
        first, last = curve.steps[0], curve.steps[-1]
        longest = max((run.curve.steps[-1] for run in self.finished(task)), default=last)
        return (last - first) / (longest - first) if last < longest else 1.0

    def note(self, seen: Observation, curve: Curve, sign: float) -> None:
        if seen.kind == "pruned":
            self._pruned.setdefault(seen.task, deque(maxlen=KEPT_CURVES)).append(curve)
        elif seen.kind == "finished":
            runs = self._finished.setdefault(seen.task, [])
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
    """How this run will end, or None while too few runs have finished."""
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
