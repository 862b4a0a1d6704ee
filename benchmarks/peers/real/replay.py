"""One timed study of a recorded program, by trimtab or by a peer."""

import json
import math
import os
import subprocess
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.peers.experiment import Options
from benchmarks.peers.real import outside
from benchmarks.peers.real.programs import Program, program_of
from benchmarks.simulation import Simulated, capped, simulate
from trimtab_protocol.schemas import Trial

SOLVERS = ("auto", "optuna-gp", "smac", "optuna", "random")
# These need PyTorch or scikit-learn, and take seconds for each study.
APART = ("optuna-gp", "smac")


def by_peer(
    solver: str, name: str, trials: int, seed: int, options: Options, spend: float = 0.0
) -> dict[str, Any]:
    if solver not in APART:
        return outside.tuned(solver, name, trials, seed, spend)
    arguments = json.dumps([solver, name, trials, seed, spend])
    command = [options.bayesian, "-m", outside.__name__, arguments]
    one_thread = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    root = Path(__file__).parents[3]
    return json.loads(subprocess.check_output(command, cwd=root, env=one_thread))


def definition_of(program: Program, budget: dict[str, float], seed: int) -> dict[str, Any]:
    return {
        "goal": "fastest",
        "space": {knob: {"type": "choice", "values": v} for knob, v in program.knobs.items()},
        "rules": program.rules,
        "baseline": program.baseline,
        "budget": budget,
        "seed": seed,
    }


def replaying(cost_of: Callable[[Trial], float | None], noise: float, seed: int) -> Simulated:
    """Runs that give the recorded cost with noise, or their cap if that is lower."""
    rng = np.random.default_rng([seed, 1])

    def run(trial: Trial, host: str, now: float) -> tuple[dict, float]:
        if (cost := cost_of(trial)) is None:
            raise AssertionError(f"{trial.params} breaks a rule")
        if cost == math.inf:
            return {"status": "failed"}, 0.0
        return capped(cost * rng.lognormal(0, noise), trial)

    return run


def one_study(name: str, budget: dict[str, float], seed: int) -> dict[str, float]:
    """Repeats, confirmation and failed runs count against the budget."""
    program, began = program_of(name, seed), time.process_time()
    run = replaying(lambda trial: program.cost(trial.params), program.noise, seed)
    status = (study := simulate(definition_of(program, budget, seed), run)).status()
    # A study in which no run has finished leaves its user with the baseline.
    return program.figures(status.best.params if status.best else program.baseline) | {
        "spent": status.cost_spent,
        "proven": bool(status.best and status.best.gain_proven),
        "milliseconds": 1e3 * (time.process_time() - began) / len(study.state.latest),
    }
