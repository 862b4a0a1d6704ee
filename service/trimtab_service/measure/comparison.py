"""The one comparison: in which order settings run, and what their pairs of runs say of a gain.

Studies, `verify` and `compare` all judge by it. It imports little, so that `compare` starts fast.

If the tasks stand for others like them, the interval comes from how the gain differs between
them. If they are all there are, as one task is, it comes from how their repeated pairs differ.
"""

import math
from collections.abc import Sequence
from decimal import Decimal
from statistics import fmean, median, stdev
from typing import NamedTuple

from trimtab_protocol.warnings import measuring
from trimtab_protocol.warnings.base import Message
from trimtab_service.measure.intervals import (
    Estimate,
    Interval,
    anytime_margin,
    finite_exp,
    kept_of,
    trimmed_mean,
)
from trimtab_service.measure.readings import DISTURBED, Reading, Task, calmest

PRECISION = math.log(1.02)  # An interval that reaches no further than this settles the matter.
SHARE_OF_GAIN = 1 / 3  # So does an interval that reaches only this share of the gain.
EXACT_SHARE = 0.9  # With fewer exact corrections none is made, since they may be one-sided.
SHARED_LOAD = 0.1  # This share of a slow-down that both runs had may have fallen unevenly.
HOPED_GAIN = 0.75  # Further runs are planned for this share of the gain, which may have been lucky.


class Pair(NamedTuple):
    """A run of the reference and one of the challenger, made one after the other."""

    first: Reading
    second: Reading
    task: Task = None


class Design(NamedTuple):
    """With a `sign` of -1, higher values win. With `is_total`, a task counts by its size.

    The tasks are a sample if they stand for others. Exact runs give the same value every time.
    """

    sign: float = 1.0
    is_total: bool = False
    is_sample: bool = False
    is_exact: bool = False
    may_be_rounded: bool = True


def order_in(round_: int, tasks: int, settings: int) -> list[int]:
    """The order of a round's settings. On each task, each comes in every place equally often."""
    cycle, turn = divmod(sum(divmod(round_, tasks)), settings)
    order = [(turn + place) % settings for place in range(settings)]
    return order[::-1] if cycle % 2 else order


