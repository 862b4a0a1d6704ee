"""What settings are run on. Each input is a task, and a study without inputs has one task.

A score is taken to be the setting's effect plus the task's level. The levels are fitted by least
squares to the settings that have run on several tasks, so they rest on comparisons of like with
like. The first task starts at the level 0, and stays there if it is the only one.
"""

import hashlib
import math
from collections.abc import Iterable, Mapping, Sequence
from statistics import fmean
from typing import NamedTuple

import numpy as np

from trimtab_protocol.schemas import Definition
from trimtab_service.measure.intervals import finite_exp
from trimtab_service.measure.readings import Task
from trimtab_service.space.space import Setting

HELD_OUT_SHARE = 1 / 3  # By default, this share of the inputs is kept for the final comparison.
FEWEST_HELD_OUT, MOST_HELD_OUT = 6, 20  # Fewer give a wide interval, and each costs two runs.
LEAST_SECONDS = 0.05  # Runs that are shorter than this count as equally cheap.
FEWEST_TO_SPLIT = 8  # With fewer inputs, the search would miss those that were held out.


class Tasks(NamedTuple):
    """What is known of a study's tasks.

    `levels`, `weights` and `costs` cover those on which some run has finished. A level says how
    much higher the scores on a task are, and a weight is its share in the answer. `stops` counts
    the latest runs on a task that were capped, one after the other.

    Some settings have failed or missed a constraint on the `hard` tasks. The `catching` ones have
    done that to a setting which had done well elsewhere. `unfinished` has the tasks on which
    nothing has finished, with the settings that tried.
    """

    searched: tuple[Task, ...]
    held_out: tuple[Task, ...]
    levels: Mapping[Task, float]
    weights: Mapping[Task, float]
    costs: Mapping[Task, float]
    runs: Mapping[Task, int]
    stops: Mapping[Task, int]
    hard: Sequence[Task]
    catching: Sequence[Task]
    unfinished: Mapping[Task, Sequence[Setting]]


def power_of_two(number: float) -> float:
    """The nearest one. Times are rounded so, lest the clock's jitter change a seeded search."""
    return float(2.0 ** round(math.log2(number)))


def split_of(definition: Definition) -> tuple[tuple[Task, ...], tuple[Task, ...]]:
    """The tasks to search on, and those to hold out.

    Both are shuffled by the seed, so that the first few of either are a fair sample.
    """

    def draw(name: str) -> bytes:
        return hashlib.sha256(f"{definition.seed} {name}".encode()).digest()

    names, given = sorted(definition.inputs, key=draw), definition.held_out
    held = set(given if isinstance(given, list) else names[: _held_out_count(len(names), given)])
    searched = tuple(name for name in names if name not in held)
    return searched or (None,), tuple(name for name in names if name in held)


def _held_out_count(inputs: int, share: float | None) -> int:
    if share is not None:
        count = min(round(share * inputs), inputs - 1)
        # One input gives no interval.
        return count if count > 1 else 0
    if inputs < FEWEST_TO_SPLIT:
        return 0
    least = min(inputs // 2, FEWEST_HELD_OUT)
    return min(max(least, round(HELD_OUT_SHARE * inputs)), MOST_HELD_OUT)


class Levels:
    """The levels of one goal, and the scale on which it is scored. Lower scores are better.

    `usual` is the level of a typical task. With `is_total`, a task counts by its values' size.
    """

    def __init__(self, sign: float, *, is_logarithmic: bool, is_total: bool) -> None:
        self.sign = sign
        self.is_logarithmic = is_logarithmic
        self.is_total = is_total
        self.of: dict[Task, float] = {}
        self.usual = 0.0

    def score(self, value: float) -> float:
        # A clock may read 0, which has no logarithm.
        return self.sign * (math.log(max(value, 1e-300)) if self.is_logarithmic else value)

    def value(self, score: float) -> float:
        value = self.sign * score
        return finite_exp(value) if self.is_logarithmic else value

    def effect(self, scores: Mapping[Task, float]) -> float:
        """The effect of a setting that has these scores."""
        return self.mean(scores.values()) - self.mean(self.of[task] for task in scores)

    def weights(self) -> dict[Task, float]:
        """Each task's share in the answer."""
        if not (self.is_total and self.is_logarithmic):
            return dict.fromkeys(self.of, 1 / max(1, len(self.of)))
        sizes = {task: math.exp(self.sign * (each - self.usual)) for task, each in self.of.items()}
        return {task: size / len(sizes) for task, size in sizes.items()}

    def update(self, levels: Mapping[Task, float]) -> None:
        self.of = self.of | dict(levels)
        self.usual = self.mean(self.of.values()) if self.of else 0.0

    def fit(self, settings: Sequence[Mapping[Task, float]]) -> None:
        """Fits the levels to these settings' scores."""
        tasks = list(dict.fromkeys(task for scores in settings for task in scores))
        columns = {task: column for column, task in enumerate(tasks)}
        # A faint pull toward the last fit keeps all the levels from drifting together.
        normal, sums = 1e-3 * np.eye(len(tasks)), np.zeros(len(tasks))
        for scores in settings:
            own = [columns[task] for task in scores]
            residuals = np.array([score - self.of[task] for task, score in scores.items()])
            normal[np.ix_(own, own)] += np.eye(len(own)) - 1 / len(own)
            sums[own] += residuals - residuals.mean()
        changes = np.linalg.solve(normal, sums).tolist()
        self.update({task: self.of[task] + changes[column] for task, column in columns.items()})

    def mean(self, scores: Iterable[float]) -> float:
        """The score of the values' geometric mean, or with `is_total` of their arithmetic one."""
        if not (self.is_total and self.is_logarithmic):
            return fmean(scores)
        logs = [self.sign * score for score in scores]
        top = max(logs)
        return self.sign * (top + math.log(fmean(math.exp(each - top) for each in logs)))
