"""COCO's 24 noiseless functions."""

from collections.abc import Iterator
from pathlib import Path

from benchmarks.peers import continuous, targets
from benchmarks.peers.experiment import Case, Options, Results

SOLVERS = ("auto", "cma-es", "dual-annealing", "lq-cma-es", "cobyqa", "optuna", "ngopt")
NEEDS = ("cocoex", "matplotlib")


def cases(solver: str, options: Options) -> list[Case]:
    return targets.problems((2, 5, 10), 1, options)


def run(solver: str, case: Case, options: Options) -> dict:
    import cocoex

    problem, n = cocoex.BareProblem("bbob", *case), case[1]

    def shares(multiple: int) -> list[float]:
        box, seed = [(-5.0, 5.0)] * n, targets.seed_of(case)
        seen = continuous.values(
            solver, problem, box, multiple * n, seed, nevergrad=options.nevergrad
        )
        return targets.shares(seen, problem.best_value(), n)

    whole = shares(targets.multiple(solver, n, options))
    # NGOpt picks its method by the budget, so the smaller one takes a run of its own.
    early = shares(targets.EARLY) if solver == "ngopt" and len(whole) > targets.EARLY else whole
    return {"shares": whole, "early": early[targets.EARLY - 1]}


def report(results: Results, images: Path) -> Iterator[str]:
    return targets.report(results, images / "peers-bbob.svg")
