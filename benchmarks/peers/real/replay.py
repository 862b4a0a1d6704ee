"""One timed study of a recorded program, by trimtab or by a peer."""

import json
import math
import os
import subprocess
import time
from pathlib import Path

import numpy as np

from benchmarks.peers.experiment import Options
from benchmarks.peers.real import outside
from benchmarks.peers.real.programs import program_of
from benchmarks.simulation import capped, simulate
from trimtab_protocol.schemas import Trial

SOLVERS = ("auto", "optuna-gp", "smac", "optuna", "random")
# These need PyTorch or scikit-learn, and take seconds for each study.
APART = ("optuna-gp", "smac")


def replayed(solver: str, name: str, trials: int, seed: int, options: Options) -> dict[str, float]:
    if solver == "auto":
        return one_study(name, trials, seed)
    if solver not in APART:
        return outside.tuned(solver, name, trials, seed)
    command = [options.bayesian, "-m", outside.__name__, json.dumps([solver, name, trials, seed])]
    one_thread = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    root = Path(__file__).parents[3]
    return json.loads(subprocess.check_output(command, cwd=root, env=one_thread))


def one_study(name: str, trials: int, seed: int) -> dict[str, float]:
    """Repeats, confirmation and failed runs count against the budget."""
    program, rng, spent = program_of(name, seed), np.random.default_rng([seed, 1]), []

    def run(trial: Trial, host: str, now: float) -> tuple[dict, float]:
        if (cost := program.cost(trial.params)) is None:
            raise AssertionError(f"{trial.params} breaks a rule")
        if cost == math.inf:
            return {"status": "failed"}, 0.0
        result, seconds = capped(cost * rng.lognormal(0, program.noise), trial)
        spent.append(seconds)
        return result, seconds

    definition = {
        "goal": "fastest",
        "space": {knob: {"type": "choice", "values": v} for knob, v in program.knobs.items()},
        "rules": program.rules,
        "baseline": program.baseline,
        "budget": {"trials": trials},
        "seed": seed,
    }
    began = time.process_time()
    state = (study := simulate(definition, run)).state
    milliseconds = 1e3 * (time.process_time() - began) / len(state.latest)
    figures = {"spent": sum(spent), "milliseconds": milliseconds}
    return program.figures(study.status().best.params) | figures
