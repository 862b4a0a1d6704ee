"""Timed studies of real programs that were measured at every setting."""

import math
from collections.abc import Iterator
from pathlib import Path
from statistics import fmean, geometric_mean, variance

from benchmarks.papers.runs import table
from benchmarks.peers.experiment import ABSENT, Case, Options, Results
from benchmarks.peers.real import replay
from benchmarks.peers.real.programs import table_names

SOLVERS = replay.SOLVERS
NEEDS = ()

# `auto` is developed on these, and on no other.
_DEVELOPMENT = ("7z", "convolution-a100", "gemm-3090", "storm")
# For each budget in trials.
_SEEDS = {
    "auto": {50: 100, 200: 30},
    "optuna-gp": {50: 10},
    "smac": {50: 3},
    "optuna": {50: 10, 200: 5},
    "random": {50: 50, 200: 50},
}


def cases(solver: str, options: Options) -> list[Case]:
    names = table_names()[-1:] if options.quick else table_names()
    budgets = {12: 1} if options.quick else _SEEDS[solver]
    return [
        (name, n, seed)
        for n, seeds in budgets.items()
        for seed in options.seeds(seeds)
        for name in names
    ]


def run(solver: str, case: Case, options: Options) -> dict[str, float]:
    return replay.replayed(solver, *case, options)


def report(results: Results, images: Path) -> Iterator[str]:
    found = {case[:2] for runs in results.values() for case in runs}
    names = sorted({name for name, _ in found}, key=lambda name: (name not in _DEVELOPMENT, name))
    groups = {
        "All": names,
        "Developed on": [name for name in names if name in _DEVELOPMENT],
        "Held out": [name for name in names if name not in _DEVELOPMENT],
    }
    for trials in sorted({trials for _, trials in found}):
        ran = {
            solver: {
                name: [r for case, r in runs.items() if case[:2] == (name, trials)]
                for name in names
            }
            for solver, runs in results.items()
            if any(case[1] == trials for case in runs)
        }
        rows = [
            [
                solver,
                str(len(runs[names[0]])),
                *(_pick([runs[n] for n in group]) for group in groups.values()),
                f"{_overall(list(runs.values()), 'spent'):.0f}",
            ]
            for solver, runs in ran.items()
        ]
        yield table([f"{trials} trials", "Seeds", *groups, "Time spent"], rows)
        rows = [
            [solver, *(f"{_overall([runs[n]], 'pick'):.3f}" for n in names)]
            for solver, runs in ran.items()
        ]
        yield table([f"{trials} trials, by table", *names], rows)
        if "auto" in ran:
            times = [fmean(r["milliseconds"] for r in runs) for runs in ran["auto"].values()]
            yield (
                f"A new setting from `auto` took {fmean(times):.1f} ms in the mean, and "
                f"{max(times):.1f} ms on the slowest table."
            )


def _overall(tables: list[list[dict[str, float]]], key: str) -> float:
    return geometric_mean(geometric_mean(run[key] for run in runs) for runs in tables)


def _pick(tables: list[list[dict[str, float]]]) -> str:
    """With its standard error over the seeds."""
    if not tables:
        return ABSENT
    mean, logs = _overall(tables, "pick"), [[math.log(r["pick"]) for r in runs] for runs in tables]
    if len(logs[0]) < 2:
        return f"{mean:.3f}"
    error = math.sqrt(sum(variance(each) / len(each) for each in logs)) / len(logs)
    return f"{mean:.3f} ± {mean * error:.3f}"
