"""When a noisy study stops searching, and how it spends the rest on confirmation."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from trimtab_service.measure.intervals import kept_of, rough_margin
from trimtab_service.measure.ranking import LEVEL, Ranking
from trimtab_service.policy.ablation import loose_ends
from trimtab_service.policy.endings import SPACE_EXHAUSTED, TARGET_REACHED, TRIALS_SPENT, plateau
from trimtab_service.policy.progress import Progress
from trimtab_service.space.setting import Setting
from trimtab_service.space.space import Space


@dataclass(frozen=True)
class Thresholds:
    trial_share: float = 0.2  # Of the budget's trials, so that most of them search,
    time_share: float = 0.25  # and of its time.
    fewest_rounds: int = 2  # One pair gives no interval.
    large_gain_rounds: int = 3  # Two would give an interval three times as wide.
    margins: float = 3.0  # The gain must span this many half-widths, as its estimate is a guess.
    disturbance: float = math.log(2)  # It should also survive one run this much too slow,
    guard_margins: float = 2.0  # by this many half-widths,
    guard_share: float = 0.1  # unless the rounds that ignore one exceed this share of the trials.
    small_rounds: int = 4  # A small budget still gets these, up to half of its trials.
    enough_rounds: int = 6  # From here the interval ignores an outlier; a play-off gets the rest.
    most_rounds: int = 40  # More would narrow the interval too slowly.
    blind_rounds: int = 20  # With no gain to go by.
    finalists: int = 3  # More would leave each too few runs.
    playoff_parts: int = 3  # A play-off takes one such part of the runs and the time at most,
    most_playoff_rounds: int = 7  # since choosing among near equals gains little.
    handicap: float = 1.5  # In standard errors. The first finalist rests on all earlier runs.
    favourites: int = 3  # How far down the model's list to look for a first finalist.
    ablation_share: float = 0.04  # Of the trials, to put changes back and to round,
    most_ablation_runs: int = 8  # which the model does for many parameters in one run.
    target_runs: int = 3  # One lucky run must not end a study at its target.
    time_margin: float = 1.5  # Confirmation that is cut off by the clock is worth nothing.
    stall_seconds: float = 1.0  # One fit of the model can outlast a comparison of very short runs,
    stall_share: float = 0.05  # but a small budget cannot spare more than this for it.
    request_seconds: float = 0.005  # Between one run's result and the next one's lease.
    abandoned_seconds: float = 5.0  # After this, another host may finish a round.


THRESHOLDS = Thresholds()


class Schedule(NamedTuple):
    """`runs` are those of the play-off and the comparison, and the ablation's come between them.

    A schedule of the first release has no ablation, and its comparison is of a fixed length.
    In a family, `inputs` has one for each round of the play-off, and then those of the comparison.
    """

    reason: str
    finalists: Sequence[Setting]
    baseline: Setting | None
    playoff_rounds: int
    runs: int
    ablation_runs: int | None = None
    inputs: Sequence[str] = ()


Planning = Callable[[Space, Ranking, Progress, Setting], tuple[Schedule | None, float]]


def due(
    plan: Planning, space: Space, ranking: Ranking, progress: Progress, *, is_exhausted: bool
) -> Schedule | None:
    if not ranking.is_noisy or ranking.leader is None:
        return None
    schedule, seconds = plan(space, ranking, progress, ranking.leader)
    if schedule is None:
        return None
    is_sure = ranking.of(ranking.leader).samples >= THRESHOLDS.target_runs
    reason = plateau(ranking, progress.budget) or (SPACE_EXHAUSTED if is_exhausted else None)
    stall = THRESHOLDS.stall_share * (progress.budget.seconds or math.inf)
    reserve = THRESHOLDS.time_margin * seconds + min(THRESHOLDS.stall_seconds, stall)
    if progress.trials_left <= schedule.runs + (schedule.ablation_runs or 0):
        reason = TRIALS_SPENT
    elif is_sure and ranking.has_reached(progress.budget.target):
        reason = TARGET_REACHED
    elif progress.time_left and progress.time_left.seconds <= reserve:
        reason = progress.time_left.reason
    return schedule._replace(reason=reason) if reason else None


def with_favourite(
    ranking: Ranking, progress: Progress, schedule: Schedule, ranked: Iterable[Setting]
) -> Schedule:
    """Puts the model's choice first, unless its own runs say that it is behind the leader."""
    assert ranking.leader is not None
    for setting, _ in zip(ranked, range(THRESHOLDS.favourites), strict=False):
        if ranking.may_equal(setting, ranking.leader) and setting is not progress.baseline:
            finalists = list(dict.fromkeys([setting, *schedule.finalists]))
            return schedule._replace(finalists=finalists[: len(schedule.finalists)])
    return schedule


def ablation_runs(trials: float) -> int:
    """The most that a study of so many trials spends on simplifying its answer."""
    return math.ceil(min(THRESHOLDS.ablation_share * trials, THRESHOLDS.most_ablation_runs))


def span_of(setting: Setting, progress: Progress) -> float:
    """The seconds from one run's start to the next one's."""
    return progress.seconds_of(setting) + THRESHOLDS.request_seconds


