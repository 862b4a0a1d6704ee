"""Charilogis and Tsoulos, Tables 1 to 4: what discarding saves, by inertia and stopping rule."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from statistics import fmean
from typing import NamedTuple

from benchmarks.papers.runs import run, table
from trimtab_workers.problems.suites import SUITES

_Case = tuple[str, int]

# Column IP of Tables 1 and 2: mean evaluations without discarding and with it.
_PUBLISHED: Mapping[_Case, tuple[int, int]] = {
    ("bohachevsky-1", 2): (6757, 3003),
    ("bohachevsky-2", 2): (6207, 2845),
    ("branin", 2): (4435, 2564),
    ("cosine-mixture", 4): (9342, 3230),
    ("six-hump-camel", 2): (5004, 2577),
    ("easom", 2): (3000, 2464),
    ("exponential", 2): (4543, 2315),
    ("exponential", 4): (5290, 2389),
    ("exponential", 8): (5504, 2385),
    ("exponential", 16): (5526, 2326),
    ("exponential", 32): (5659, 2312),
    ("goldstein-price", 2): (7625, 2799),
    ("griewank", 2): (5915, 3641),
    ("hansen", 2): (5874, 4325),
    ("hartman", 3): (4675, 2425),
    ("hartman", 6): (13825, 3700),
    ("lennard-jones", 9): (7234, 4021),
    ("lennard-jones", 12): (38897, 18691),
    ("lennard-jones", 15): (15358, 9154),
    ("rastrigin-18", 2): (5844, 3146),
    ("rosenbrock", 4): (76367, 8587),
    ("rosenbrock", 8): (41591, 5512),
    ("rosenbrock", 16): (55800, 4002),
    ("shekel-5", 4): (8538, 3495),
    ("shekel-7", 4): (8732, 3528),
    ("shekel-10", 4): (9721, 3353),
    ("styblinski-tang", 4): (7992, 3881),
    ("styblinski-tang", 5): (5515, 3157),
    ("styblinski-tang", 6): (9666, 4066),
    ("styblinski-tang", 7): (5990, 3315),
    ("sinusoidal", 4): (7063, 3004),
    ("sinusoidal", 8): (9331, 2857),
    ("sinusoidal", 16): (12207, 3290),
    ("sinusoidal", 32): (19239, 6450),
    ("tsoulos-30n", 3): (5855, 4451),
    ("tsoulos-30n", 4): (8284, 5543),
}

# The totals of Tables 1 to 4, which include four GKLS functions that the paper does not define.
_PUBLISHED_TOTALS: Mapping[tuple[str, str], tuple[int, int]] = {
    ("double-box", "random"): (531453, 162816),
    ("double-box", "linear"): (532690, 182490),
    ("double-box", "rising"): (543794, 164638),
    ("double-box", "low"): (475015, 158367),
    ("no-change", "low"): (310420, 122742),
}
_RUNS, _DEFAULT_RULE_RUNS = 2, 5
_SMALL = 4
_SUCCESS = 1e-4


class _Mean(NamedTuple):
    evaluations: float
    success: float


def report(quick: bool) -> Iterator[str]:
    cases = [("branin", 2)] if quick else list(_PUBLISHED)
    small = [case for case in cases if case[1] <= _SMALL]
    runs = 1 if quick else _RUNS
    yield (
        f"Charilogis and Tsoulos: mean evaluations (success), without discarding and with it. "
        f"Runs of each problem: {runs}, or {_DEFAULT_RULE_RUNS} for `no-change` in full. "
        f"A success ends within {_SUCCESS:g} of the optimum."
    )
    yield table(
        ["Double box, `low`", "n", "Without", "With", "Paper without", "Paper with"],
        (
            [*case, *map(_cell, _pair(case, "double-box", "low", runs)), *_PUBLISHED[case]]
            for case in cases
        ),
    )
    rows = [(cases, stopping, "low") for stopping in ("double-box", "no-change")]
    rows += [(small, "double-box", inertia) for inertia in ("random", "linear", "rising", "low")]
    yield table(
        ["Stopping", "Inertia", "Problems", "Without", "With", "Ratio", "Paper's ratio, of 40"],
        (
            _total(*row, _DEFAULT_RULE_RUNS if row[1] == "no-change" and not quick else runs)
            for row in rows
        ),
    )


def _total(cases: Sequence[_Case], stopping: str, inertia: str, runs: int) -> list[object]:
    pairs = [_pair(case, stopping, inertia, runs) for case in cases]
    plain, discarding = (
        _Mean(sum(mean.evaluations for mean in column), fmean(mean.success for mean in column))
        for column in zip(*pairs, strict=True)
    )
    published = _PUBLISHED_TOTALS[stopping, inertia]
    ratios = discarding.evaluations / plain.evaluations, published[1] / published[0]
    cells = [_cell(plain), _cell(discarding), *(f"{ratio:.2f}" for ratio in ratios)]
    return [f"`{stopping}`", f"`{inertia}`", len(cases), *cells]


@cache
def _pair(case: _Case, stopping: str, inertia: str, runs: int) -> list[_Mean]:
    problem = next(p for p in SUITES["charilogis"] if (p.name, p.dimension) == case)
    means = []
    for discard in (False, True):
        options = {"convergence": stopping, "inertia": inertia, "discard": discard}
        ends = [run(problem, "pso-local-search", seed, options) for seed in range(1, runs + 1)]
        success = fmean(end.value - problem.optimum < _SUCCESS for end in ends)
        means.append(_Mean(fmean(end.evaluations for end in ends), success))
    return means


def _cell(mean: _Mean) -> str:
    return f"{mean.evaluations:.0f} ({mean.success:.0%})"
