"""Sizes on recorded tables: a program that was timed at two, and made-up ones that mislead."""

import math
import zlib
from collections.abc import Callable
from functools import partial
from statistics import fmean, geometric_mean, stdev

import numpy as np

from benchmarks.papers.runs import table
from benchmarks.peers.real import outside
from benchmarks.peers.real.programs import FOLDER, Params, Program, best_of, program_of
from benchmarks.peers.real.replay import definition_of, replaying
from benchmarks.simulation import for_each, simulate
from trimtab_protocol.schemas import Trial

SMALL, LARGE, COST = "../related/syr2k/small", "../related/syr2k/large", 20
# These have enough settings within the goal that a search gets there at a cost of a few dozen.
TABLES = ("dedispersion-w6600", "llvm-passes", "multigrid", "storm")
SIZES, GOAL, MOST_COST = [10, 25, 100], 1.1, 150


def syr2k_study(sizes: list[int], seed: int) -> tuple[float, int, bool]:
    """The pick, the runs at the real size, and whether the gain is proven."""
    small, large = program_of(SMALL, seed), program_of(LARGE, seed)

    def cost(trial: Trial) -> float | None:
        if trial.size == sizes[-1]:
            return large.cost(trial.params)
        return small.cost(trial.params) * best_of(SMALL) / best_of(LARGE)

    definition = definition_of(large, {"cost": COST}, seed) | {"sizes": sizes}
    study = simulate(definition, replaying(cost, large.noise, seed))
    best = study.status().best
    return large.cost(best.params), study.state.real_runs("ok", "capped"), best.gain_proven


def syr2k(seeds: int = 30) -> str:
    if not (FOLDER / f"{LARGE}.json").exists():
        return f"Skipped: there is no {FOLDER / LARGE}.json."
    rows = []
    for label, sizes in (("trimtab, with the small size", [130, 2000]), ("trimtab", [2000])):
        picks, runs, proven = zip(*for_each(partial(syr2k_study, sizes), range(seeds)), strict=True)
        rows.append([label, _mean(picks), f"{fmean(runs):.0f}", f"{fmean(proven):.0%}"])
    for peer in ("optuna", "random"):
        traces = [outside.tuned(peer, LARGE, 1, seed, COST)["trace"] for seed in range(seeds)]
        within = [[pick for spent, pick in trace if spent <= COST] for trace in traces]
        runs = f"{fmean(map(len, within)):.0f}"
        rows.append([peer, _mean([picks[-1] for picks in within]), runs, ""])
    return table(["Solver", "Pick", "Runs at the real size", "Gain proven"], rows)


def _shuffled(program: Program, params: Params) -> float:
    draw = np.random.default_rng(zlib.crc32(repr(params).encode()))
    return program.cost(program.baseline) * draw.lognormal(0, 0.5)


# What a setting costs at a smaller size, but for the factor by which all are cheaper there.
SMALLER: dict[str, Callable[[Program, Params], float] | None] = {
    "None": None,
    "True to the real size": lambda program, params: program.cost(params),
    "Upside down": lambda program, p: program.cost(program.baseline) ** 2 / program.cost(p),
    "Unrelated to it": _shuffled,
}


class _Arrived(Exception):
    pass


def spent_to_goal(definition: dict, cost: Callable[[Trial], float | None], noise: float) -> float:
    """What all runs have cost when one at the real size first finishes within the goal."""
    replay, spent = replaying(cost, noise, definition["seed"]), []

    def run(trial: Trial, host: str, now: float) -> tuple[dict, float]:
        result, seconds = replay(trial, host, now)
        spent.append(seconds)
        if trial.size == definition["sizes"][-1] and "status" not in result and cost(trial) <= GOAL:
            raise _Arrived
        return result, seconds

    try:
        simulate(definition | {"budget": {"cost": MOST_COST}}, run)
    except _Arrived:
        return sum(spent)
    return MOST_COST


def cost_to_goal(kind: str, seed: int) -> float:
    program = program_of(TABLES[seed % len(TABLES)], seed)

    def cost(trial: Trial) -> float | None:
        if trial.size == SIZES[-1]:
            return program.cost(trial.params)
        return (trial.size / SIZES[-1]) ** 2 * SMALLER[kind](program, trial.params)

    sizes = SIZES if SMALLER[kind] else SIZES[-1:]
    return spent_to_goal(definition_of(program, {}, seed) | {"sizes": sizes}, cost, program.noise)


def misleading(seeds: int = 80) -> str:
    if not all((FOLDER / f"{name}.json").exists() for name in TABLES):
        return f"Skipped: the tables are not in {FOLDER}."
    costs = {kind: for_each(partial(cost_to_goal, kind), range(seeds)) for kind in SMALLER}
    rows = [
        [
            kind,
            f"{geometric_mean(own):.1f}",
            _mean([a / b for a, b in zip(own, costs["None"], strict=True)]),
            f"{fmean(cost < MOST_COST for cost in own):.0%}",
        ]
        for kind, own in costs.items()
    ]
    return table(["Smaller sizes", "Cost to get within 10%", "Against none", "Got there"], rows)


def _mean(ratios: list[float]) -> str:
    """The geometric mean, with its standard error."""
    mean, logs = geometric_mean(ratios), [math.log(each) for each in ratios]
    return f"{mean:.3f} ± {mean * stdev(logs) / math.sqrt(len(logs)):.3f}"
