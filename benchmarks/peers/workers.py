"""How much sooner many workers reach a target, on a simulated clock."""

import math
from collections.abc import Iterator
from pathlib import Path
from statistics import median

import numpy as np

from benchmarks.papers.runs import table
from benchmarks.peers import mixed_solvers, plots
from benchmarks.peers.experiment import Case, Options, Results, or_never, span
from benchmarks.peers.targets import FIRST_INSTANCE
from benchmarks.simulation import simulate
from trimtab_protocol.schemas import Trial

SOLVERS = ("auto",)
NEEDS = ("cocoex", "matplotlib")

# bbob's number for each, and the target's distance from its optimum.
_FUNCTIONS = {"Rosenbrock": (8, 1.0), "Rotated ellipsoid": (10, 1e-2), "Schaffer F7": (17, 1.0)}
_WORKERS = [2**power for power in range(9)]
_DIMENSION = 10
_SPREAD = 0.5
_INSTANCES = 9
# Its times have two modes, and a median of nine may fall in either.
_MORE_INSTANCES = {"Schaffer F7": 27}


def cases(solver: str, options: Options) -> list[Case]:
    names, counts = (["Rosenbrock"], [1, 4]) if options.quick else (_FUNCTIONS, _WORKERS)
    return [
        (name, count, instance)
        for name in names
        for instance in options.seeds(_MORE_INSTANCES.get(name, _INSTANCES), FIRST_INSTANCE)
        for count in counts
    ]


def run(solver: str, case: Case, options: Options) -> float | None:
    """The time at which the target is reached, in median run times."""
    import cocoex

    name, workers, instance = case
    function, gap = _FUNCTIONS[name]
    n, gap, trials = (2, 100.0, 60) if options.quick else (_DIMENSION, gap, 3000 + 90 * workers)
    problem = cocoex.BareProblem("bbob", function, n, instance)
    target, rng, arrivals = problem.best_value() + gap, np.random.default_rng(instance), []

    def objective(trial: Trial, host: str, now: float) -> tuple[dict, float]:
        value, seconds = float(problem([*trial.params.values()])), rng.lognormal(0, _SPREAD)
        if value <= target:
            arrivals.append(now + seconds)
        return {"value": value}, seconds

    definition = {
        "space": mixed_solvers.numbers([(-5, 5)] * n),
        "optimizer": solver,
        "budget": {"trials": trials, "target": target},
        "seed": instance,
    }
    simulate(definition, objective, ["host"] * workers)
    return min(arrivals, default=None)


def report(results: Results, images: Path) -> Iterator[str]:
    runs = results["auto"]
    names, counts, _ = (list(dict.fromkeys(each)) for each in zip(*runs, strict=True))
    instances = {name: sorted({i for other, _, i in runs if other == name}) for name in names}
    rows, panels = [], {}
    for name, sample in instances.items():
        times = [median(or_never(runs[name, count, i]) for i in sample) for count in counts]
        gains = [times[0] / t if max(times[0], t) < math.inf else math.nan for t in times]
        rows.append([f"{name}, {span('instance', sample)}", *map(_cell, times, gains)])
        panels[name] = {"ideal": (counts, counts), "auto": (counts, gains)}
    yield table(["Workers", *map(str, counts)], rows)
    plots.draw(images / "peers-workers.svg", panels, "Workers", "Speed-up", logarithmic=True)
    yield "![Speed-up against the number of workers](images/peers-workers.svg)"


def _cell(time: float, gain: float) -> str:
    if time == math.inf:
        return "not reached"
    return f"{time:.0f}" + ("" if math.isnan(gain) else f" ({gain:.1f}×)")
