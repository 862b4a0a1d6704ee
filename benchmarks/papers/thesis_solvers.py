"""Van der Zeijden (2025), Tables 6 to 8: whole studies of SOR and GMRES, on one worker."""

import time
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy.sparse.linalg import aslinearoperator
from scipy.sparse.linalg import gmres as scipy_gmres
from threadpoolctl import threadpool_limits

from benchmarks.papers.runs import table
from benchmarks.simulation import Simulated, in_process, simulate
from trimtab.solvers import disturbed_poisson, gmres, prepare, sor, ssor
from trimtab_workers.objectives.solver_study import SolverStudy

METHODS = ("nelder-mead", "pso", "nm-pso")
HEADS = [f"`{method}`" for method in METHODS]
TOLERANCE = 1e-3

# For each method, the seconds that the thesis's three runs took, and the factors of the best.
TABLE_6 = {
    (1, 0.04): ((1.6, [1.77]), (3.3, [1.77]), (0.4, [1.77])),
    (1, 0.02): ((5.2, [1.87]), (17.2, [1.87]), (9.0, [1.87])),
    (1, 0.01): ((18.5, [1.93]), (223.5, [1.93]), (43.5, [1.93])),
    (2, 0.04): ((2.9, None), (29.9, [1.79, 1.76]), (5.4, [1.79, 1.76])),
    (2, 0.02): ((8.9, None), (31.5, [1.9, 1.9]), (36.5, [1.87, 1.87])),
    (2, 0.01): ((34.7, None), (797.4, [1.93, 1.93]), (52.8, [1.93, 1.93])),
    (5, 0.04): (
        (9.3, [1.9, 2.19, 2.3, 1.08, 0.84]),
        (24.7, [1.72, 1.74, 1.73, 1.94, 1.75]),
        (79.3, [1.72, 1.85, 2.04, 1.66, 1.66]),
    ),
    (5, 0.02): (
        (66.6, [1.87, 2.09, 2.13, 1.39, 1.85]),
        (42.7, [1.49, 1.47, 2.15, 2.14, 1.54]),
        (116.7, [1.83, 2.04, 1.85, 1.97, 1.73]),
    ),
    (5, 0.01): (
        (872.1, [1.99, 1.69, 0.3, 2.05, 1.76]),
        (73.9, [1.4, 2.31, 1.08, 2.09, 1.33]),
        (1586.2, [1.91, 2.02, 1.97, 1.91, 1.87]),
    ),
}
# The same seconds, by system, step and whether the restart length is tuned too.
TABLES_7_AND_8 = {
    ("poisson", 0.0625, False): (0.3, 10.5, 14.6),
    ("poisson", 0.04, False): (0.9, 68.4, 48.8),
    ("poisson", 0.02, False): (276.9, 482.4, 2359.7),
    ("poisson", 0.1, True): (0.9, 17.7, 7.9),
    ("poisson", 0.0625, True): (3.2, 3639.0, 88.5),
    ("poisson", 0.05, True): (5.1, 9743.3, 2844.7),
    ("disturbed", 0.0625, False): (0.2, 5.4, 5.8),
    ("disturbed", 0.04, False): (0.3, 12.5, 11.5),
    ("disturbed", 0.02, False): (33.4, 808.1, 887.3),
    ("disturbed", 0.1, True): (4.6, 2162.0, 860.7),
    ("disturbed", 0.0625, True): (4.5, 2.9, 0.1),
    ("disturbed", 0.05, True): (18.2, 213.3, 422.0),
}


def report(quick: bool) -> Iterator[str]:
    count, seeds = (1, 1) if quick else (None, 3)
    with threadpool_limits(1):
        yield (
            f"Table 6: the factors of the best of {seeds} studies, their sweeps, and the CPU "
            "seconds of all. In brackets, the sweeps of the thesis's factors, and its seconds."
        )
        rows = (_sor_row(*case, seeds) for case in list(TABLE_6)[:count])
        yield table(("Factors", "h", *HEADS), rows)
        yield (
            f"Tables 7 and 8: the best of {seeds} studies, its speed-up over ω = 1 without "
            "restarts, and the CPU seconds of all. In brackets, the thesis's seconds."
        )
        rows = (_gmres_row(*case, seeds) for case in list(TABLES_7_AND_8)[:count])
        yield table(("System", "h", *HEADS), rows)
        yield "The disturbed system, stopped on its preconditioned residual, at ω = 1.99."
        rows = (_false_convergence(h) for h in (0.1, 0.0625, 0.05)[:count])
        yield table(("h", "Iterations", "True relative residual"), rows)


