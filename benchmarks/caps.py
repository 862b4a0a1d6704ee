"""Total solver time with caps and without, and the quality of the setting each run ends with."""

import argparse
from functools import partial
from pathlib import Path
from statistics import geometric_mean, median

from threadpoolctl import threadpool_limits

from benchmarks.simulation import in_process, simulate
from trimtab_protocol.schemas import Trial
from trimtab_workers.objectives.solver_study import SolverStudy

METHODS = ("nelder-mead", "pso", "nm-pso")


def true_cost(run, params) -> float:
    trial = Trial(id=0, params=params, cap=None, purpose="repeat", lease_seconds=1)
    return median(run(trial, "", 0)[1] for _ in range(15))


def compare(solver: SolverStudy, method: str, trials: int, seeds: int) -> tuple[float, ...]:
    """Time without caps over time with them; the final cost with over that without; and the
    first of these if every trial under caps had cost what the best setting does."""
    objective = solver.objective()
    run = in_process(objective)
    base = solver.definition(objective) | {"optimizer": method, "budget": {"trials": trials}}
    savings, quality, ceilings = [], [], []
    for seed in range(seeds):
        study = partial(lambda seed, keys: simulate(base | keys | {"seed": seed}, run), seed)
        on, off = study({}), study({"caps": False})
        savings.append(off.state.spending.cost / on.state.spending.cost)
        with_caps, without = (true_cost(run, each.status().best.params) for each in (on, off))
        quality.append(with_caps / without)
        ceilings.append(off.state.spending.cost / (trials * min(with_caps, without)))
    return tuple(map(geometric_mean, (savings, quality, ceilings)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("matrices", nargs="*", type=Path, help="Matrices for GMRES.")
    parser.add_argument("--seeds", type=int, default=3)
    options = parser.parse_args()
    cases = [
        (f"SOR, {m} factors", SolverStudy(name="sor", omegas=m, omega_max=5), trials)
        for m, trials in ((1, 200), (2, 400), (5, 1000))
    ]
    cases += [(p.name, SolverStudy(name="gmres", matrix=str(p)), 150) for p in options.matrices]
    print(f"{'':18}" + "".join(f"{method:>30}" for method in METHODS))
    rows = []
    for label, solver, trials in cases:
        rows.append([compare(solver, method, trials, options.seeds) for method in METHODS])
        show(label, rows[-1])
    columns = zip(*rows, strict=True)
    show("geometric mean", [map(geometric_mean, zip(*each, strict=True)) for each in columns])


def show(label, cells) -> None:
    texts = (f"{cut:7.1f}× of {most:5.1f}×, cost {cost:.2f}×" for cut, cost, most in cells)
    print(f"{label:18}" + "".join(texts), flush=True)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
