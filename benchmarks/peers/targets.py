"""COCO's measure: the share of 51 targets that a run has reached after so many evaluations."""

from collections.abc import Container, Iterator, Sequence
from pathlib import Path
from statistics import fmean

import numpy as np

from benchmarks.papers.runs import table
from benchmarks.peers import plots
from benchmarks.peers.experiment import ABSENT, Case, Options, Results, on_common_seeds, span

FIRST_INSTANCE = 71
EARLY, LATE = 20, 100

_TARGETS = np.logspace(2, -8, 51)
_FUNCTIONS = range(1, 25)
# The dimensions in which 100n takes a peer many minutes.
_TRIMMED = {"optuna": (10,), "ngopt": (2, 5, 10)}
_GROUPS = {
    "Separable": range(1, 6),
    "Moderate": range(6, 10),
    "Ill-conditioned": range(10, 15),
    "Multimodal": range(15, 20),
    "Weak structure": range(20, 25),
}


def problems(dimensions: Sequence[int], instances: int, options: Options) -> list[Case]:
    functions = _FUNCTIONS[::12] if options.quick else _FUNCTIONS
    dimensions = dimensions[:1] if options.quick else dimensions
    seeds = options.seeds(instances, FIRST_INSTANCE)
    return [(f, n, instance) for instance in seeds for n in dimensions for f in functions]


def seed_of(case: Case) -> int:
    function, n, instance = case
    return (instance * 100 + n) * 100 + function


def multiple(solver: str, n: int, options: Options) -> int:
    """The budget, in evaluations for each dimension."""
    is_trimmed = n in _TRIMMED.get(solver, ()) and not options.untrimmed
    return EARLY if options.quick or is_trimmed else LATE


def shares(values: Sequence[float], optimum: float, n: int) -> list[float]:
    """After n, 2n, 3n … evaluations."""
    gaps = np.fmin.accumulate(values)[n - 1 :: n] - optimum
    return (gaps[:, None] <= _TARGETS).mean(axis=1).tolist()


def report(results: Results, image: Path) -> Iterator[str]:
    """A run is {"shares": …, "early": its share at 20n}."""
    instances, cohort = on_common_seeds(results)
    dimensions = sorted({case[1] for runs in cohort.values() for case in runs})
    parts = {f"{n}-D": [n] for n in dimensions} | {"all": dimensions}
    columns = [(m, name, ns) for m in (EARLY, LATE) for name, ns in parts.items()]
    rows = [
        [solver, *(_cell(runs, m, ns, _FUNCTIONS) for m, _, ns in columns)]
        for solver, runs in cohort.items()
    ]
    is_trimmed = any(ABSENT in row for row in rows)
    note = f" {ABSENT} marks runs trimmed to {EARLY}n to save time." if is_trimmed else ""
    yield f"On {span('instance', instances)}.{note}"
    yield table(["Solver", *(f"{m}n, {name}" for m, name, _ in columns)], rows)
    for m in (EARLY, LATE):
        yield from _by_group(cohort, m, dimensions)
    _plot(cohort, dimensions, span("instance", instances), image)
    yield f"![Share of targets against evaluations](images/{image.name})"


def _cell(runs: dict, m: int, dimensions: Container[int], functions: Container[int]) -> str:
    chosen = [run for (f, n, _), run in runs.items() if n in dimensions and f in functions]
    if not chosen or any(len(run["shares"]) < m for run in chosen):
        return ABSENT
    return f"{fmean(run['early'] if m == EARLY else run['shares'][m - 1] for run in chosen):.3f}"


def _by_group(cohort: Results, m: int, dimensions: list[int]) -> Iterator[str]:
    """Of the solvers that ran this far in every dimension."""
    rows = [
        [solver, *(_cell(runs, m, dimensions, group) for group in _GROUPS.values())]
        for solver, runs in cohort.items()
        if _cell(runs, m, dimensions, _FUNCTIONS) != ABSENT
    ]
    if rows:
        yield table([f"{m}n, by group", *_GROUPS], rows)


def _plot(cohort: Results, dimensions: list[int], instances: str, image: Path) -> None:
    panels: plots.Panels = {}
    for n in dimensions:
        lines = panels[f"{n} dimensions, {instances}"] = {}
        for solver, runs in cohort.items():
            if curves := [run["shares"] for case, run in runs.items() if case[1] == n]:
                lines[solver] = (range(1, len(curves[0]) + 1), np.mean(curves, axis=0))
    plots.draw(image, panels, "Evaluations / dimension", "Share of targets reached")
