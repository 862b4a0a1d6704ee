"""Which setting, if any, is worth measuring again."""

from dataclasses import dataclass
from functools import partial

from trimtab_service.measure.front import front
from trimtab_service.measure.ranking import CLEAR_GAP, Ranking
from trimtab_service.policy.progress import Progress
from trimtab_service.space.setting import Setting


@dataclass(frozen=True)
class Thresholds:
    races: bool = True  # Otherwise only a clear record is run again, and no close rival.
    repeat_share: float = 0.4  # However wild the noise, most of the budget goes to searching.
    record_wait: int = 4  # While records keep falling, proving each would double their cost.
    first_runs: int = 3  # The fewest runs whose median ignores an outlier.
    most_runs: int = 5  # A rival that has not won by then is no better than the leader.
    leader_every: int = 10  # The leader runs this often on each host, which shows drift.
    new_leader_every: int = 3  # With few runs it may only have been lucky, so it runs sooner.
    unsteady: float = 0.12  # Once its runs differ this much, the machine is watched closely.


THRESHOLDS = Thresholds()
# For a method that averages over neighbours. It needs repeats only to keep the leader, and so the
# caps, near the truth. The play-off settles close races, once they can change the answer.
SPARING = Thresholds(
    races=False, repeat_share=0.04, record_wait=6, leader_every=15, new_leader_every=10
)


def next_repeat(
    ranking: Ranking, progress: Progress, host: str | None, *, must_finish: bool, is_smoothed: bool
) -> Setting | None:
    leader, runs = ranking.leader, partial(_runs, ranking, progress)
    if not ranking.is_noisy or leader is None:
        return None
    budget = progress.budget
    is_busy = any(trial.setting is leader and trial.host == host for trial in progress.running)
    is_uncalibrated = ranking.is_timing and ranking.needs_calibration(host, ranking.of(leader).runs)
    # These endings hang on the leader, and a study without an end has no play-off.
    needs_leader = budget.unlimited or budget.plateau is not None or budget.target is not None
    is_steady = not (is_uncalibrated or _is_unsteady(ranking, leader))
    limits = SPARING if is_smoothed and is_steady and not needs_leader else THRESHOLDS
    is_spent = progress.repeats > limits.repeat_share * progress.trials + limits.first_runs
    waits = ranking.searches_since_record < limits.record_wait and ranking.unproven_record()
    # In production most runs repeat the leader, and they would leave a better setting no proof.
    if not must_finish and (is_spent or waits):
        return None
    if not is_busy and (is_uncalibrated or _is_due_on(ranking, limits, leader, host)):
        return leader
    rival = ranking.challenger() if limits.races else ranking.unproven_record()
    if rival is None:
        is_claiming = ranking.has_reached(budget.target)
        return leader if is_claiming and runs(leader) < limits.first_runs else None
    # The two take turns, so that both are measured under the same conditions.
    turn = rival if runs(rival) <= max(1, runs(leader)) else leader
    return turn if runs(turn) < limits.most_runs and turn not in progress.open_trials else None


def next_for_front(ranking: Ranking, progress: Progress, *, is_exhausted: bool) -> Setting | None:
    """A setting that would be on the front if more runs bore it out."""
    allowed = THRESHOLDS.repeat_share * progress.trials + THRESHOLDS.first_runs
    if not ranking.is_noisy or (progress.repeats > allowed and not is_exhausted):
        return None
    hopeful = [each for each in front(ranking).hopeful if each not in progress.open_trials]
    # Those that are nearly proven come first, so that a short study still has a front.
    return max(hopeful, key=lambda setting: len(ranking.of(setting).runs), default=None)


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


def _is_unsteady(ranking: Ranking, leader: Setting) -> bool:
    """Whether there is loud noise, or the leader's runs show drift or unlike hosts."""
    raws = [run.raw for run in ranking.of(leader).runs]
    return (
        ranking.is_timing and max(abs(raws[-1] - raws[0]), 2 * ranking.noise) > THRESHOLDS.unsteady
    )


def _is_due_on(ranking: Ranking, limits: Thresholds, leader: Setting, host: str | None) -> bool:
    is_new = len(ranking.of(leader).runs) < limits.first_runs
    gap = limits.new_leader_every if is_new else limits.leader_every
    return ranking.runs_since_leader.get(host, 0) >= gap and not ranking.unproven_record()


def _runs(ranking: Ranking, progress: Progress, setting: Setting) -> int:
    return len(ranking.of(setting).runs) + progress.open_trials.get(setting, 0)
