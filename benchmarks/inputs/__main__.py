"""Tuning for a simulated family of fifty inputs, beside irace and SMAC3.

irace needs Debian's r-cran-irace. SMAC3 takes most of the time, so `--results` can keep its runs.
"""

import argparse
import time
from functools import partial
from itertools import pairwise
from pathlib import Path
from statistics import fmean, median

from benchmarks.inputs import peers
from benchmarks.inputs.families import FAMILIES, SHARED, SIZE, Problem, unlike
from benchmarks.peers import store
from benchmarks.simulation import capped, for_each, simulate


def definition(problem: Problem, runs: int, seed: int) -> dict:
    keys = {"goal": "fastest", "space": problem.space, "baseline": problem.baseline, "seed": seed}
    return keys | {"inputs": list(map(str, range(SIZE))), "budget": {"trials": runs}}


def trimtab(problem: Problem, budgets: list[int], seed: int) -> peers.Picks:
    def run(trial, host, now):
        return capped(problem.family.cost(trial.params, int(trial.input)), trial)

    picks = []
    for budget in budgets:
        status = simulate(definition(problem, budget, seed), run).status()
        picks.append((status.best.params, status.elapsed_seconds))
    return picks


TUNERS = {
    "trimtab": trimtab,
    "irace": partial(peers.irace, capping=False),
    "irace-capping": partial(peers.irace, capping=True),
    "smac": peers.smac,
}


def one_seed(family: str, tuner: str, budgets: list[int], seed: int) -> dict:
    problem = FAMILIES[family](seed)
    picks = zip(budgets, TUNERS[tuner](problem, budgets, seed), strict=True)
    return {(runs, seed): (problem.family.regret(pick), cost) for runs, (pick, cost) in picks}


def milliseconds(family: str, runs: int, seed: int) -> float:
    """The mean processor time from one result to the next trial, where that is a new setting."""
    problem, marks = FAMILIES[family](seed), []

    def run(trial, host, now):
        marks.append((time.process_time(), trial.purpose))
        return capped(problem.family.cost(trial.params, int(trial.input)), trial)

    simulate(definition(problem, runs, seed), run)
    waits = (end - start for (start, _), (end, why) in pairwise(marks) if why == "search")
    return 1e3 * fmean(waits)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--families", nargs="+", choices=FAMILIES, default=list(FAMILIES))
    parser.add_argument("--tuners", nargs="+", choices=TUNERS, default=list(TUNERS))
    parser.add_argument("--runs", nargs="+", type=int, default=[400, 1000])
    parser.add_argument("--seeds", type=int, default=7)
    parser.add_argument("--unlike", type=int, default=20, help="seeds for very unlike inputs")
    parser.add_argument("--results", type=Path, help="keeps the peers' runs for the next time")
    options = parser.parse_args()
    budgets, seeds = options.runs, range(options.seeds)
    for family in options.families:
        if family == "plain" and not SHARED.exists():
            print(f"The family 'plain' is skipped, since {SHARED.name} is absent.")
            continue
        print(f"{family:14}" + "".join(f"{f'{runs} runs: pick, cost':>26}" for runs in budgets))
        for tuner in options.tuners:
            is_kept = options.results and tuner != "trimtab"
            found = store.load(options.results, family).get(tuner, {}) if is_kept else {}
            due = [seed for seed in seeds if any((runs, seed) not in found for runs in budgets)]
            for each in for_each(partial(one_seed, family, tuner, budgets), due):
                found |= each
            if is_kept:
                store.save(options.results, family, tuner, found)
            columns = (zip(*(found[runs, seed] for seed in seeds), strict=True) for runs in budgets)
            cells = (f"{median(picks):18.3f}{median(costs):8,.0f}" for picks, costs in columns)
            print(f"{tuner:14}" + "".join(cells), flush=True)
        each = for_each(partial(milliseconds, family, max(budgets)), seeds[:2])
        print(f"A new setting took {median(each):.1f} ms over {max(budgets)} runs.", flush=True)
    picks = for_each(unlike, range(options.unlike))
    print(f"Very unlike inputs: {sum(p > 1.1 for p in picks)} of {len(picks)} are over 10% off.")


if __name__ == "__main__":
    main()
