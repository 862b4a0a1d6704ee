"""The processor time of a suggestion, early and late in a long study."""

import time
from collections.abc import Iterator
from pathlib import Path
from statistics import fmean

import numpy as np

from benchmarks.papers.runs import table
from benchmarks.peers.experiment import Case, Options, Results, span
from benchmarks.peers.targets import FIRST_INSTANCE
from trimtab_optimizers.core.domain import Box
from trimtab_optimizers.core.method import Traits
from trimtab_optimizers.core.outcome import Outcome
from trimtab_optimizers.registry import create_optimizer

SOLVERS = ("auto",)
NEEDS = ("cocoex",)

_RASTRIGIN = 15
_DIMENSION = 10
_TRIALS = 5000
_NOISE = 1.0


def cases(solver: str, options: Options) -> list[Case]:
    return [(noisy, i) for i in options.seeds(1, FIRST_INSTANCE) for noisy in (False, True)]


def run(solver: str, case: Case, options: Options) -> dict[str, float]:
    """Mean milliseconds to ask and tell, over the first and the last fifth of the trials."""
    import cocoex

    noisy, instance = case
    problem = cocoex.BareProblem("bbob", _RASTRIGIN, _DIMENSION, instance)
    box, rng = Box([(-5.0, 5.0)] * _DIMENSION), np.random.default_rng(instance)
    trials, noise = 25 if options.quick else _TRIALS, _NOISE * noisy
    optimizer = create_optimizer(solver, box, instance, None, Traits(noisy=noisy))
    seconds = []
    for _ in range(trials):
        began = time.process_time()
        point = optimizer.ask()
        # The function's own microseconds are counted too.
        optimizer.tell(point, Outcome(problem(box.decode(point)) + rng.normal(0, noise)), noise)
        seconds.append(time.process_time() - began)
    fifth = trials // 5
    return {
        f"Trials {start + 1:,} to {start + fifth:,}": 1e3 * fmean(seconds[start : start + fifth])
        for start in (0, trials - fifth)
    }


def report(results: Results, images: Path) -> Iterator[str]:
    runs = results["auto"]
    windows, instances = list(next(iter(runs.values()))), sorted({i for _, i in runs})
    rows = (
        [label, *(f"{fmean(runs[noisy, i][w] for i in instances):.1f} ms" for w in windows)]
        for label, noisy in (("Exact", False), ("Noisy", True))
    )
    yield f"On {span('instance', instances)}."
    yield table(["Objective", *windows], rows)