def planned(
    space: Space, ranking: Ranking, progress: Progress, leader: Setting
) -> tuple[Schedule | None, float]:
    """What confirming would be if it began now, and how many seconds it would take."""
    limits, budget, baseline = THRESHOLDS, progress.budget, progress.baseline
    finalists = _finalists(ranking, leader, baseline)
    # There is a comparison only if the baseline has succeeded, and so has another setting.
    if not (baseline and ranking.of(baseline).samples and set(ranking.shortlist) - {baseline}):
        baseline = None
    compared = [setting for setting in (finalists[0], baseline) if setting]
    spans = [span_of(setting, progress) for setting in compared]
    width, round_seconds = len(compared), sum(spans)
    limit, needed = budget.trial_limit, _rounds_needed(ranking, progress, finalists[0], baseline)
    runs = limits.most_rounds * width + limits.finalists * limits.most_playoff_rounds
    if limit:
        share = max(limits.small_rounds * width, round(limits.trial_share * limit))
        runs = min(runs, limit // 2, share)

    spare = min(max(0, runs - limits.enough_rounds * width), runs // limits.playoff_parts)
    runs = int(min(runs, progress.trials_left))
    # Proving the gain comes before choosing among near equals.
    spare = min(spare, runs - (needed if baseline else limits.enough_rounds) * width)
    playoff_rounds = min(limits.most_playoff_rounds, spare // len(finalists))
    if playoff_rounds < limits.fewest_rounds or len(finalists) < 2:
        finalists, playoff_rounds = finalists[:1], 0
    playoff_runs = playoff_rounds * len(finalists)

    # A slow baseline needs few runs to be beaten, and many would outlast the search itself.
    round_cost = sum(map(ranking.value, compared)) if ranking.is_timing else 0.0
    affordable = limits.time_share * progress.cost / round_cost if round_cost else math.inf
    rounds = int(min(needed, max(limits.enough_rounds, affordable)))
    final_runs = min(runs - playoff_runs, width * rounds)
    if allowed := limits.time_share * (budget.seconds or 0.0):
        if playoff_runs * spans[0] > allowed / limits.playoff_parts:
            finalists, playoff_rounds, playoff_runs = finalists[:1], 0, 0
        # Two rounds prove nothing, however large the gain, so a third may take twice the share.
        least = min(limits.large_gain_rounds, int(2 * allowed / round_seconds))
        final_runs = min(final_runs, width * max(least, int(allowed / round_seconds)))
    if final_runs < limits.fewest_rounds * width:
        return None, 0.0
    usual = progress.baseline.params if progress.baseline else None
    ablating = min(
        loose_ends(space, finalists[0].params, usual),
        ablation_runs(limit or progress.trials),
        progress.trials_left - playoff_runs - final_runs,
        allowed / limits.playoff_parts / spans[0] if allowed else math.inf,
    )
    lanes = min(len(progress.running) + 1, final_runs // width)
    seconds = (playoff_runs * spans[0] + final_runs / width * round_seconds) / lanes
    runs = playoff_runs + final_runs
    schedule = Schedule("", finalists, baseline, playoff_rounds, runs, int(ablating))
    # The runs in flight have to end first.
    return schedule, seconds + int(ablating) * spans[0] + round_seconds


def _rounds_needed(
    ranking: Ranking, progress: Progress, finalist: Setting, baseline: Setting | None
) -> int:
    """Enough to prove the gain that the search has seen, with room to spare."""
    limits, trials = THRESHOLDS, progress.budget.trial_limit
    if baseline is None or not (ranking.is_timing or ranking.is_noise_measured):
        return limits.blind_rounds
    noise = math.hypot(ranking.noise, progress.doubt * ranking.is_timing)
    gain = ranking.of(baseline).score - ranking.of(finalist).score
    rounds = _rounds_for(gain / limits.margins, noise)
    if limits.enough_rounds > limits.guard_share * (trials or math.inf):
        return rounds
    # One disturbed run may have made the baseline look slow, or may spoil a round.
    doubted = gain - limits.disturbance if ranking.is_timing else 0.0
    is_safe = _rounds_for(doubted / limits.guard_margins, noise) == limits.large_gain_rounds
    return rounds if is_safe else max(rounds, limits.enough_rounds)


def _rounds_for(reach: float, noise: float) -> int:
    """For an interval that reaches no further from its centre."""
    limits = THRESHOLDS
    for rounds in range(limits.large_gain_rounds, limits.most_rounds):
        if rough_margin(kept_of(rounds)) * noise * math.sqrt(2 / rounds) < reach:
            return rounds
    return limits.most_rounds


def _finalists(ranking: Ranking, leader: Setting, baseline: Setting | None) -> list[Setting]:
    ranked = dict.fromkeys([ranking.unproven_record() or leader, *ranking.shortlist])
    rivals = [setting for setting in ranked if setting is not baseline] or list(ranked)
    reach = ranking.of(rivals[0]).score + LEVEL * ranking.noise
    return [rival for rival in rivals if ranking.of(rival).score <= reach][: THRESHOLDS.finalists]
