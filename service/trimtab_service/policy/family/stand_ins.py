"""Finding a good setting again, once an input has caught the best ones out.

The next best are usually their neighbours, and would fail there too. So a setting is tried on that
input for what it would gain, times its chance of passing.
"""

import math
from collections.abc import Sequence
from functools import reduce

import numpy as np

from trimtab_optimizers.core.domain import Vector
from trimtab_service.measure.ranking import Ranking
from trimtab_service.policy import confirmation
from trimtab_service.policy.family.inputs import next_input
from trimtab_service.policy.progress import Progress
from trimtab_service.space.setting import Setting
from trimtab_service.space.space import Space

# In deviations of one run. A smaller gain would not count as one.
_LEAST_GAIN = 0.5


def is_wanted(ranking: Ranking, progress: Progress) -> bool:
    """Whether the leader may lead only because better settings have not passed such an input."""
    is_makeshift = ranking.leader is progress.baseline or ranking.leader not in ranking.shortlist
    return bool(ranking.leader and ranking.family and ranking.family.catching) and is_makeshift


def passed(ranking: Ranking) -> list[Setting]:
    """The settings that have passed every catching input, the best first."""
    return sorted(filter(ranking.is_safe, ranking.evidence), key=ranking.wary)


def next_check(space: Space, ranking: Ranking, progress: Progress) -> tuple[Setting, str] | None:
    if not is_wanted(ranking, progress) or not (safe := passed(ranking)):
        return None
    fewest_runs = 2 * confirmation.THRESHOLDS.large_gain_rounds
    if safe[0] is not progress.baseline and progress.trials_left <= fewest_runs:
        return None
    bar, evidence = ranking.wary(safe[0]), ranking.evidence
    better = [s for s, known in evidence.items() if known.is_usable and ranking.wary(s) < bar]
    # A check in flight counts as lost, so that other workers look elsewhere.
    missed = [s for s, e in evidence.items() if e.violation or (e.runs and math.isinf(e.score))]
    missed += [each for each in better if each in progress.open_trials]
    if not (better and missed):
        return None
    to_missed, to_safe = (_distances(space, better, others) for others in (missed, safe))
    chances = to_missed / np.maximum(to_missed + to_safe, 1e-12)
    gains = chances * [bar - ranking.wary(each) for each in better]
    best = better[int(gains.argmax())]
    if gains.max() <= _LEAST_GAIN * ranking.noise:
        return None
    name = next_input(ranking, progress, best, ranking.risks(best))
    return (best, name) if name else None


def _distances(space: Space, settings: Sequence[Setting], others: Sequence[Setting]) -> Vector:
    """From each setting to the nearest of the others."""
    points = np.array([space.encode(each.params) for each in settings])
    spans = (np.linalg.norm(points - space.encode(each.params), axis=1) for each in others)
    return np.asarray(reduce(np.minimum, spans))