class Gain(NamedTuple):
    """From the first run of a pair to the second: a logarithm if it `is_ratio`, or a difference.

    `each` has every pair's gain, and `counted` the places of those that were calm enough to count.
    `sides` has the two typical values on each task, and `whole` their means over the tasks. The
    `interval` allows for the values' rounding, and `reach` is its half-width without that.

    It `is_bound` if the reference was stopped, so that only the interval's lower end was measured.
    """

    interval: Interval
    reach: float
    estimate: Estimate
    is_ratio: bool
    each: list[float]
    counted: list[int]
    sides: dict[Task, tuple[float, float]]
    whole: tuple[float, float]
    is_corrected: bool
    warnings: list[Message]
    is_bound: bool = False

    @property
    def ratio(self) -> Interval | None:
        return Interval(*map(finite_exp, self.interval)) if self.is_ratio else None

    @property
    def is_proven(self) -> bool:
        return self.interval.low > 0

    def is_precise(self, precision: float | None = None) -> bool:
        """Without a stated precision, a large gain need not be known as finely as a small one."""
        if precision is None:
            precision = max(self._precision, SHARE_OF_GAIN * abs(self.interval.centre))
        return self.reach <= precision

    @property
    def is_final(self) -> bool:
        """Whether more pairs are of no use. A gain that is only just proven would be too high."""
        if self.is_bound:
            return self.is_proven
        return self.interval.high <= self._precision or self.is_precise()

    @property
    def is_settled(self) -> bool:
        return self.is_proven or self.is_final

    def pairs_needed(self, risk: float, precision: float | None = None) -> int:
        """About how many more would settle it, if they were like those so far."""
        if precision is None:
            precision = max(self._precision, HOPED_GAIN * abs(self.interval.centre))
        counted = len(self.counted)
        count = counted + 1
        while count < 10**6:
            error = self.estimate.error * math.sqrt(counted / count)
            if anytime_margin(kept_of(count), risk) * error <= precision:
                break
            count += max(1, count // 20)
        return math.ceil((count - counted) * len(self.each) / counted)

    @property
    def _precision(self) -> float:
        return PRECISION if self.is_ratio else 0.0


def gain_of(pairs: Sequence[Pair], design: Design, risk: float, *, is_over: bool = False) -> Gain:
    """Its interval is valid wherever one stops, or with `is_over` at a planned end alone."""
    readings = [reading for pair in pairs for reading in pair[:2]]
    is_ratio = all(reading.value > 0 for reading in readings)
    is_corrected = is_ratio and is_correctable(readings)
    forth, back = (math.log, finite_exp) if is_ratio else (float, float)
    values = [[r.undisturbed if is_corrected else r.value for r in pair[:2]] for pair in pairs]
    each = [design.sign * (forth(first) - forth(second)) for first, second in values]
    counted = _counted(pairs, each, design, is_corrected) if is_ratio else list(range(len(pairs)))
    by_task: dict[Task, list[int]] = {}
    for at in counted:
        by_task.setdefault(pairs[at].task, []).append(at)

    gains = [trimmed_mean([each[at] for at in places]) for places in by_task.values()]
    columns = [[*zip(*(values[at] for at in places), strict=True)] for places in by_task.values()]
    sides = [(_typical(first, is_ratio), _typical(second, is_ratio)) for first, second in columns]
    sizes = [second for _, second in sides] if design.is_total and is_ratio else None
    estimate, weights = _over_tasks(gains, sizes, design)
    centre, _, high = estimate.planned(risk) if is_over else estimate.anytime(risk)
    reach = 0.0 if design.is_exact and not design.is_sample else high - centre

    width = math.hypot(reach, rounding_reach(columns, weights, readings, design, is_ratio))
    interval = Interval(centre, centre - width, centre + width)

    calm, scatter = [pairs[at] for at in counted], estimate.error * math.sqrt(len(counted))
    warnings = [] if is_corrected else _busy_warnings(calm, interval, scatter, design)
    if width > 2 * reach and not abs(centre) > width > 0 and width > PRECISION * is_ratio:
        warnings.append(measuring.COARSE_VALUES(step=_resolution(readings)))
    first, second = (
        fmean(side) if design.is_total else back(fmean(map(forth, side)))
        for side in zip(*sides, strict=True)
    )
    by_name = dict(zip(by_task, sides, strict=True))
    return Gain(
        interval,
        reach,
        estimate,
        is_ratio,
        each,
        counted,
        by_name,
        (first, second),
        is_corrected,
        warnings,
    )


def _typical(values: Sequence[float], is_ratio: bool) -> float:
    if min(values) == max(values):
        return values[0]
    if is_ratio:
        return finite_exp(trimmed_mean([*map(math.log, values)]).centre)
    return trimmed_mean(values).centre


def is_correctable(readings: Sequence[Reading]) -> bool:
    """Whether waits are taken off the values, which is one decision for both sides."""
    exact = [r.correction == "exact" for r in readings if r.disturbance]
    return sum(exact) >= EXACT_SHARE * len(exact)


def _counted(
    pairs: Sequence[Pair], gains: list[float], design: Design, is_corrected: bool
) -> list[int]:
    """The calmest pairs. A task that is no mere sample keeps one, and some task keeps two."""
    uncertainties = [_uncertainty(pair, is_corrected) for pair in pairs]
    counted = set(calmest(gains, uncertainties))
    if not design.is_sample:
        order = sorted(range(len(pairs)), key=uncertainties.__getitem__)
        calmest_on = {pairs[at].task: at for at in reversed(order)}
        counted |= {
            *calmest_on.values(),
            *[at for at in order if at not in calmest_on.values()][:1],
        }
    return sorted(counted)


def _uncertainty(pair: Pair, is_corrected: bool) -> float:
    if is_corrected:
        return math.hypot(pair.first.uncertainty, pair.second.uncertainty)
    first, second = pair.first.slowdown, pair.second.slowdown
    return math.hypot(first - second, SHARED_LOAD * math.hypot(first, second))


def _over_tasks(
    gains: list[Estimate], sizes: list[float] | None, design: Design
) -> tuple[Estimate, list[float]]:
    """The mean gain, and each task's weight in it. With `sizes`, it is the gain of the total."""
    count, sign = len(gains), design.sign
    seconds = sizes or [1.0] * count
    firsts = [
        size * finite_exp(sign * gain.centre) for size, gain in zip(seconds, gains, strict=True)
    ]

    def mean_of(tasks: Sequence[int]) -> float:
        if sizes is None:
            return fmean(gains[at].centre for at in tasks)
        return sign * math.log(sum(firsts[at] for at in tasks) / sum(sizes[at] for at in tasks))

    weights = [1 / count] * count
    if sizes:
        totals = sum(firsts), sum(sizes)
        weights = [(a / totals[0] + b / totals[1]) / 2 for a, b in zip(firsts, sizes, strict=True)]
    centre, freedom = mean_of(range(count)), sum(gain.kept - 1 for gain in gains)
    if freedom and not design.is_sample:
        # The tasks pool their variances. For one task, this is its own standard error.
        scatter = math.hypot(*(g.error * math.sqrt(g.kept * (g.kept - 1)) for g in gains))
        shares = (w / math.sqrt(gain.kept) for w, gain in zip(weights, gains, strict=True))
        error = scatter / math.sqrt(freedom) * math.hypot(*shares)
        return Estimate(centre, error, freedom + 1), weights
    if count == 1:
        return Estimate(centre, 0.0, 1), weights
    # This is the jackknife. For a geometric mean it gives the usual standard error.
    without = [mean_of([*range(at), *range(at + 1, count)]) for at in range(count)]
    error = stdev(without) * (count - 1) / math.sqrt(count)
    return Estimate(centre, error, max(2, round(math.hypot(*weights) ** -2))), weights


def rounding_reach(
    columns: Sequence[Sequence[Sequence[float]]],
    weights: Sequence[float],
    readings: Sequence[Reading],
    design: Design,
    is_ratio: bool,
) -> float:
    """The half-width that rounding alone gives. `columns` has both sides' values on each task."""
    step = 0.0 if design.is_exact or not design.may_be_rounded else _resolution(readings)
    errors = (
        weight * _rounding_error(column, step, is_ratio)
        for weight, both in zip(weights, columns, strict=True)
        for column in both
    )
    # The error of rounding does not shrink with more runs, so it takes the normal quantile.
    return 1.96 * math.hypot(*errors)


def _resolution(readings: Sequence[Reading]) -> float:
    """The last decimal place that any of the values uses, or 1 if they are all whole."""
    places = (int(Decimal(repr(r.value)).normalize().as_tuple().exponent) for r in readings)
    return 10.0 ** min(0, *places)


def _rounding_error(values: Sequence[float], step: float, is_ratio: bool) -> float:
    """The deviation that rounding leaves in a mean, unless noise spreads the values over steps."""
    if max(values) - min(values) > 2.5 * step:
        return 0.0
    return step / math.sqrt(12) / (fmean(values) if is_ratio else 1.0)


def _busy_warnings(
    pairs: Sequence[Pair], interval: Interval, scatter: float, design: Design
) -> list[Message]:
    """What to say if a gain that is not corrected for waits holds only for a busy machine."""
    if median(max(p.first.disturbance, p.second.disturbance) for p in pairs) < DISTURBED:
        return []
    readings = [reading for pair in pairs for reading in pair[:2]]
    if not any(r.correction for r in readings) or min(r.value for r in readings) <= 0:
        # A timing on a busy machine varies, so a value that hardly does owes nothing to it.
        is_steady = scatter < PRECISION / 2
        return [] if is_steady else [measuring.BUSY_AND_UNCORRECTED()]
    calm = design.sign * median(math.log(p.first.undisturbed / p.second.undisturbed) for p in pairs)
    is_alike = interval.low <= calm <= interval.high
    return [] if is_alike else [measuring.BUSY_MACHINE(ratio=finite_exp(calm))]