def _tune(
    definition: dict[str, Any], run: Simulated, method: str, seeds: int
) -> tuple[list[dict[str, Any]], float]:
    """The setting that each study ends with, and the CPU time of solves and study logic."""
    began = time.process_time()
    studies = (simulate(definition | {"optimizer": method, "seed": s}, run) for s in range(seeds))
    found = [best.params for study in studies if (best := study.status().best)]
    return found, time.process_time() - began


def _sor_row(factors: int, h: float, seeds: int) -> list[object]:
    solver = SolverStudy(name="sor", h=h, omegas=factors, omega_max=5, measure="iterations")
    objective = solver.objective()
    run = in_process(objective)

    def sweeps(omega: list[float]) -> float:
        solution = sor(objective.matrix, objective.rhs, omega, rtol=0, atol=TOLERANCE)
        return solution.iterations if solution.converged else np.inf

    row: list[object] = [factors, h]
    for method, (their_seconds, theirs) in zip(METHODS, TABLE_6[factors, h], strict=True):
        found, seconds = _tune(solver.definition(objective), run, method, seeds)
        best = min((list(params.values()) for params in found), key=sweeps)
        row.append(
            f"{' '.join(f'{omega:.2f}' for omega in best)}: {sweeps(best):,} "
            f"({f'{sweeps(theirs):,}' if theirs else 'failed'}), "
            f"{seconds:.1f} s ({their_seconds:,})"
        )
    return row


def _gmres_row(system: Any, h: float, restarts: bool, seeds: int) -> list[object]:
    # Without restarts, time rises with the iterations, which have no noise.
    measure: Any = "time" if restarts else "iterations"
    solver = SolverStudy(name="gmres", problem=system, h=h, tol=TOLERANCE, measure=measure)
    objective = solver.objective()
    run, order = in_process(objective), len(objective.rhs)
    definition = solver.definition(objective)
    baseline = definition["baseline"] = {"restart": order, "omega": 1.0}
    definition["budget"] = {"trials": 150 if restarts else 75}
    definition["space"]["restart"] |= {"high": order}
    if not restarts:
        definition["space"]["restart"] = {"type": "choice", "values": [order]}
    solve = partial(gmres, prepare(objective.matrix), objective.rhs, rtol=TOLERANCE)

    def cost(params: dict[str, Any]) -> float:
        """The least CPU time of a few solves."""
        times = []
        while len(times) < 30 and sum(times) < 0.05:
            began = time.process_time()
            if not solve(**params).converged:
                return np.inf
            times.append(time.process_time() - began)
        return min(times)

    row: list[object] = [system, h]
    for method, theirs in zip(METHODS, TABLES_7_AND_8[system, h, restarts], strict=True):
        found, seconds = _tune(definition, run, method, seeds)
        text = "nothing converged"
        if found:
            best = min(found, key=cost)
            gain = cost(baseline) / cost(best)
            text = f"r {best['restart']}, " if restarts else ""
            text += f"ω {best['omega']:.2f}: " + (
                f"{gain:.1f}×" if gain < np.inf else "ω = 1 stalls"
            )
        row.append(f"{text}, {seconds:.1f} s ({theirs:,})")
    return row


def _false_convergence(h: float) -> list[object]:
    """MATLAB's gmres, which the thesis calls, tests M⁻¹(b − Ax) where trimtab tests b − Ax."""
    matrix, rhs = disturbed_poisson(h)
    inverse = ssor(matrix, 1.99)
    norms: list[float] = []
    options = {"restart": len(rhs), "callback": norms.append, "callback_type": "pr_norm"}
    x, _ = scipy_gmres(inverse @ aslinearoperator(matrix), inverse @ rhs, rtol=TOLERANCE, **options)
    return [h, len(norms), f"{np.linalg.norm(rhs - matrix @ x) / np.linalg.norm(rhs):.1f}"]
