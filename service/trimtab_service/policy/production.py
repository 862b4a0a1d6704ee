"""Tuning on solves that the program must do anyway: when one of them may be spent exploring."""

from dataclasses import dataclass

from trimtab_service.measure.ranking import Ranking
from trimtab_service.policy.progress import Progress


@dataclass(frozen=True)
class Thresholds:
    patience: int = 30  # Searches without a gain, after which the study counts as settled,
    patience_per_axis: int = 15  # plus these for each parameter.
    settled_explores_every: int = 100  # It never stops altogether, since programs change.


THRESHOLDS = Thresholds()


def may_explore(ranking: Ranking, progress: Progress, share: float, axes: int) -> bool:
    """Time lost so far, and a run's worth for each in flight, must stay within the share."""
    if ranking.leader is None:
        return not (progress.running and progress.baseline in progress.open_trials)
    is_settled = (
        ranking.searches_since_gain > THRESHOLDS.patience + THRESHOLDS.patience_per_axis * axes
    )
    if is_settled and progress.trials % THRESHOLDS.settled_explores_every:
        return False
    exploring = sum(trial.setting is not ranking.leader for trial in progress.running)
    return progress.lost + exploring * ranking.value(ranking.leader) <= share * progress.cost
