"""Fan and Zahara, Table XII: success rates on the problems of up to 10 dimensions."""

from collections.abc import Iterator, Mapping, Sequence
from statistics import fmean
from typing import Any, NamedTuple

import numpy as np

from benchmarks.boxes import moved
from benchmarks.papers.runs import run, table
from trimtab_workers.problems.catalog import Problem
from trimtab_workers.problems.suites import SUITES

_MARGIN = 1e-3  # (14)


class Column(NamedTuple):
    title: str
    method: str
    options: Mapping[str, Any]
    runs: int
    published: Sequence[int]
    is_moved: bool = False


class Cell(NamedTuple):
    """Shares of the runs in percent, and what the successful ones took to succeed."""

    success: float
    cut: float
    evaluations: list[int]


_NM = (74, 78, 52, 100, 46, 100, 78, 99, 99, 100, 100, 100, 100, 85, 66, 0, 0, 11)
_PSO = (94, 100, 100, 100, 99, 100, 100, 13, 10, 49, 100, 100, 98, 0, 89, 0, 30, 0)
_GCPSO = (100, 100, 100, 100, 96, 100, 100, 79, 97, 100, 100, 100, 100, 85, 100, 0, 0, 100)
_HYBRID = (100,) * 15 + (82, 60, 100)

# §II.B, which leaves the clamp's size open.
_SWARM = {"topology": "star", "inertia": "random", "learning": [2, 2], "max_velocity": 0.5}
_COLUMNS = (
    Column("NM", "nelder-mead", {"initial_size": 0.01}, 10, _NM),
    Column("PSO", "pso", _SWARM, 3, _PSO),
    Column("GCPSO", "gcpso", {}, 3, _GCPSO),
    Column("Hybrid", "nm-pso-fan-zahara", {}, 5, _HYBRID),
    Column("Hybrid, box moved", "nm-pso-fan-zahara", {}, 5, _HYBRID, is_moved=True),
    Column(
        "Hybrid, axes through start", "nm-pso-fan-zahara", {"axes_through": "start"}, 5, _HYBRID
    ),
)


def report(quick: bool) -> Iterator[str]:
    numbers = (4, 6) if quick else range(1, 19)
    budget = 500 if quick else 50_000
    columns = [each._replace(runs=1) if quick else each for each in _COLUMNS]
    problems = [SUITES["fan-zahara"][number - 1] for number in numbers]
    cells = [[_measure(problem, column, budget) for problem in problems] for column in columns]
    published = [[column.published[number - 1] for number in numbers] for column in columns]

    yield "Fan and Zahara, Table XII: success in percent, ours / published."
    yield table(
        ["Problem", "n", *(column.title for column in columns)],
        (
            [
                f"{number} {problem.name}",
                problem.dimension,
                *(f"{c[i].success:.0f} / {p[i]}" for c, p in zip(cells, published, strict=True)),
            ]
            for i, (number, problem) in enumerate(zip(numbers, problems, strict=True))
        ),
    )
    yield table(
        ["Method", "Runs a problem", "Success", "Published", f"Cut at {budget:,}", "To succeed"],
        map(_summary, columns, cells, published),
    )


def _measure(problem: Problem, column: Column, budget: int) -> Cell:
    n, target = problem.dimension, problem.optimum + _MARGIN
    options = {**column.options, "convergence": "dennis-woods", "max_iterations": 1000 * n}
    if column.method == "pso":
        options["particles"] = 5 * n
    runs = []
    for seed in range(column.runs):
        posed = (
            moved(problem, np.random.default_rng(seed), 0.1, 0.3) if column.is_moved else problem
        )
        # The best value never rises, so ending a run at its success changes no rate.
        runs.append(run(posed, column.method, seed, options, budget=budget, target=target))
    return Cell(
        100 * fmean(each.value <= target for each in runs),
        100 * fmean(each.value > target and each.evaluations == budget for each in runs),
        [each.evaluations for each in runs if each.value <= target],
    )


def _summary(column: Column, cells: Sequence[Cell], published: Sequence[int]) -> list[object]:
    evaluations = [count for cell in cells for count in cell.evaluations]
    return [
        column.title,
        column.runs,
        f"{fmean(cell.success for cell in cells):.0f}%",
        f"{fmean(published):.0f}%",
        f"{fmean(cell.cut for cell in cells):.0f}%",
        f"{np.median(evaluations):,.0f}" if evaluations else "-",
    ]
