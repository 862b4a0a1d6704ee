"""Whether the verdicts of very small studies hold, on simulated machines that misbehave."""

from collections.abc import Callable
from functools import partial
from statistics import fmean
from typing import NamedTuple

import numpy as np

from benchmarks.papers.runs import table
from benchmarks.simulation import capped, for_each, simulate
from trimtab_protocol.schemas import Trial

SPACE, BASELINE = {"x": {"type": "float", "low": 0, "high": 1}}, {"x": 1.0}
BUDGETS = [{"trials": n} for n in (6, 8, 10, 15, 20, 30)] + [{"cost": 6}, {"cost": 12}]
GAINS = (1.0, 1.3, 8.0)  # The baseline costs 1, and every other setting this many times less.

# A machine takes the time and its random numbers, and gives a run's slow-down and how much of that
# it can see as a wait.
Machine = Callable[[float, np.random.Generator], tuple[float, float]]


def _outliers(now: float, rng: np.random.Generator) -> tuple[float, float]:
    return rng.lognormal(0, 0.1) * (rng.uniform(1.5, 3) if rng.random() < 0.05 else 1), 1.0


def _busy(now: float, rng: np.random.Generator) -> tuple[float, float]:
    wait = rng.uniform(1.1, 2) if rng.random() < 0.5 else 1.0
    return rng.lognormal(0, 0.03) * wait, wait ** rng.uniform(0.7, 1.1)


MACHINES: dict[str, Machine] = {
    "Quiet, with 3% of noise": lambda now, rng: (rng.lognormal(0, 0.03), 1.0),
    "10% of noise, and outliers": _outliers,
    "Slowing by 3% in each baseline's time": lambda now, rng: (rng.lognormal(0.03 * now, 0.03), 1),
    "Speeding up as much": lambda now, rng: (rng.lognormal(-0.03 * min(now, 30), 0.03), 1.0),
    "A cold first run, twice as slow": lambda now, rng: (
        rng.lognormal(0, 0.03) * (2 - (now > 0)),
        1,
    ),
    "Busy in half the runs": _busy,
    "Busy, and unable to see it": lambda now, rng: (_busy(now, rng)[0], 1.0),
}


class Verdict(NamedTuple):
    """`covers` is None if the study has stated no interval for a challenger."""

    is_proven: bool
    covers: bool | None


def one_study(machine: str, gain: float, budget: dict[str, float], seed: int) -> Verdict:
    rng = np.random.default_rng(seed)

    def run(trial: Trial, host: str, now: float) -> tuple[dict, float]:
        slowdown, seen = MACHINES[machine](now, rng)
        cost = slowdown / (1.0 if trial.params == BASELINE else gain)
        result, seconds = capped(cost, trial)
        waits = {"disturbance": 1 - 1 / seen, "correction": "rough"} if seen > 1 else {}
        return result | waits, seconds

    # All challengers are alike here, so a model would only make the studies slower.
    definition = {"goal": "fastest", "space": SPACE, "baseline": BASELINE, "optimizer": "random"}
    best = simulate(definition | {"budget": budget, "seed": seed}, run).status().best
    stated = best and best.comparison and best.comparison.speedup
    covers = stated.low <= gain <= (stated.high or np.inf) if stated else None
    return Verdict(bool(best and best.gain_proven), covers)


def report(seeds: int = 100) -> str:
    """Each cell has `seeds` studies for every machine or budget, and for every gain."""
    found = {
        (machine, gain, at): for_each(
            partial(one_study, machine, gain, budget), range(first, first + seeds)
        )
        for machine in MACHINES
        for gain in GAINS
        for at, budget in enumerate(BUDGETS)
        for first in [seeds * at]
    }

    def row(label: str, is_own: Callable[[str, int], bool]) -> list[str]:
        own = {
            gain: [
                v for (m, g, at), each in found.items() if g == gain and is_own(m, at) for v in each
            ]
            for gain in GAINS
        }
        stated = [v.covers for each in own.values() for v in each if v.covers is not None]
        proven = (f"{fmean(v.is_proven for v in own[gain]):.1%}" for gain in GAINS)
        return [label, f"{fmean(stated):.1%}", *proven]

    titles = ["Covers", "False gains", *(f"{gain:g}× proven" for gain in GAINS[1:])]
    by_machine = [row(name, lambda m, at, name=name: m == name) for name in MACHINES]
    by_budget = [
        row(" ".join(f"{key} {n}" for key, n in budget.items()), lambda m, at, own=own: at == own)
        for own, budget in enumerate(BUDGETS)
    ]
    return f"{table(['Machine', *titles], by_machine)}\n\n{table(['Budget', *titles], by_budget)}"
