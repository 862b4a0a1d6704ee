"""How a run will end, by how the runs that stood where it stands have ended.

A small Gaussian process learns the rank of a finished run's result from two things at the same
step: its value, and how that was changing. It assumes no direction and no shape. If early values
foretell nothing, it says so.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from trimtab_optimizers.core.domain import Vector
from trimtab_service.measure.curves import Curve, Ended
from trimtab_service.measure.observation import Observation
from trimtab_service.measure.ranking import Ranking


@dataclass(frozen=True)
class Thresholds:
    fewest_runs: int = 6  # Finished ones. Fewer could be in order by chance.
    length: float = 1.0  # In deviations of the ranks: runs this far apart still end alike.
    bent: float = 0.5  # The share of what is foretold that no straight line gives.
    unexplained: tuple[float, ...] = (0.01, 0.04, 0.15, 0.4, 1.0)  # Of the results' variance.


THRESHOLDS = Thresholds()

_NORMAL = NormalDist()


class Forecast(NamedTuple):
    """Of the result's normal score among the `results`: a mixture over how much is explained."""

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
    """None while too few runs have finished."""
    limits, steps = THRESHOLDS, (curve.steps[-1], curve.halfway)
    known = [run for run in finished if run.curve.steps[0] <= curve.halfway]
    if len(known) < limits.fewest_runs:
        return None
    curves = [*(run.curve for run in known), curve]
    now, before = (np.array([each.at(step) for each in curves]) for step in steps)
    features = np.column_stack([_scores(now), _scores(now - before)])
    apart = ((features[:, None] - features) ** 2).sum(axis=2) / limits.length**2
    shared = limits.bent * np.exp(-0.5 * apart) + (1 - limits.bent) * features @ features.T / 2
    # One decomposition serves every share of noise.
    sizes, axes = np.linalg.eigh(shared[:-1, :-1])
    results = np.array([run.result for run in known])
    targets, own = axes.T @ _scores(results), axes.T @ shared[-1, :-1]
    noise = np.array(limits.unexplained)
    signal = 1 - noise
    variances = signal[:, None] * sizes.clip(0.0) + noise[:, None]
    fits = -0.5 * (targets**2 / variances + np.log(variances)).sum(axis=1)
    means = signal * (own * targets / variances).sum(axis=1)
    doubts = signal * shared[-1, -1] - signal**2 * (own**2 / variances).sum(axis=1)
    weights = np.exp(fits - fits.max())
    return Forecast(results, weights / weights.sum(), means, np.sqrt(doubts.clip(0.0) + noise))


def foretold(
    ranking: Ranking, finished: Sequence[Ended], pruned: Observation, curve: Curve | None
) -> Observation:
    """The run with a value. Without a curve to go by, it is only known not to have led."""
    bar, sign = ranking.bar(pruned.input), ranking.sign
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
