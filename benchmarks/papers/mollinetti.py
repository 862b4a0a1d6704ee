"""Mollinetti: ABC with and without A-DVM (§3.3.1), and g-NM against NM (§4.3).

The paper makes 30 runs of 100,000 evaluations. These are fewer and shorter.
"""

from collections.abc import Iterator, Sequence
from statistics import mean, median

from scipy.stats import mannwhitneyu

from benchmarks.papers.runs import Run, run, table
from trimtab_workers.problems.catalog import Problem
from trimtab_workers.problems.suites import SUITES

# Table 3.8: the mean values of ABC and of ABC with A-DVM.
PUBLISHED = {
    "crowned-cross": (0.00117, 0.00105),
    "damavandi": (2.0, 1.80056),
    "rosenbrock": (0.9122, 2.55989),
    "schwefel-6": (0.17159, 0.11728),
    "whitley": (0.00003, 0.00064),
    "zimmerman": (0.00037, 0.00041),
}
SIMPLICES = {
    "NM, one start": ("nelder-mead", False),
    "NM, restarted": ("nelder-mead", True),
    "g-NM": ("g-nm", True),
}
SOLVED = 1e-6


def report(quick: bool) -> Iterator[str]:
    hard = SUITES["mollinetti-hard"]
    smooth = [problem for problem in SUITES["mollinetti-mgh"] if problem.dimension <= 10]
    if quick:
        yield from colonies(hard[:2], runs=2, budget=200)
        yield from simplices(smooth[:2], runs=2, budget=200)
    else:
        yield from colonies(hard, runs=5, budget=5000)
        yield from simplices(smooth, runs=5, budget=3000)


def colonies(problems: Sequence[Problem], runs: int, budget: int) -> Iterator[str]:
    rows = []
    for problem in problems:
        plain, adaptive = (
            [colony(problem, selection, seed, budget).value for seed in range(runs)]
            for selection in ("random", "a-dvm")
        )
        figures = [f"{each:.4g}" for each in (mean(plain), mean(adaptive))]
        chance = f"{mannwhitneyu(plain, adaptive).pvalue:.2f}"
        published = PUBLISHED.get(problem.name, ("", ""))
        rows.append([problem.name, problem.dimension, *figures, chance, *published])
    yield f"ABC: mean best value of {runs} runs of {budget:,} evaluations, and the U test's p."
    yield table(["Problem", "n", "ABC", "A-DVM", "p", "Paper: ABC", "Paper: A-DVM"], rows)


def colony(problem: Problem, selection: str, seed: int, budget: int) -> Run:
    # As in the paper, only the budget or the optimum ends a colony.
    options = {"selection": selection, "tolerance": 0, "max_iterations": budget // 60 + 1}
    target = problem.optimum + 1e-8
    return run(problem, "abc", seed, options, budget=budget, restarts=True, target=target)


def simplices(problems: Sequence[Problem], runs: int, budget: int) -> Iterator[str]:
    options = {"adaptive": True, "tolerance": SOLVED, "max_iterations": budget}
    rows, solved = [], dict.fromkeys(SIMPLICES, 0)
    for problem in problems:
        row: list[object] = [problem.name, problem.dimension]
        target = problem.optimum + SOLVED
        for label, (method, restarts) in SIMPLICES.items():
            results = [
                run(problem, method, seed, options, budget=budget, restarts=restarts, target=target)
                for seed in range(runs)
            ]
            costs = [result.evaluations for result in results if result.value <= target]
            solved[label] += len(costs)
            row.append(f"{len(costs)} ({median(costs):,.0f})" if costs else "0")
        rows.append(row)
    rows.append(["All", "", *(f"{count} of {runs * len(problems)}" for count in solved.values())])
    yield (
        f"g-NM: of {runs} runs of {budget:,} evaluations, those within {SOLVED:g} of the optimum "
        "(and their median evaluations)."
    )
    yield table(["Problem", "n", *SIMPLICES], rows)
