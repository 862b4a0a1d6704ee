"""Runs a peer on a program whose knobs are lists, in a Python that need not have trimtab.

Each gets ordered knobs as integer positions, the logarithm of the noisy cost, and the baseline
first. A proposal that breaks a rule is told a bad value and costs no trial. The pick is the lowest
value seen.
"""

import json
import logging
import math
import sys
import tempfile
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.peers.real.programs import Program, program_of

Proposals = Iterator[tuple[dict[str, Any], Callable[[float], None]]]

# A peer that keeps breaking rules would otherwise never finish, since each refit takes longer.
_PROPOSALS_PER_TRIAL = 6


def tuned(solver: str, name: str, trials: int, seed: int, spend: float = 0.0) -> dict[str, Any]:
    """It makes at least so many trials, and goes on until they have cost `spend`.

    A peer does not plan by its budget, so the `trace` of its spending and its pick after each trial
    also answers for any smaller one.
    """
    program, rng = program_of(name, seed), np.random.default_rng([seed, 1])
    seen: list[tuple[float, dict[str, Any]]] = []
    spent, trace, proposals = 0.0, [], _PEERS[solver](program, seed, trials)
    for count, (given, tell) in enumerate(proposals):
        params = {k: v[given[k]] if _is_ordered(v) else given[k] for k, v in program.knobs.items()}
        if (cost := program.cost(params)) is not None:
            seen.append((value := cost * rng.lognormal(0, program.noise), params))
            spent += value if value < math.inf else 0.0
            pick = min(seen, key=lambda each: each[0])[1]
            trace.append((spent, program.cost(pick)))
        worst = max(value for value, _ in seen if value < math.inf)
        tell(math.log(2 * worst if cost in (None, math.inf) else seen[-1][0]))
        is_stuck = solver != "random" and count > _PROPOSALS_PER_TRIAL * max(trials, len(seen))
        if (len(seen) >= trials and spent >= spend) or is_stuck:
            break
    return program.figures(pick) | {"trace": trace}


def _is_ordered(values: list[Any]) -> bool:
    return not isinstance(values[0], str)


def _baseline(program: Program) -> dict[str, Any]:
    given = program.baseline
    return {k: v.index(given[k]) if _is_ordered(v) else given[k] for k, v in program.knobs.items()}


def _random(program: Program, seed: int, trials: int) -> Proposals:
    rng, given = np.random.default_rng(seed), _baseline(program)
    while True:
        yield given, lambda value: None
        places = {knob: int(rng.integers(len(values))) for knob, values in program.knobs.items()}
        given = {k: places[k] if _is_ordered(v) else v[places[k]] for k, v in program.knobs.items()}


def _optuna(sampler: str, program: Program, seed: int) -> Proposals:
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    study = optuna.create_study(sampler=getattr(optuna.samplers, sampler)(seed=seed))
    study.enqueue_trial(_baseline(program))
    while True:
        trial = study.ask()
        given = {
            k: trial.suggest_int(k, 0, len(v) - 1)
            if _is_ordered(v)
            else trial.suggest_categorical(k, v)
            for k, v in program.knobs.items()
        }
        yield given, lambda value, trial=trial: study.tell(trial, value)


def _smac(program: Program, seed: int, trials: int) -> Proposals:
    from ConfigSpace import Categorical, ConfigurationSpace, Integer
    from smac import AlgorithmConfigurationFacade, Scenario
    from smac.runhistory import TrialValue

    space, baseline = ConfigurationSpace(seed=seed), _baseline(program)
    for knob, values in program.knobs.items():
        kind, range_ = (
            (Integer, (0, len(values) - 1)) if _is_ordered(values) else (Categorical, values)
        )
        space.add(kind(knob, range_, default=baseline[knob]))
    with tempfile.TemporaryDirectory() as folder:
        # Told of the noise, it would spend most of a short study on repeats.
        scenario = Scenario(
            space, output_directory=Path(folder), deterministic=True, n_trials=10**6, seed=seed
        )
        smac = AlgorithmConfigurationFacade(scenario, lambda config, seed: 0.0, logging_level=False)
        while True:
            trial = smac.ask()
            yield (
                dict(trial.config),
                lambda value, t=trial: smac.tell(t, TrialValue(value), save=False),
            )


_PEERS: dict[str, Callable[[Program, int, int], Proposals]] = {
    "random": _random,
    "optuna": lambda program, seed, trials: _optuna("TPESampler", program, seed),
    "optuna-gp": lambda program, seed, trials: _optuna("GPSampler", program, seed),
    "smac": _smac,
}

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    logging.disable()
    print(json.dumps(tuned(*json.loads(sys.argv[1]))))
