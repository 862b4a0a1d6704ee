"""Mollinetti's eight engineering designs, under the augmented Lagrangian."""

from collections.abc import Iterator

from benchmarks.papers.runs import run, table
from trimtab_workers.problems.catalog import Problem
from trimtab_workers.problems.suites import SUITES

METHODS = ("nelder-mead", "c-nm", "nm-pso", "abc")


def cell(problem: Problem, method: str, seeds: int, budget: int) -> str:
    target = 1e-9 if problem.is_integer else 1.001 * problem.optimum
    runs = [
        run(problem, method, seed, budget=budget, restarts=True, target=target)
        for seed in range(seeds)
    ]
    counts = sorted(each.evaluations for each in runs if each.value <= target)
    if counts:
        return f"{len(counts)}/{seeds} in {counts[len(counts) // 2]:,}"
    return f"0/{seeds}, best {min(each.value for each in runs):.6g}"


def report(quick: bool) -> Iterator[str]:
    seeds, budget = (1, 100) if quick else (3, 20_000)
    yield table(
        ["Design", "Optimum", *METHODS],
        (
            [p.name, f"{p.optimum:.7g}", *(cell(p, method, seeds, budget) for method in METHODS)]
            for p in SUITES["designs"]
        ),
    )
