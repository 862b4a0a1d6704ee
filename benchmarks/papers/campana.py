"""Campana, Fasano and Pinto, Table 2: the orthogonal start at 20n + 1 evaluations."""

from collections.abc import Iterator
from statistics import fmean

import numpy as np

from benchmarks.boxes import moved
from benchmarks.papers.runs import run, table
from trimtab_workers.problems.catalog import Problem
from trimtab_workers.problems.suites import find

# The paper's problems that the suites have, with its mean values from each start.
_PUBLISHED = (
    ("six-hump-camel", 2, -0.7620, -1.0046),
    ("shekel-5", 4, -1.1109, -3.0926),
    ("shekel-7", 4, -3.2987, -2.3605),
    ("shekel-10", 4, -2.1692, -1.4074),
    ("exponential", 2, -0.4793, -0.9284),
    ("exponential", 4, -0.0865, -0.9037),
    ("cosine-mixture", 2, 0.3024, -0.1430),
    ("cosine-mixture", 4, -0.1968, -0.3796),
    ("hartman", 3, -2.1876, -1.1771),
    ("hartman", 6, -2.8489, -2.2225),
    ("griewank", 2, 0.3418, 0.1437),
    ("griewank", 5, 0.4562, 0.0091),
    ("griewank", 10, 0.8485, 0.0332),
    ("griewank", 20, 1.3872, 0.0022),
    ("goldstein-price", 2, 243.0864, 122.1599),
    ("freudenstein-roth", 2, 147.4124, 61.4673),
)
_SWARM = {"topology": "star", "inertia": 0.729, "learning": [1.494, 1.494]}  # §6
_STARTS = ("random", "orthogonal")
# A name, and the least and the greatest share of its width by which the box moves.
_BOXES = (("Centred", 0.0, 0.0), ("Moved 10-30%", 0.1, 0.3), ("Moved 30-50%", 0.3, 0.5))


def report(quick: bool) -> Iterator[str]:
    cases, runs = (_PUBLISHED[:2], 2) if quick else (_PUBLISHED, 25)
    problems = [find(name, n) for name, n, _, _ in cases]
    columns = {
        "Published": [
            [value - problem.optimum for value in case[2:]]
            for case, problem in zip(cases, problems, strict=True)
        ]
    }
    for multiple, size in ((1, "n"), (2, "2n")):
        for box, *shares in _BOXES:
            columns[f"{box}, {size}"] = [_gaps(each, multiple, shares, runs) for each in problems]

    yield f"Campana, Table 2: mean gap to the optimum in {runs} runs, random / orthogonal start."
    rows: list[list[object]] = [
        [problem.name, problem.dimension, *("{:.3g} / {:.3g}".format(*pair) for pair in pairs)]
        for problem, *pairs in zip(problems, *columns.values(), strict=True)
    ]
    wins = (sum(orthogonal < random for random, orthogonal in pairs) for pairs in columns.values())
    rows.append(["Orthogonal wins", "", *(f"{count} of {len(problems)}" for count in wins)])
    yield table(["Problem", "n", *columns], rows)


def _gaps(problem: Problem, multiple: int, shares: list[float], runs: int) -> list[float]:
    n = problem.dimension
    boxes = [moved(problem, np.random.default_rng(seed), *shares) for seed in range(runs)]
    gaps = []
    for start in _STARTS:
        options = {**_SWARM, "initial_swarm": start, "particles": multiple * n}
        values = (
            run(box, "pso", seed, options, budget=20 * n + 1).value
            for seed, box in enumerate(boxes)
        )
        gaps.append(fmean(values) - problem.optimum)
    return gaps
