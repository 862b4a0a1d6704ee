"""Tuning on solves that the program must do anyway: when one of them may be spent exploring."""

from trimtab_service.measure.ranking import Ranking
from trimtab_service.policy.progress import Progress

PATIENCE = 15  # A study settles after about this many searches without a gain for each axis.
SETTLED_EXPLORES_EVERY = 100  # Exploring never stops altogether, since programs change.


def may_explore(ranking: Ranking, progress: Progress, share: float, axes: int) -> bool:
    """Time lost so far, and a run's worth for each in flight, must stay within the share."""
    if ranking.incumbent is None:
        return not (progress.running and progress.baseline in progress.open_trials)
    is_settled = ranking.searches_since_gain > PATIENCE * (axes + 2)
    if is_settled and progress.trials % SETTLED_EXPLORES_EVERY:
        return False
    exploring = sum(trial.setting is not ranking.incumbent for trial in progress.running)
    lost = progress.spending.lost + exploring * ranking.value(ranking.incumbent)
    return lost <= share * progress.spending.cost
