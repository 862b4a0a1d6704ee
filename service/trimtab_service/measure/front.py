"""The settings that nothing beats on every goal, as far as their runs prove it."""

import math
from collections.abc import Callable, Iterable
from statistics import median_high, median_low
from typing import NamedTuple

import numpy as np

from trimtab_optimizers.core.pareto import front_of, is_covered
from trimtab_service.measure.ranking import Evidence, Ranking
from trimtab_service.space.setting import Setting

# The worse of two runs hides a lucky one, and a third decides if the two disagree.
_FEWEST_RUNS, _MOST_RUNS = 2, 3
# On several inputs, a setting must have run on this many, or on all.
_FEWEST_INPUTS = 4

Scores = tuple[float, ...]


class Front(NamedTuple):
    """`proven` has each setting's scores, in the order of the first goal.

    The `hopeful` settings would join it if their better runs held up.
    """

    proven: dict[Setting, Scores]
    hopeful: list[Setting]


def front(ranking: Ranking) -> Front:
    usable = {s: e for s, e in ranking.evidence.items() if e.is_usable}
    fewest, most = _runs_wanted(ranking)
    sure = {s: _scores(ranking, e, median_high) for s, e in usable.items() if len(e.runs) >= fewest}
    proven = _undominated(sure)
    hopes = {
        setting: _scores(ranking, known, median_low)
        for setting, known in usable.items()
        if len(known.runs) < most and setting not in proven
    }
    hopes = _undominated(hopes)
    if not (proven and hopes):
        return Front(proven, list(hopes))
    covered = is_covered(np.array([*hopes.values()]), np.array([*proven.values()]))
    return Front(proven, [each for each, is_out in zip(hopes, covered, strict=True) if not is_out])


def scores_of(ranking: Ranking, setting: Setting) -> Scores:
    """As the front would have them. It must have a run that finished."""
    return _scores(ranking, ranking.of(setting), median_high)


def _runs_wanted(ranking: Ranking) -> tuple[int, int]:
    if ranking.family:
        inputs = min(_FEWEST_INPUTS, len(ranking.family.levels))
        return inputs, inputs
    return (_FEWEST_RUNS, _MOST_RUNS) if ranking.is_noisy else (1, 1)


def _scores(
    ranking: Ranking, known: Evidence, middle: Callable[[Iterable[float]], float]
) -> Scores:
    if ranking.family:
        return known.score, *known.others
    others = zip(*(run.others for run in known.runs if run.is_finite), strict=True)
    return middle(run.score for run in known.runs), *map(middle, others)


def _undominated(scores: dict[Setting, Scores]) -> dict[Setting, Scores]:
    entries = [(setting, each) for setting, each in scores.items() if math.isfinite(each[0])]
    rows = front_of(np.array([each for _, each in entries])) if entries else ()
    return dict(entries[row] for row in rows)
