"""Which setting, if any, is worth measuring again."""

from dataclasses import dataclass
from functools import partial

from trimtab_service.measure.ranking import CLEAR_GAP, Ranking
from trimtab_service.policy.progress import Progress
from trimtab_service.space.setting import Setting


@dataclass(frozen=True)
class Thresholds:
    repeat_share: float = 0.4  # However wild the noise, most of the budget goes to searching.
    record_wait: int = 4  # While records keep falling, proving each would double their cost.
    first_runs: int = 3  # The fewest runs whose median ignores an outlier.
    most_runs: int = 5  # A rival that has not won by then is no better than the leader.
    leader_every: int = 10  # The leader runs this often on each host, which shows drift.
    new_leader_every: int = 3  # With few runs it may only have been lucky, so it runs sooner.


THRESHOLDS = Thresholds()


def next_repeat(
    ranking: Ranking, progress: Progress, host: str | None, *, may_wait: bool
) -> Setting | None:
    leader, runs = ranking.leader, partial(_runs, ranking, progress)
    if not ranking.is_noisy or leader is None:
        return None
    if progress.repeats > THRESHOLDS.repeat_share * progress.trials + THRESHOLDS.first_runs:
        return None
    is_fresh = ranking.searches_since_record < THRESHOLDS.record_wait
    if may_wait and is_fresh and ranking.unproven_record():
        return None
    if _is_due_on(ranking, progress, leader, host):
        return leader
    rival = ranking.challenger()
    if rival is None:
        is_claiming = ranking.has_reached(progress.budget.target)
        return leader if is_claiming and runs(leader) < THRESHOLDS.first_runs else None
    # The two take turns, so that both are measured under the same conditions.
    turn = rival if runs(rival) <= max(1, runs(leader)) else leader
    return turn if runs(turn) < THRESHOLDS.most_runs and turn not in progress.open_trials else None


def last_doubt(ranking: Ranking, progress: Progress) -> Setting | None:
    """With no new setting left to try: one that bad luck alone may have put behind."""
    if not ranking.is_noisy or ranking.leader is None:
        return None
    reach = ranking.of(ranking.leader).score + CLEAR_GAP * ranking.noise
    runs = partial(_runs, ranking, progress)
    doubted = (
        setting
        for setting in ranking.shortlist
        if runs(setting) < (THRESHOLDS.most_runs if ranking.of(setting).score <= reach else 2)
    )
    return min(doubted, key=runs, default=None)


def _is_due_on(ranking: Ranking, progress: Progress, leader: Setting, host: str | None) -> bool:
    runs = ranking.of(leader).runs
    if any(trial.setting is leader and trial.host == host for trial in progress.running):
        return False
    if ranking.is_timing and ranking.needs_calibration(host, runs):
        return True
    is_new = len(runs) < THRESHOLDS.first_runs
    gap = THRESHOLDS.new_leader_every if is_new else THRESHOLDS.leader_every
    return ranking.runs_since_leader.get(host, 0) >= gap and not ranking.unproven_record()


def _runs(ranking: Ranking, progress: Progress, setting: Setting) -> int:
    return len(ranking.of(setting).runs) + progress.open_trials.get(setting, 0)
