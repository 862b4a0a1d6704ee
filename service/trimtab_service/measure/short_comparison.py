"""What one or two pairs of runs say of a gain, with the help of the settings' earlier runs.

So few pairs give no useful interval by themselves. The runs are therefore taken as two samples with
one variance, as in Student's test.

The baseline's earlier runs were not picked for being lucky, so they join its sample. They never
outnumber its fresh ones, and a drift since then thus widens the interval by more than it moves the
ratio. The challenger's earlier runs did make it the challenger, so they only tell of the variance.

The baseline's runs cannot be pooled if they disagree, or if the fresh ones were stopped. The
interval then takes in what each of them would give, with the challenger's variance.
"""

import math
from collections.abc import Sequence
from statistics import fmean
from typing import NamedTuple

from trimtab_service.measure.comparison import (
    PRECISION,
    Design,
    Gain,
    Pair,
    gain_of,
    is_correctable,
    rounding_reach,
)
from trimtab_service.measure.intervals import Estimate, Interval, finite_exp
from trimtab_service.measure.readings import LEAST_NOISE, REMAINDERS
from trimtab_service.measure.runs import Observation

FEWEST_ROUNDS = 3  # From this many pairs on, they speak for themselves.
PROOF_MARGIN = math.log(2)  # The stopped run may itself be held up, and must still prove a gain.
# Unseen load falls on one side alone more often than normal noise would, which so few runs cannot
# show. The interval therefore takes only this share of the risk.
RISK_SHARE = 0.5
DISAGREEMENT = 3.0  # The baseline's runs disagree if they would make the error this much larger.


class Side(NamedTuple):
    """One setting's runs on one host, in their order. Each has finished or was capped."""

    earlier: Sequence[Observation]
    fresh: Sequence[Observation]

    @property
    def counted(self) -> list[Observation]:
        return [*self.earlier[-len(self.fresh) :], *self.fresh]


def short_gain(
    pairs: Sequence[Pair],
    baseline: Side,
    challenger: Side,
    design: Design,
    risk: float,
    *,
    is_over: bool,
) -> Gain:
    """As `gain_of`. If the baseline was stopped, the gain is at least what that run has shown."""
    if fresh := _finished(baseline.fresh):
        baseline = Side(_finished(baseline.earlier), fresh)
    runs = _Samples(baseline, challenger, design)
    gains, whole = runs.gains(baseline.counted), runs.gains(_finished(baseline.counted))
    risk *= RISK_SHARE

    def reach_of(estimate: Estimate) -> float:
        interval = estimate.planned(risk) if is_over else estimate.anytime(risk)
        return interval.high + runs.disturbance

    alone, pooled = runs.estimate([]), runs.estimate(baseline.counted)
    disagree = pooled.error > DISAGREEMENT * alone.error and reach_of(alone) < reach_of(pooled)
    is_pooled = bool(fresh) and not disagree
    reach = reach_of(estimate := pooled if is_pooled else alone)
    width = math.hypot(reach, runs.rounding)
    if is_pooled:
        interval = Interval(fmean(gains), fmean(gains) - width, fmean(gains) + width)
    elif fresh:
        # Other work only ever slows a run, so the lower figure is the likelier one.
        centre = min(fmean(gains), fmean(runs.gains(fresh)))
        interval = Interval(centre, min(gains) - width, max(gains) + width)
        reach += (max(gains) - min(gains)) / 2
    else:
        # A stopped run leaves room for a drift, and the interval allows as much the other way.
        centre, low = fmean(whole) if whole else max(gains), min(gains) - width
        interval = Interval(centre, low, 2 * centre - low if whole else math.inf)
    sides = runs.typical_values(interval.centre)
    return gain_of(pairs, design, risk, is_over=is_over)._replace(
        interval=interval,
        reach=reach,
        estimate=estimate,
        is_ratio=runs.is_ratio,
        counted=list(range(len(pairs))),
        sides={pairs[0].task: sides},
        whole=sides,
        is_corrected=runs.is_corrected,
        is_bound=not fresh,
    )


