"""Pruning on real learning curves, beside Optuna's median and Hyperband pruners.

Each tuner makes as many trials. It is judged by the steps that those take, by its answer's
loss over the best in the table, and by that loss if it has only the steps that trimtab took.
"""

import argparse
import math
import warnings
from functools import partial
from pathlib import Path
from statistics import fmean, stdev
from typing import NamedTuple

from benchmarks.pruning.curves import MODELS, Table, table
from benchmarks.simulation import SimulatedClock, for_each
from trimtab_protocol.schemas import Ask, Definition, Interim, Result
from trimtab_service.study.definitions import complete
from trimtab_service.study.study import Study


class Run(NamedTuple):
    """`loss` is what it ended at, or would have."""

    steps: int
    loss: float
    is_pruned: bool


def trimtab(curves: Table, trials: int, seed: int, *, prunes: bool) -> list[Run]:
    space = {name: {"type": "ordinal", "values": values} for name, values in curves.grid.items()}
    definition = complete(Definition(space=space, budget={"trials": trials}, seed=seed))
    study, runs = Study(definition, 0.0, [], SimulatedClock()), []
    while offered := study.ask(Ask()).trials:
        trial = offered[0].id
        curve = curves.curves[tuple(offered[0].params.values())]
        reports = (Interim(step=step, value=loss) for step, loss in enumerate(curve[:-1], 1))
        stop = next((r.step for r in reports if prunes and study.advise(trial, r).stop), None)
        study.report(trial, Result(status="pruned") if stop else Result(value=curve[-1]))
        runs.append(Run(int(stop or len(curve)), curve[-1], bool(stop)))
    return runs


def with_optuna(curves: Table, trials: int, seed: int, *, pruner: str) -> list[Run]:
    """With TPE, its default sampler. It goes on beyond the trials, for the equal steps' sake."""
    import optuna

    warnings.simplefilter("ignore")
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    length, runs = len(next(iter(curves.curves.values()))), []
    options = {"max_resource": length} if pruner == "HyperbandPruner" else {}
    study = optuna.create_study(
        study_name=str(seed),
        sampler=optuna.samplers.TPESampler(seed=seed),
        pruner=getattr(optuna.pruners, pruner)(**options),
    )

    def run(trial):
        places = ((v, trial.suggest_int(name, 0, len(v) - 1)) for name, v in curves.grid.items())
        curve = curves.curves[tuple(values[place] for values, place in places)]
        for step, loss in enumerate(curve[:-1], 1):
            trial.report(loss, step)
            if trial.should_prune():
                runs.append(Run(step, curve[-1], True))
                raise optuna.TrialPruned
        runs.append(Run(length, curve[-1], False))
        return curve[-1]

    while len(runs) < trials or sum(each.steps for each in runs) < trials * length / 2:
        study.optimize(run, n_trials=1)
    return runs


TUNERS = {
    "trimtab": partial(trimtab, prunes=True),
    "unpruned": partial(trimtab, prunes=False),
    "median": partial(with_optuna, pruner="MedianPruner"),
    "hyperband": partial(with_optuna, pruner="HyperbandPruner"),
}


def answer(runs: list[Run], steps: float = math.inf) -> float:
    """The least loss of those that finish within so many steps."""
    return min(r.loss for r in runs if (steps := steps - r.steps) >= 0 and not r.is_pruned)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--models", nargs="+", choices=MODELS, default=list(MODELS))
    parser.add_argument("--peers", nargs="*", choices=list(TUNERS)[1:], default=list(TUNERS)[1:])
    parser.add_argument("--trials", type=int, default=100)
    parser.add_argument("--seeds", type=int, default=30)
    parser.add_argument("--curves", type=Path, help="a folder that keeps the curves")
    options = parser.parse_args()
    trials = options.trials
    for name in options.models:
        curves, allowed = table(name, options.curves), []
        best = min(curve[-1] for curve in curves.curves.values())
        whole = trials * len(next(iter(curves.curves.values())))
        print(f"{name:10}  steps   above the best   at equal steps   true best pruned")
        for tuner in ("trimtab", *options.peers):
            studies = for_each(partial(TUNERS[tuner], curves, trials), range(options.seeds))
            steps = [sum(run.steps for run in runs[:trials]) for runs in studies]
            allowed = allowed or steps
            losses = [answer(runs[:trials]) for runs in studies]
            equal = [answer(runs, limit) for runs, limit in zip(studies, allowed, strict=True)]
            lost = sum(
                min(r.loss for r in runs[:trials]) < a
                for runs, a in zip(studies, losses, strict=True)
            )
            cells = (
                f"{fmean(each) / best - 1:10.2%} ±{stdev(each) / best / len(each) ** 0.5:5.2%}"
                for each in (losses, equal)
            )
            print(
                f"{tuner:10}{fmean(steps) / whole:7.0%}{''.join(cells)}{lost:13} of {len(steps)}",
                flush=True,
            )


if __name__ == "__main__":
    main()
