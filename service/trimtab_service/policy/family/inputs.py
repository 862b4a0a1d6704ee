"""Which input a setting runs on."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import accumulate
from statistics import geometric_mean

from trimtab_service.measure.ranking import Ranking
from trimtab_service.policy.progress import Progress
from trimtab_service.space.setting import Setting


@dataclass(frozen=True)
class Thresholds:
    trial_price: float = 0.6  # In typical runs: what a trial costs beside its time,
    usual_noise: float = 0.25  # at this noise. It grows with the variance.
    least_seconds: float = 0.05  # Shorter runs count as equally cheap.
    largest_level: float = 50.0  # Keeps a cost finite.


THRESHOLDS = Thresholds()

_GOLDEN = (math.sqrt(5) - 1) / 2


def input_for(
    ranking: Ranking, progress: Progress, setting: Setting | None, worths: Sequence[float]
) -> str:
    """For a run that no policy has given an input. `setting` is None for a new one."""
    family = ranking.family
    assert family is not None
    if not family.levels:
        in_flight = [trial.input for trial in progress.running]
        return min(
            family.searched, key=lambda n: len(family.unfinished.get(n, ())) + in_flight.count(n)
        )
    if setting and (runs := ranking.of(setting).runs):
        further = next_input(ranking, progress, setting, list(family.levels))
        return further or str(min(runs, key=lambda run: run.samples).input)
    # The model looks one run ahead, and by itself would learn a few cheap inputs too well.
    if not any(worths) or progress.trials % 2:
        shares = fair_shares(ranking, progress)
        return max(shares, key=lambda name: shares[name] / (family.runs[name] + 1))
    costs = _costs(ranking, progress)
    known = dict(zip(family.levels, worths, strict=False))
    return max(known, key=lambda name: known[name] / costs[name])


def next_input(
    ranking: Ranking, progress: Progress, setting: Setting, among: Iterable[str]
) -> str | None:
    """One that it has yet to finish on. Successive ones spread from cheap to dear."""
    family, known = ranking.family, ranking.of(setting)
    assert family is not None
    open_ = [n for n in lacking(ranking, setting, among) if not is_in_flight(progress, setting, n)]
    # An input on which it was stopped comes last, when its other runs have earned it the time.
    open_ = [n for n in open_ if all(run.input != n for run in known.runs)] or open_
    if not open_:
        return None
    open_.sort(key=lambda name: ranking.sign * family.levels.get(name, 0.0))
    shares = fair_shares(ranking, progress)
    sums = list(accumulate(shares.get(name, 0.0) for name in open_))
    place = (len(known.runs) + progress.open_trials.get(setting, 0)) * _GOLDEN % 1.0
    return next((n for n, sum_ in zip(open_, sums, strict=True) if sum_ >= place * sums[-1]), None)


def fair_shares(ranking: Ranking, progress: Progress) -> dict[str, float]:
    """Neyman's allocation: runs in these proportions give the surest mean for their cost.

    It assumes nothing about the cheap inputs.
    """
    assert ranking.family is not None
    costs = _costs(ranking, progress)
    return {
        name: weight / math.sqrt(costs[name]) for name, weight in ranking.family.weights.items()
    }


def lacking(ranking: Ranking, setting: Setting, among: Iterable[str]) -> list[str]:
    finished = {run.input for run in ranking.of(setting).runs if run.samples}
    return [name for name in among if name not in finished]


def is_in_flight(progress: Progress, setting: Setting | None, name: str) -> bool:
    """With None, for any setting."""
    return any(t.input == name and setting in (None, t.setting) for t in progress.running)


def _costs(ranking: Ranking, progress: Progress) -> dict[str, float]:
    """A run costs its time and a trial. The less one run says, the scarcer the trials are."""
    times, limits = _times(ranking, progress), THRESHOLDS
    doubt = min(ranking.noise, 1.0) / limits.usual_noise if ranking.is_logarithmic else 1.0
    price = limits.trial_price * doubt**2 * geometric_mean(times.values()) if times else 0.0
    return {name: time + price for name, time in times.items()}


def _times(ranking: Ranking, progress: Progress) -> dict[str, float]:
    assert ranking.family is not None
    levels, most = ranking.family.levels, THRESHOLDS.largest_level
    if ranking.is_timing:
        return {name: math.exp(max(-most, min(level, most))) for name, level in levels.items()}
    # In powers of two, so that the clock's jitter does not change a seeded search.
    seconds = {n: max(progress.seconds_on.get(n, 0.0), THRESHOLDS.least_seconds) for n in levels}
    return {name: 2.0 ** round(math.log2(each)) for name, each in seconds.items()}
