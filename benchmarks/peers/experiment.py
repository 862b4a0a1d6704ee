"""What the experiments share: their options, and the rule that like is compared with like.

An experiment is a module with `SOLVERS`, `cases(solver, options)`, `run(solver, case, options)`
and `report(results, images)`. The last item of a case is its instance or seed.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from threadpoolctl import threadpool_limits

Case = tuple[Any, ...]
Results = dict[str, dict[Case, Any]]

ABSENT = "–"


@dataclass(frozen=True)
class Options:
    quick: bool = False
    repeats: int | None = None
    untrimmed: bool = False
    h: float = 0.01
    nevergrad: str | None = None
    bayesian: str | None = None

    def seeds(self, usual: int, first: int = 0) -> range:
        return range(first, first + (self.repeats or (1 if self.quick else usual)))


def on_one_thread(run: Callable[..., Any], solver: str, options: Options, case: Case) -> Any:
    with threadpool_limits(1):
        return run(solver, case, options)


def on_common_seeds(results: Results) -> tuple[list[int], Results]:
    """The seeds that every solver ran, and the runs on those alone."""
    seeds = set.intersection(*({case[-1] for case in runs} for runs in results.values()))
    return sorted(seeds), {
        solver: {case: value for case, value in runs.items() if case[-1] in seeds}
        for solver, runs in results.items()
    }


def span(noun: str, seeds: list[int]) -> str:
    return f"{noun}s {seeds[0]} to {seeds[-1]}" if seeds[1:] else f"{noun} {seeds[0]}"


def or_never(cost: float | None) -> float:
    """A run that missed its target ranks behind all that reached it."""
    return math.inf if cost is None else cost
