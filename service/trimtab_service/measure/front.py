"""The settings that nothing beats on every goal, as far as their runs prove it."""

import math
from collections.abc import Callable, Iterable
from statistics import median_high, median_low
from typing import NamedTuple

import numpy as np

from trimtab_optimizers.core.pareto import front_of, is_covered
from trimtab_service.measure.ranking import Evidence, Ranking
from trimtab_service.space.space import Setting

FEWEST_RUNS = 2  # The worse of two runs hides a lucky one, and a third decides if they disagree.

Scores = tuple[float, ...]


class Front(NamedTuple):
    """`proven` has each setting's scores, in the order of the first goal.

    The `hopeful` settings would join it if their better runs held up.
    """

    proven: dict[Setting, Scores]
    hopeful: list[Setting]


def front(ranking: Ranking) -> Front:
    usable = {setting: known for setting, known in ranking.evidence.items() if known.is_usable}
    sure = {
        setting: _scores(ranking, known, median_high)
        for setting, known in usable.items()
        if known.is_repeated or known.samples >= FEWEST_RUNS
    }
    proven = _undominated(sure)
    hopes = {
        setting: _scores(ranking, known, median_low)
        for setting, known in usable.items()
        if setting not in proven and _is_open_to_doubt(ranking, known)
    }
    hopes = _undominated(hopes)
    if not (proven and hopes):
        return Front(proven, list(hopes))
    covered = is_covered(np.array([*hopes.values()]), np.array([*proven.values()]))
    return Front(proven, [each for each, is_out in zip(hopes, covered, strict=True) if not is_out])


def scores_of(ranking: Ranking, setting: Setting) -> Scores:
    """The scores that the front would give a setting which has finished a run."""
    return _scores(ranking, ranking.of(setting), median_high)


def _is_open_to_doubt(ranking: Ranking, known: Evidence) -> bool:
    can_run = ranking.is_noisy or len(known.scores) < len(ranking.tasks.levels)
    return can_run and len(known.runs.measurements) <= FEWEST_RUNS


def _scores(
    ranking: Ranking, known: Evidence, middle: Callable[[Iterable[float]], float]
) -> Scores:
    """Each goal's mean over the tasks, of the `middle` run on each."""
    return tuple(
        levels.effect({t: middle(each) for t, each in known.runs.scores(goal, levels).items()})
        + levels.usual
        for goal, levels in enumerate(ranking.goals)
    )


def _undominated(scores: dict[Setting, Scores]) -> dict[Setting, Scores]:
    entries = [(setting, each) for setting, each in scores.items() if math.isfinite(each[0])]
    rows = front_of(np.array([each for _, each in entries])) if entries else ()
    return dict(entries[row] for row in rows)
