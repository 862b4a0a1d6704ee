"""Whether the comparison with the baseline stops early, or goes on beyond its plan."""

import math
from dataclasses import dataclass

from trimtab_service.measure.ranking import Ranking
from trimtab_service.measure.speedup import Gain
from trimtab_service.policy import confirmation
from trimtab_service.policy.endings import TRIALS_SPENT
from trimtab_service.policy.progress import Progress
from trimtab_service.policy.rounds import Confirmation


@dataclass(frozen=True)
class Thresholds:
    growth: float = 0.25  # Rounds are added in batches of this share, to keep several slots busy.
    most_rounds: int = 100  # Beyond these, only the time for settling pays for more.
    least_round_seconds: float = 0.1  # Charged for a quicker round, or thousands would be stored.
    time_margin: float = 2.0  # A round may take this much longer than the quickest did.


THRESHOLDS = Thresholds()


def runs_wanted(ranking: Ranking, progress: Progress, current: Confirmation) -> int:
    """How many runs its rounds should have in all."""
    if not current.is_handed_out:
        # A stated number of trials is spent in full, and then narrows the interval.
        if current.reason == TRIALS_SPENT or current.runs > current.planned_runs:
            return current.runs
        if not current.may_stop_early:
            return current.runs
        gain = current.gain(ranking.sign)
        return current.runs_begun if gain and _is_final(gain) else current.runs
    if progress.awaits_results or not current.may_go_on:
        return current.runs
    if (gain := current.gain(ranking.sign)) is None or _is_final(gain):
        return current.runs
    batch = math.ceil(THRESHOLDS.growth * gain.pairs)
    rounds = int(min(batch, _affordable_rounds(ranking, progress, current)))
    return current.runs_begun + 2 * rounds if rounds > 0 else current.runs


def seconds_to_settle(
    ranking: Ranking, progress: Progress, current: Confirmation, rounds: int
) -> float:
    """The `settle_seconds` that would pay for this many more rounds, and for those so far."""
    each = max(_round_seconds(ranking, progress, current), THRESHOLDS.least_round_seconds)
    return _seconds_spent(progress, current) + THRESHOLDS.time_margin * rounds * each


def _is_final(gain: Gain) -> bool:
    """A gain that is only just proven would be reported too high, so it is measured further."""
    return gain.is_ruled_out or gain.is_precise()


def _affordable_rounds(ranking: Ranking, progress: Progress, current: Confirmation) -> float:
    seconds = THRESHOLDS.time_margin * _round_seconds(ranking, progress, current)
    in_time = progress.time_left.seconds / seconds if progress.time_left else math.inf
    spare = progress.budget.overtime - _seconds_spent(progress, current)
    in_budget = min(progress.trials_left / 2, THRESHOLDS.most_rounds - len(current.rounds))
    has_limit = progress.time_left or math.isfinite(progress.trials_left)
    in_overtime = spare / max(seconds, THRESHOLDS.least_round_seconds)
    return min(in_time, max(in_overtime, in_budget if has_limit else 0))


def _seconds_spent(progress: Progress, current: Confirmation) -> float:
    if current.extended_at is None:
        return 0.0
    rounds = (current.runs - current.planned_runs) / 2
    return max(progress.elapsed - current.extended_at, rounds * THRESHOLDS.least_round_seconds)


def _round_seconds(ranking: Ranking, progress: Progress, current: Confirmation) -> float:
    compared = filter(None, (current.winner(ranking), current.baseline))
    return sum(confirmation.span_of(setting, progress) for setting in compared)
