"""Trials to reach a good setting, from scratch and from a study of a similar matrix."""

import argparse
from dataclasses import asdict
from statistics import median

from benchmarks.simulation import in_process, simulate
from trimtab_protocol.schemas import Import, Known
from trimtab_workers.objectives.solver_study import SolverStudy

PAIRS = {
    "SOR, ODE": ({"name": "sor"}, 0.011, 0.01),
    "SOR, ODE, 2 factors": ({"name": "sor", "omegas": 2}, 0.011, 0.01),
    "SOR, Poisson": ({"name": "sor", "problem": "poisson"}, 0.022, 0.02),
    "GMRES, Poisson": ({"name": "gmres"}, 0.022, 0.02),
}


def study(arguments, h: float, seed: int, earlier=None):
    solver = SolverStudy(**arguments, h=h, measure="iterations")
    objective = solver.objective()
    definition = solver.definition(objective) | {"seed": seed, "budget": {"trials": 80}}
    return simulate(definition, in_process(objective), earlier=earlier)


def trials_to(goal: float, ended) -> int:
    own = [trial for trial in ended.page(0, 10**9).trials if not trial.imported]
    reached = (i for i, trial in enumerate(own, 1) if trial.state == "ok" and trial.value <= goal)
    return next(reached, len(own) + 1)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=7)
    for label, (arguments, before, after) in PAIRS.items():
        counts = []
        for seed in range(parser.parse_args().seeds):
            runs = [
                t for t in study(arguments, before, seed).state.held.values() if t.state == "ok"
            ]
            known = [Known(params=t.setting.params, result=asdict(t.result)) for t in runs]
            cold = study(arguments, after, seed)
            warm = study(arguments, after, seed, Import(trials=known, from_other_study=True))
            goal = 1.05 * cold.status().best.value
            counts.append((trials_to(goal, cold), trials_to(goal, warm)))
        scratch, started = map(median, zip(*counts, strict=True))
        print(f"{label:22} {scratch:3} trials from scratch, {started:3} from the earlier study")


if __name__ == "__main__":
    main()