def cost_to_prove(baseline: Side, challenger: Side, design: Design, risk: float) -> float:
    """How long the baseline must run to prove a gain, given the challenger's runs."""
    runs = _Samples(baseline, challenger, design)
    width = math.hypot(
        runs.estimate([]).planned(RISK_SHARE * risk).high + runs.disturbance, runs.rounding
    )
    return runs.typical_values(width + PROOF_MARGIN)[0]


class _Samples:
    """The runs that count, as logarithms if they are all positive."""

    def __init__(self, baseline: Side, challenger: Side, design: Design) -> None:
        self._challenger, self._sign = challenger, design.sign
        readings = [run.reading for run in (*baseline.counted, *challenger.counted)]
        self.is_ratio = all(reading.value > 0 for reading in readings)
        self.is_corrected = self.is_ratio and is_correctable(readings)
        self._centre = fmean(map(self._score, challenger.fresh))
        columns = [[*map(self._value, runs)] for runs in (baseline.counted, challenger.fresh)]
        self.rounding = rounding_reach([columns], [1.0], readings, design, self.is_ratio)
        self.disturbance = self._by_other_work(baseline, challenger) if self.is_ratio else 0.0

    def _by_other_work(self, *sides: Side) -> float:
        """How far that may have moved the gain. No variance shows one side being held up alike."""
        first, second = ([run.reading for run in side.counted] for side in sides)
        if self.is_corrected:
            return max(reading.uncertainty for reading in (*first, *second))
        # A timing on a busy machine varies, so a value that hardly does owes nothing to it.
        scatter = _pooled_deviation([[*map(self._score, side.counted)] for side in sides])
        if not any(r.correction for r in (*first, *second)) and scatter < PRECISION / 2:
            return 0.0
        gap = fmean(r.slowdown for r in first) - fmean(r.slowdown for r in second)
        return abs(gap) + REMAINDERS["rough"] * max(r.slowdown for r in (*first, *second))

    def gains(self, runs: Sequence[Observation]) -> list[float]:
        """The challenger's gain over each of these runs of the baseline."""
        return [self._sign * (self._score(run) - self._centre) for run in runs]

    def estimate(self, pooled: Sequence[Observation]) -> Estimate:
        """The error of the gain over these runs of the baseline, or with none over a single one."""
        sides = filter(None, (self._challenger.counted, pooled))
        # The waits are allowed for by themselves, and must not pass for noise as well.
        samples = [[self._scaled(run.reading.undisturbed) for run in runs] for runs in sides]
        deviation = max(_pooled_deviation(samples), LEAST_NOISE if self.is_ratio else 0.0)
        error = deviation * math.sqrt(1 / len(self._challenger.fresh) + 1 / max(1, len(pooled)))
        return Estimate(0.0, error, 1 + sum(len(sample) - 1 for sample in samples))

    def typical_values(self, gain: float) -> tuple[float, float]:
        """Those of the baseline and the challenger."""
        first, second = self._centre + self._sign * gain, self._centre
        return (finite_exp(first), finite_exp(second)) if self.is_ratio else (first, second)

    def _value(self, run: Observation) -> float:
        return run.reading.undisturbed if self.is_corrected else run.reading.value

    def _score(self, run: Observation) -> float:
        return self._scaled(self._value(run))

    def _scaled(self, value: float) -> float:
        return math.log(value) if self.is_ratio else value


def _finished(runs: Sequence[Observation]) -> list[Observation]:
    return [run for run in runs if run.kind == "finished"]


def _pooled_deviation(samples: Sequence[Sequence[float]]) -> float:
    residuals = [value - fmean(sample) for sample in samples for value in sample]
    return math.hypot(*residuals) / math.sqrt(max(1, len(residuals) - len(samples)))
