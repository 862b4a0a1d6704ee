"""Why a study stops."""

from typing import NamedTuple

from trimtab_protocol.schemas import Budget, StudyState
from trimtab_service.measure.ranking import Ranking
from trimtab_service.policy.progress import Progress

TRIALS_SPENT = "trial budget spent"
TARGET_REACHED = "target reached"
DEADLINE_REACHED = "deadline reached"
SPACE_EXHAUSTED = "space exhausted"
ALL_FAILED = "every run failed"
# Enough for a search to leave a region where runs fail, and still a quick answer to a typo.
_MOST_FAILURES_IN_VAIN = 40


class Ending(NamedTuple):
    state: StudyState
    reason: str


def plateau(ranking: Ranking, budget: Budget) -> str | None:
    """The reason to stop, if the search has gone too long without a gain."""
    is_flat = budget.plateau is not None and ranking.searches_since_gain >= budget.plateau
    return f"plateau: no gain in {budget.plateau} trials" if is_flat else None


def ending(
    ranking: Ranking, progress: Progress, confirmed_for: str | None, *, is_exhausted: bool
) -> Ending | None:
    """`confirmed_for` is the reason of a confirmation whose runs have all been handed out."""
    budget, time_left, failures = progress.budget, progress.time_left, progress.failures_in_vain
    if (failures or 0) >= _MOST_FAILURES_IN_VAIN:
        reason = ALL_FAILED
    elif not ranking.is_noisy and ranking.has_reached(budget.target):
        reason = TARGET_REACHED
    elif time_left and not time_left.seconds:
        reason = time_left.reason
    elif progress.awaits_results:
        return None
    elif (flat := plateau(ranking, budget)) and not (ranking.is_noisy and ranking.leader):
        reason = flat
    elif progress.trials_left <= 0:
        reason = TRIALS_SPENT
    elif confirmed_for:
        reason = confirmed_for
    elif is_exhausted and not budget.unlimited:
        reason = SPACE_EXHAUSTED
    else:
        return None
    return Ending("finished", reason) if failures is None else Ending("failed", ALL_FAILED)
