"""A timed study of 150 switches, of which few matter."""

from collections.abc import Iterator
from pathlib import Path
from statistics import fmean

from benchmarks.papers.runs import table
from benchmarks.peers.experiment import Case, Options, Results
from benchmarks.peers.real import replay
from benchmarks.peers.real.programs import SWITCHES

SOLVERS = ("auto", "optuna", "random")
NEEDS = ()


def cases(solver: str, options: Options) -> list[Case]:
    seeds = options.seeds(10)
    return [(SWITCHES, 12 if options.quick else 100, seed) for seed in seeds]


def run(solver: str, case: Case, options: Options) -> dict[str, float]:
    name, trials, seed = case
    if solver == "auto":
        return replay.one_study(name, {"trials": trials}, seed)
    return replay.by_peer(solver, name, trials, seed, options)


def report(results: Results, images: Path) -> Iterator[str]:
    def row(solver: str, runs: list[dict[str, float]]) -> list[str]:
        shares, changes = ([run[key] for run in runs] for key in ("share", "changes"))
        figures = f"{fmean(shares):.0%}", f"{min(shares):.0%}", f"{fmean(changes):.0f}"
        return [solver, str(len(runs)), *figures]

    header = ["Solver", "Seeds", "Share of the possible gain", "Worst seed", "Switches changed"]
    yield table(header, [row(solver, list(runs.values())) for solver, runs in results.items()])
