"""What each rule of racing, confirmation and probing is worth, on a simulated clock.

Every study runs twice from one seed, with the rule and without it, and meets the same noise.
"""

import argparse
import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from statistics import fmean, stdev
from typing import Any
from unittest.mock import patch

import numpy as np

from benchmarks.noise import BASELINE, SHAPES, SPACE, X, Y
from benchmarks.simulation import Simulated, capped, for_each, simulate
from trimtab_service.measure import intervals, readings, speedup
from trimtab_service.policy import ablation, caps, confirmation, racing

FIGURES = ("pick above the optimum", "time of all runs", "error of the ratio", "gain proven")


def changed(policy: Any, **thresholds: float) -> Any:
    """Changes each set of thresholds that the policy has."""
    sets = {name: each for name, each in vars(policy).items() if type(each) is policy.Thresholds}
    return patch.multiple(policy, **{name: replace(s, **thresholds) for name, s in sets.items()})


NOISE_RULES = {
    "limit on repeats": changed(racing, repeat_share=math.inf),
    "wait for a record": changed(racing, record_wait=0),
    "sparing repeats": patch.object(racing, "SPARING", racing.THRESHOLDS),
    "short confirmation": changed(confirmation, margins=math.inf),
    "trimmed mean": patch.object(intervals, "_TRIM", 0.0),
    "model's finalist": changed(confirmation, favourites=0),
    "play-off handicap": changed(confirmation, handicap=0.0),
    "ablation": changed(confirmation, ablation_share=0.0),
}
DOUBT_RULES = {"aversion": changed(ablation, aversion=0.0)}
BUSY_RULES = {
    "correction": patch.object(readings.Reading, "scale", 1.0),
    "calmest pairs": patch.object(speedup, "calmest", lambda values, _: range(len(values))),
}
PROBE_RULES = {"distrust of probes": changed(caps, too_low=math.inf)}


def figures(cost: Callable[..., float], run: Simulated, **keys: Any) -> list[float]:
    """`FIGURES` for a study of 100 trials. Time is counted in runs of the optimum."""
    definition = {"goal": "fastest", "space": SPACE, "baseline": BASELINE}
    study = simulate(definition | {"budget": {"trials": 100}} | keys, run)
    best, optimum = study.status().best, cost(X, Y)
    error = abs(math.log(best.speedup.ratio * cost(**best.params) / cost(**BASELINE)))
    excess = cost(**best.params) / optimum - 1
    return [100 * excess, study.ledger.spending.cost / optimum, 100 * error, 100 * best.gain_proven]


def timed(shape: str, deviation: float, optimizer: str, seed: int) -> list[float]:
    """One run in twenty takes 1.5 to 3 times as long."""

    def run(trial, host, now):
        rng = np.random.default_rng([seed, trial.id])
        outlier = rng.uniform(1.5, 3) if rng.random() < 0.05 else 1.0
        return capped(SHAPES[shape](**trial.params) * outlier * rng.lognormal(0, deviation), trial)

    return figures(SHAPES[shape], run, optimizer=optimizer, seed=seed)


def busy(correction: str | None, seed: int) -> list[float]:
    """Bursts and pauses of up to fifteen runs' length. A burst takes half of a run's core."""
    edges = np.cumsum(np.random.default_rng(seed).uniform(1, 15, 200))
    free = np.cumsum(np.diff(edges, prepend=0) * np.resize([1, 0.5], len(edges)))

    def run(trial, host, now):
        rng = np.random.default_rng([seed, trial.id])
        cost = SHAPES["shallow"](**trial.params) * rng.lognormal(0, 0.02)
        result, work = capped(cost, trial)
        done = np.interp(now, [0, *edges], [0, *free]) + work
        seconds = float(np.interp(done, [0, *free], [0, *edges]) - now)
        if work < cost or seconds < 1.001 * work:
            return result, seconds
        share = (1 - work / seconds) * (rng.uniform(0.7, 1.1) if correction != "exact" else 1)
        return {"value": seconds, "disturbance": share, "correction": correction}, seconds

    return figures(SHAPES["shallow"], run, seed=seed)


def probed(optimism: float, seed: int) -> list[float]:
    """A run that is stopped in its first 15% gives an estimate `optimism` times too low."""

    def cost(x, y):
        return 100 * SHAPES["funnel"](x, y)

    def run(trial, host, now):
        result, spent = capped(whole := cost(**trial.params), trial)
        if spent < whole:
            result["estimate"] = max(spent, whole / (optimism if spent < 0.15 * whole else 1))
        return result, spent

    return figures(cost, run, noisy=False, caps={"probes": True}, seed=seed)


CASES = {
    "auto, bowl, 10% noise": (partial(timed, "bowl", 0.1, "auto"), NOISE_RULES),
    "auto, funnel, 10% noise": (partial(timed, "funnel", 0.1, "auto"), NOISE_RULES),
    "auto, shallow bowl, 3% noise": (partial(timed, "shallow", 0.03, "auto"), NOISE_RULES),
    "auto, shallow bowl, 10% noise": (partial(timed, "shallow", 0.1, "auto"), DOUBT_RULES),
    "nelder-mead, bowl, 10% noise": (partial(timed, "bowl", 0.1, "nelder-mead"), NOISE_RULES),
    "pso, bowl, 10% noise": (partial(timed, "bowl", 0.1, "pso"), NOISE_RULES),
    "auto, busy, exact waits": (partial(busy, "exact"), BUSY_RULES),
    "auto, busy, rough waits": (partial(busy, "rough"), BUSY_RULES),
    "auto, busy, reported times": (partial(busy, None), BUSY_RULES),
    "auto, funnel, true estimates": (partial(probed, 1), PROBE_RULES),
    "auto, funnel, estimates 5× too low": (partial(probed, 5), PROBE_RULES),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--studies", type=int, default=200)
    parser.add_argument("--only", default="", help="The cases whose label holds this text.")
    options = parser.parse_args()
    seeds = range(options.studies)
    print(f"{'':24}" + "".join(f"{figure:>24}" for figure in FIGURES))
    for label, (case, rules) in CASES.items():
        if options.only not in label:
            continue
        usual = np.array(for_each(case, seeds))
        print(f"{label}\n{'  with every rule':24}" + "".join(f"{x:24.2f}" for x in usual.mean(0)))
        for rule, without in rules.items():
            with without:
                changes = (np.array(for_each(case, seeds)) - usual).T.tolist()
            cells = (f"{fmean(c):+.2f} ± {stdev(c) / len(c) ** 0.5:.2f}" for c in changes)
            print(f"  no {rule:19}" + "".join(f"{cell:>24}" for cell in cells), flush=True)


if __name__ == "__main__":
    main()
