"""The hypervolume of the front that `auto` finds, beside Optuna's TPE and NSGA-II.

Each figure is a share of the true front's hypervolume, as the median over the seeds.
"""

import argparse
import math
import warnings
from collections.abc import Callable, Sequence
from functools import partial
from statistics import median
from typing import NamedTuple

import numpy as np

from benchmarks.simulation import for_each, simulate
from trimtab_optimizers.core.outcome import front_of


class Problem(NamedTuple):
    """`optimal` maps numbers from 0 to 1, one fewer than the goals, to a setting of the front."""

    dimension: int
    goals: Callable[[np.ndarray], Sequence[float]]
    reference: Sequence[float]
    optimal: Callable[[np.ndarray], np.ndarray]


def zdt(shape: Callable[[float, float], float], x: np.ndarray) -> tuple[float, float]:
    g = 1 + 9 * x[1:].mean()
    return x[0], g * (1 - shape(x[0], x[0] / g))


def dtlz2(x: np.ndarray) -> tuple[float, float, float]:
    radius, (a, b) = 1 + np.sum((x[2:] - 0.5) ** 2), x[:2] * math.pi / 2
    return (
        radius * math.cos(a) * math.cos(b),
        radius * math.cos(a) * math.sin(b),
        radius * math.sin(a),
    )


def fonseca(x: np.ndarray) -> list[float]:
    shifts = (1 / math.sqrt(3), -1 / math.sqrt(3))
    return [1 - math.exp(-np.sum((8 * x - 4 - shift) ** 2)) for shift in shifts]


def _zdt(shape: Callable[[float, float], float]) -> Problem:
    return Problem(8, partial(zdt, shape), (1.1, 3.0), lambda t: np.append(t, np.zeros(7)))


# The optima of ZDT lie on bounds, which suits some searches. Those of the other two do not.
PROBLEMS = {
    "ZDT1": _zdt(lambda f, ratio: math.sqrt(ratio)),
    "ZDT3": _zdt(lambda f, ratio: math.sqrt(ratio) + ratio * math.sin(10 * math.pi * f)),
    "DTLZ2": Problem(7, dtlz2, (1.5, 1.5, 1.5), lambda t: np.append(t, np.full(5, 0.5))),
    "Fonseca": Problem(3, fonseca, (1, 1), lambda t: np.full(3, 0.5 + (2 * t - 1) / 8 / 3**0.5)),
}


def hypervolume(points: np.ndarray, reference: np.ndarray) -> float:
    """Exact, by slices along the last goal."""
    points = points[(points < reference).all(axis=1)]
    if not len(points):
        return 0.0
    if points.shape[1] == 2:
        first, second = points[front_of(points)].T
        return float(np.diff(first, append=reference[0]) @ (reference[1] - second))
    points = points[np.argsort(points[:, -1])]
    heights = enumerate(np.diff(points[:, -1], append=reference[-1]), 1)
    return sum(h * hypervolume(points[:count, :-1], reference[:-1]) for count, h in heights if h)


def auto(problem: Problem, trials: int, seed: int) -> list[Sequence[float]]:
    others = [f"f{index}" for index in range(1, len(problem.reference))]

    def run(trial, host, now):
        value, *rest = map(float, problem.goals(np.array([*trial.params.values()])))
        return {"value": value, "metrics": dict(zip(others, rest, strict=True))}, 1.0

    space = {f"x{k}": {"type": "float", "low": 0, "high": 1} for k in range(problem.dimension)}
    definition = {"space": space, "also": others, "budget": {"trials": trials}, "seed": seed}
    return [
        (s.value, *map(s.metrics.get, others)) for s in simulate(definition, run).front().settings
    ]


def with_optuna(sampler: str, problem: Problem, trials: int, seed: int) -> list[Sequence[float]]:
    import optuna

    warnings.simplefilter("ignore")
    optuna.logging.set_verbosity(optuna.logging.ERROR)

    def run(trial):
        x = [trial.suggest_float(f"x{k}", 0, 1) for k in range(problem.dimension)]
        return problem.goals(np.array(x))

    directions = ["minimize"] * len(problem.reference)
    study = optuna.create_study(
        directions=directions, sampler=getattr(optuna.samplers, sampler)(seed=seed)
    )
    study.optimize(run, n_trials=trials)
    return [trial.values for trial in study.trials]


TUNERS = {
    "auto": auto,
    "TPE": partial(with_optuna, "TPESampler"),
    "NSGA-II": partial(with_optuna, "NSGAIISampler"),
}


def volume(name: str, tuner: str, trials: int, seed: int) -> float:
    problem = PROBLEMS[name]
    return hypervolume(np.array(TUNERS[tuner](problem, trials, seed)), np.array(problem.reference))


def true_volume(problem: Problem) -> float:
    grid = np.linspace(0, 1, 2000 if len(problem.reference) == 2 else 60)
    places = np.stack(np.meshgrid(*[grid] * (len(problem.reference) - 1)), axis=-1)
    points = [problem.goals(problem.optimal(t)) for t in places.reshape(-1, places.shape[-1])]
    return hypervolume(np.array(points), np.array(problem.reference))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--problems", nargs="+", choices=PROBLEMS, default=list(PROBLEMS))
    parser.add_argument("--tuners", nargs="+", choices=TUNERS, default=list(TUNERS))
    parser.add_argument("--trials", nargs="+", type=int, default=[100, 300])
    parser.add_argument("--seeds", type=int, default=7)
    options = parser.parse_args()
    print(f"{'':8}  trials" + "".join(f"{tuner:>9}" for tuner in options.tuners))
    for name in options.problems:
        whole = true_volume(PROBLEMS[name])
        for trials in options.trials:
            studies = (partial(volume, name, tuner, trials) for tuner in options.tuners)
            shares = (median(for_each(study, range(options.seeds))) / whole for study in studies)
            print(f"{name:8}{trials:8}" + "".join(f"{share:9.3f}" for share in shares), flush=True)


if __name__ == "__main__":
    main()
