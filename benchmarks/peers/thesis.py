"""The thesis's 40 cases, each in a moved box."""

from collections.abc import Iterator
from pathlib import Path
from statistics import fmean, median

import numpy as np

from benchmarks.boxes import moved
from benchmarks.papers.runs import table
from benchmarks.peers import continuous
from benchmarks.peers.experiment import ABSENT, Case, Options, Results, on_common_seeds, span
from trimtab_workers.problems.suites import SUITES

SOLVERS = ("auto", "cma-es", "dual-annealing", "ipop-cma-es")
NEEDS = ()

_PROBLEMS = SUITES["thesis"]
_BUDGET = 2333
_MARGIN = 1e-4


def cases(solver: str, options: Options) -> list[Case]:
    count = 2 if options.quick else len(_PROBLEMS)
    return [(index, seed) for seed in options.seeds(3) for index in range(count)]


def run(solver: str, case: Case, options: Options) -> int | None:
    """The evaluations that solved it."""
    index, seed = case
    problem = moved(_PROBLEMS[index], np.random.default_rng(case), 0.03, 0.12)
    target, budget = problem.optimum + _MARGIN, 60 if options.quick else _BUDGET
    seen = continuous.values(
        solver, problem.function, problem.bounds, budget, 100 * seed + index, target=target
    )
    return len(seen) if seen[-1] <= target else None


def report(results: Results, images: Path) -> Iterator[str]:
    header = ["Solver", "Solved", "Median evaluations of a success", "Never solved (dimension)"]
    seeds, cohort = on_common_seeds(results)
    yield f"On {span('seed', seeds)}."
    yield table(header, ([solver, *_cells(runs)] for solver, runs in cohort.items()))


def _cells(runs: dict[Case, int | None]) -> list[str]:
    solved = {case: count for case, count in runs.items() if count}
    never = sorted({index for index, _ in runs} - {index for index, _ in solved})
    return [
        f"{fmean(case in solved for case in runs):.1%}",
        f"{median(solved.values()):.0f}" if solved else ABSENT,
        ", ".join(f"{_PROBLEMS[i].name} ({_PROBLEMS[i].dimension})" for i in never) or "none",
    ]
