"""irace and SMAC3 on a simulated family. Each gives its pick and its cost at each budget."""

import math
import os
import subprocess
import tempfile
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from benchmarks.inputs.families import SIZE, Problem

# For each budget: the pick, and what the runs have cost.
Picks = list[tuple[dict[str, Any], float]]

# No sensible setting comes near it, on any input.
_LARGEST_CAP = 1000


def irace(problem: Problem, budgets: Sequence[int], seed: int, *, capping: bool) -> Picks:
    return [_irace(problem, budget, seed, capping) for budget in budgets]


def _irace(problem: Problem, runs: int, seed: int, capping: bool) -> tuple[dict[str, Any], float]:
    space, spent = problem.space, 0.0

    def setting(words: list[str]) -> dict[str, Any]:
        return {
            name: each["values"][int(word[1:])] if "values" in each else float(word)
            for (name, each), word in zip(space.items(), words, strict=True)
        }

    with tempfile.TemporaryDirectory() as folder:
        files = Path(folder, "parameters.txt"), Path(folder, "baseline.txt")
        files[0].write_text("".join(f'{name} "" {_domain(space[name])}\n' for name in space))
        usual = (
            f"v{each['values'].index(value)}" if "values" in (each := space[name]) else str(value)
            for name, value in problem.baseline.items()
        )
        files[1].write_text(f"{' '.join(problem.baseline)}\n{' '.join(usual)}\n")
        arguments = [*files, SIZE, runs, seed, _LARGEST_CAP * capping]
        command = ["Rscript", Path(__file__).with_name("irace.R"), *map(str, arguments)]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        with subprocess.Popen(command, cwd=folder, **pipes) as child:
            for words in map(str.split, child.stdout):
                if words[:1] == ["BEST"]:
                    return setting(words[1:]), spent
                if words[:1] == ["RUN"]:
                    cost = problem.family.cost(setting(words[3:]), int(words[1]))
                    spent += (cost := min(cost, float(words[2])))
                    print(cost, file=child.stdin, flush=True)
    raise RuntimeError("irace ended without a pick")


def _domain(parameter: dict[str, Any]) -> str:
    if "values" in parameter:
        return f"c ({', '.join(f'v{index}' for index in range(len(parameter['values'])))})"
    return f"r ({parameter['low']}, {parameter['high']})"


def smac(problem: Problem, budgets: Sequence[int], seed: int) -> Picks:
    """One search, read at each budget. Logarithms of costs make its aim the geometric mean."""
    warnings.simplefilter("ignore")
    # Its forests would otherwise start a pool of processes for each prediction.
    os.environ["LOKY_MAX_CPU_COUNT"] = "1"
    from ConfigSpace import Categorical, ConfigurationSpace, Float
    from smac import AlgorithmConfigurationFacade as Facade
    from smac import Scenario
    from smac.runhistory import TrialValue

    space = ConfigurationSpace(seed=seed)
    for name, each in problem.space.items():
        usual = problem.baseline[name]
        space.add(
            Categorical(name, each["values"], default=usual)
            if "values" in each
            else Float(name, (each["low"], each["high"]), default=usual)
        )
    names, picks, spent = [str(index) for index in range(SIZE)], [], 0.0
    with tempfile.TemporaryDirectory() as folder:
        scenario = Scenario(
            space,
            output_directory=Path(folder),
            n_trials=max(budgets),
            instances=names,
            instance_features={name: [float(name)] for name in names},
            seed=seed,
        )
        tuner = Facade(scenario, lambda config, instance, seed: 0.0, logging_level=False)
        for runs in range(1, max(budgets) + 1):
            trial = tuner.ask()
            spent += (cost := problem.family.cost(dict(trial.config), int(trial.instance)))
            tuner.tell(trial, TrialValue(math.log(cost)), save=False)
            if runs in budgets:
                picks.append((dict(tuner.intensifier.get_incumbent()), spent))
    return picks
