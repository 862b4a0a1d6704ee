"""COCO's bbob-mixint: the same functions with four variables in five made integers."""

import contextlib
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.peers import mixed_solvers, targets
from benchmarks.peers.experiment import Case, Options, Results

SOLVERS = ("auto", "cma-es", "optuna")
NEEDS = ("cocoex", "matplotlib")


def cases(solver: str, options: Options) -> list[Case]:
    return targets.problems((5, 10), 1, options)


def run(solver: str, case: Case, options: Options) -> dict:
    import cocoex

    function, n, instance = case
    chosen = f"dimensions: {n} function_indices: {function}"
    suite = cocoex.Suite("bbob-mixint", f"instances: {instance}", chosen)
    with suite[0] as problem:
        bounds = list(zip(problem.lower_bounds, problem.upper_bounds, strict=True))
        optimum = _optimum(problem)
        seen = mixed_solvers.values(
            solver,
            lambda params: float(problem([*params.values()])),
            mixed_solvers.numbers(bounds, problem.number_of_integer_variables),
            n * targets.multiple(solver, n, options),
            targets.seed_of(case),
        )
    shares = targets.shares(seen, optimum, n)
    return {"shares": shares, "early": shares[targets.EARLY - 1]}


def report(results: Results, images: Path) -> Iterator[str]:
    return targets.report(results, images / "peers-mixint.svg")


def _optimum(problem: Any) -> float:
    """For this suite COCO gives the solution only as a file in the working directory."""
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        problem._best_parameter("print")
        value = float(problem(np.loadtxt("._bbob_problem_best_parameter.txt")))
    if not problem.final_target_hit:
        raise RuntimeError(f"COCO's solution of {problem.id} misses its own final target")
    return value
