"""What it costs, in sweeps, to find good factors for SOR on the ODE."""

import math
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from statistics import median

import numpy as np
from scipy.optimize import differential_evolution

from benchmarks.papers.runs import table
from benchmarks.peers import mixed_solvers
from benchmarks.peers.experiment import (
    ABSENT,
    Case,
    Options,
    Results,
    on_common_seeds,
    or_never,
    span,
)
from benchmarks.simulation import Simulated, in_process, simulate
from trimtab_protocol.schemas import Params, Trial
from trimtab_workers.objectives.solver_study import SolverStudy

SOLVERS = ("auto", "nelder-mead", "cma-es", "optuna", "optuna-baseline-limit")
NEEDS = ()

_TRIALS = {1: 200, 2: 400, 5: 1000}
_KNOWN_BEST = {(0.01, 1): 341, (0.01, 2): 341, (0.01, 5): 320}
_THESIS_LIMIT = 100_000
_WITHIN = 1.05


def cases(solver: str, options: Options) -> list[Case]:
    counts = [1] if options.quick else _TRIALS
    seeds = options.seeds(10)
    return [(options.h, factors, seed) for seed in seeds for factors in counts]


def run(solver: str, case: Case, options: Options) -> float | None:
    """Sweeps spent until a good setting is seen, over the best setting's."""
    h, factors, seed = case
    definition, solve = _study(h, factors)
    best = best_sweeps(h, factors)
    target, trials = _WITHIN * best, 25 if options.quick else _TRIALS[factors]
    results = []

    def recorded(trial: Trial, host: str, now: float) -> tuple[dict, float]:
        result, sweeps = solve(trial, host, now)
        results.append(result)
        return result, sweeps

    if solver.startswith("optuna"):
        baseline = definition["baseline"]
        limit = _THESIS_LIMIT if solver == "optuna" else _sweeps(solve, baseline, _THESIS_LIMIT)
        mixed_solvers.values(
            "optuna",
            lambda params: _sweeps(recorded, params, limit),
            definition["space"],
            trials,
            seed,
            target=target,
            first=baseline,
        )
    else:
        budget = {"trials": trials, "target": target}
        simulate(definition | {"optimizer": solver, "budget": budget, "seed": seed}, recorded)
    is_reached = any(_converged(each) and each["value"] <= target for each in results)
    return sum(each["value"] for each in results) / best if is_reached else None


def report(results: Results, images: Path) -> Iterator[str]:
    seeds, cohort = on_common_seeds(results)
    for h in sorted({case[0] for runs in cohort.values() for case in runs}):
        yield f"With h = {h}, on {span('seed', seeds)}."
        header = ["Solver", *(f"{m} factor{'s' * (m > 1)}" for m in _TRIALS)]
        rows = ([s, *(_cell(runs, h, m) for m in _TRIALS)] for s, runs in cohort.items())
        yield table(header, rows)


@cache
def best_sweeps(h: float, factors: int) -> float:
    """Off the known grid: a scan of one factor, then evolution around its best."""
    if (h, factors) in _KNOWN_BEST:
        return _KNOWN_BEST[h, factors]
    definition, solve = _study(h, factors)
    names, least, omega = list(definition["space"]), float(_THESIS_LIMIT), 1.0
    scan = (2 - np.geomspace(1e-3, 1, 1000)).tolist()
    # A coarse pass first gives the fine one a tight limit.
    for each in scan[::100] + scan:
        if (sweeps := _sweeps(solve, dict.fromkeys(names, each), least)) < least:
            least, omega = sweeps, each
    if factors == 1:
        return least
    found = differential_evolution(
        lambda x: _sweeps(solve, dict(zip(names, x.tolist(), strict=True)), 4 * least),
        [(each["low"], each["high"]) for each in definition["space"].values()],
        init=np.random.default_rng(0).normal(omega, 2 - omega, (15 * factors, factors)),
        maxiter=150,
        tol=0,
        polish=False,
        rng=0,
    )
    return min(least, found.fun)


@cache
def _study(h: float, factors: int) -> tuple[dict, Simulated]:
    solver = SolverStudy(name="sor", h=h, omegas=factors, omega_max=5, measure="iterations")
    objective = solver.objective()
    return solver.definition(objective), in_process(objective)


def _sweeps(solve: Simulated, params: Params, limit: float) -> float:
    """The limit, for a run that does not converge within it."""
    trial = Trial(id=0, params=params, cap=limit, purpose="repeat", lease_seconds=1)
    result, sweeps = solve(trial, "", 0.0)
    return sweeps if _converged(result) else limit


def _converged(result: dict) -> bool:
    return result.get("status", "ok") == "ok"


def _cell(runs: dict[Case, float | None], h: float, factors: int) -> str:
    costs = [or_never(cost) for case, cost in runs.items() if case[:2] == (h, factors)]
    if not costs:
        return ABSENT
    middle = f"{median(costs):,.0f}" if median(costs) < math.inf else "not reached"
    return f"{middle} ({sum(map(math.isfinite, costs))} of {len(costs)})"
