"""Seeded trial sequences of every method, to show that a change to the code changes no trial.

Record them before the change and compare them after it, on one machine: the last digits depend
on the processor and on the linear algebra library.
"""

import argparse
import json
import math
import random
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from benchmarks.simulation import capped, simulate
from trimtab_optimizers.registry import METHODS
from trimtab_protocol.schemas import Import

SQUARE = {name: {"type": "float", "low": -1, "high": 1} for name in "xy"}
MIXED = SQUARE | {
    "kind": {"type": "choice", "values": ["a", "b", "c"]},
    "n": {"type": "int", "low": 1, "high": 64, "log": True, "when": {"kind": ["a", "b"]}},
}
TIMED = {"goal": "fastest", "space": SQUARE, "baseline": {"x": -0.9, "y": 0.8}}


def cost(params) -> float:
    bowl = 3 * (params["x"] - 0.3) ** 2 + (params["y"] + 0.2) ** 2
    return 1 + bowl + 0.1 * abs(math.log(params.get("n", 8) / 8)) + (params.get("kind") == "a")


def noisy(trial, host, now):
    rng = random.Random(trial.id)
    factor = rng.lognormvariate(0, 0.05) * (2.5 if rng.random() < 0.05 else 1)
    return capped(cost(trial.params) * factor * (1.6 if host == "slow" else 1), trial)


def mixed(keys):
    """Exact values on three workers, with a condition, a forbidden corner and failures."""

    def run(trial, host, now):
        result = {"status": "failed"} if trial.id % 11 == 0 else {"value": cost(trial.params)}
        return result, cost(trial.params)

    forbidden = [{"kind": ["c"], "x": {"low": 0.5}}]
    return simulate({"space": MIXED, "forbidden": forbidden} | keys, run, ["host"] * 3)


def timed(keys):
    """Noise, outliers and caps on two hosts, of which one is slow."""
    return simulate(TIMED | keys, noisy, ["fast", "slow"])


def probed(keys):
    """Capped runs give estimates, some far too low, and part of the space diverges."""

    def run(trial, host, now):
        x, true = trial.params["x"], 100 * cost(trial.params) ** 3
        if x > 0.7:
            return {"status": "capped", "value": 3.0, "estimate": 1e12 * (1 + x)}, 3.0
        result, seconds = capped(true, trial)
        if "status" in result and seconds > 0.02 * true:
            result["estimate"] = true * (0.3 if seconds < 0.05 * true else 1.0)
        return result, seconds

    return simulate(TIMED | {"noisy": False, "caps": {"probes": True}} | keys, run)


def constrained(keys):
    def run(trial, host, now):
        x, y = trial.params["x"], trial.params["y"]
        return {"value": -cost(trial.params), "constraints": [0.5 - x - y]}, 1.0

    return simulate({"goal": "maximize", "space": SQUARE} | keys, run)


def rugged(keys):
    """Many minima in five dimensions, which brings in every searcher of `auto`."""

    def run(trial, host, now):
        steps = [value - 0.1 * i for i, value in enumerate(trial.params.values())]
        ripples = sum(step**2 - 0.2 * math.cos(14 * step) for step in steps)
        return {"value": ripples + (keys["seed"] % 2) * (steps[0] + steps[1]) ** 2}, 1.0

    return simulate({"space": dict.fromkeys("abcde", SQUARE["x"])} | keys, run)


def against_the_clock(keys):
    """A budget in seconds, starting from the results of another study."""
    rng = random.Random(0)
    points = [{name: rng.uniform(-1, 1) for name in "xy"} for _ in range(20)]
    known = [{"params": params, "result": {"value": cost(params)}} for params in points]
    budget = {"seconds": keys["budget"]["trials"]}
    earlier = Import(trials=known, from_other_study=True)
    return simulate(TIMED | keys | {"budget": budget}, noisy, ["fast"] * 2, earlier)


CASES: dict[Callable[..., Any], int] = {
    mixed: 300,
    timed: 150,
    probed: 150,
    constrained: 200,
    rugged: 1200,
    against_the_clock: 120,
}


def sequence(case: Callable[..., Any], method: str, seed: int, trials: int) -> list[list[Any]]:
    """Each trial's purpose, cap and values, and last the answer."""
    study = case({"optimizer": method, "seed": seed, "budget": {"trials": trials}})
    rows = [[t.purpose, t.cap, *t.params.values()] for t in study.page(0, 10**9).trials]
    best = study.status().best
    return [*rows, ["best", best.speedup and best.speedup.low, *best.params.values()]]


def sequences() -> Iterator[tuple[str, list[list[Any]]]]:
    for method in METHODS:
        for case, trials in CASES.items():
            for seed in range(4 if method == "auto" else 2):
                yield f"{method} {case.__name__} {seed}", sequence(case, method, seed, trials)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("action", choices=["record", "compare"])
    parser.add_argument("file", type=Path)
    options = parser.parse_args()
    if options.action == "record":
        options.file.write_text(json.dumps(dict(sequences())))
        return
    recorded, changed = json.loads(options.file.read_text()), 0
    for name, rows in sequences():
        if rows != recorded[name]:
            changed += 1
            pairs = enumerate(zip(rows, recorded[name], strict=False), 1)
            print(f"{name}: differs from trial {next(i for i, (a, b) in pairs if a != b)} on")
    trials = sum(len(rows) - 1 for rows in recorded.values())
    print(f"{changed} of {len(recorded)} sequences have changed; they hold {trials:,} trials.")
    sys.exit(changed > 0)


if __name__ == "__main__":
    main()
