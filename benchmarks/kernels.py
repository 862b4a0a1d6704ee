"""The compiled solvers against PyAMG's SOR and the GMRES of SciPy and PETSc, on one thread.

Run `python -m benchmarks.kernels [large | MATRIX.mtx ...]` with the `benchmarks` extra installed.
`large` runs only the comparison at order 251,001, which needs PETSc and its tutorials.
Each ratio is the peer's time over ours: the median and range of interleaved pairs.
"""

import re
import statistics
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from time import perf_counter

import numpy as np
from pyamg.relaxation.relaxation import sor as pyamg_sor
from scipy.sparse import linalg
from threadpoolctl import threadpool_limits

from benchmarks.solvers.tutorials import output_of, solver_seconds, tutorial, write_system
from trimtab_workers.matrices.reading import read_system
from trimtab_workers.solvers.krylov.gmres import gmres
from trimtab_workers.solvers.krylov.preconditioners import ssor
from trimtab_workers.solvers.operator import prepare
from trimtab_workers.solvers.sor import sor
from trimtab_workers.solvers.systems import System, ode, poisson

PAIRS = 3
RESTARTS = (1, 5, 20, 100)
# For the large system: about the best factor, and the usual tolerance.
OMEGA, RTOL = 1.97, 1e-8


def seconds_each(solve: Callable[[], int]) -> float:
    """Seconds for one iteration; `solve` returns how many it made."""
    start = perf_counter()
    iterations = solve()
    return (perf_counter() - start) / iterations


def compare(label: str, peer: Callable[[], int], ours: Callable[[], int]) -> None:
    counts = f"{peer()} / {ours()}"  # Also the warm-up.
    pairs = [(seconds_each(peer), seconds_each(ours)) for _ in range(PAIRS)]
    ratios = [theirs / mine for theirs, mine in pairs]
    micros = 1e6 * statistics.median(mine for _, mine in pairs)
    print(
        f"  {label:<48}{counts:>12}{micros:>12.2f} µs{statistics.median(ratios):>8.1f}×"
        f"  ({min(ratios):.1f} to {max(ratios):.1f})",
        flush=True,
    )


def compare_sor(name: str, system: System) -> None:
    (A, b), omega = system, 1.5
    operator = prepare(A)
    limit = int(np.clip(2e7 // A.nnz, 20, 2000))
    sweeps = sor(operator, b, omega, max_iterations=limit).iterations

    def peer() -> int:
        x = np.zeros_like(b)
        for _ in range(sweeps):
            pyamg_sor(A, x, b, omega)
            np.linalg.norm(b - A @ x)
        return sweeps

    compare(name, peer, lambda: sor(operator, b, omega, max_iterations=sweeps).iterations)


def compare_gmres(name: str, system: System, restart: int) -> None:
    (A, b), omega = system, 1.0
    operator = prepare(A)
    cycles = max(1, int(np.clip(2e7 // A.nnz, 60, 400)) // restart)

    def peer() -> int:
        steps: list[float] = []
        linalg.gmres(
            A, b, M=ssor(operator, omega), rtol=1e-8, restart=restart, maxiter=cycles,
            callback=steps.append, callback_type="pr_norm",
        )  # fmt: skip
        return len(steps)

    def ours() -> int:
        return gmres(operator, b, restart, omega, max_iterations=cycles * restart).iterations

    compare(f"{name}, restart {restart}", peer, ours)


def bandwidth() -> float:
    """Bytes a second, in the dot product of two arrays that are far larger than any cache."""
    arrays = np.ones((2, 2**24))
    times = [seconds_each(lambda: int(arrays[0] @ arrays[1] > 0)) for _ in range(5)]
    return arrays.nbytes / statistics.median(times)


def traffic(restart: int, iterations: int) -> float:
    """Bytes for each row of a five-point matrix in an iteration, if each array moves once a step.

    The sweeps read three triangles of two entries, and move five vectors. Gram–Schmidt reads the
    basis so far, and a cycle's end reads it twice more.
    """
    length = min(restart, iterations)
    return 3 * 2 * 8 + 5 * 4 + 4 * ((length + 1) / 2 + 2) + 2 * 4 + (16 + 8) / length


def compare_solves(system: System, restart: int, petsc: list[str], folder: Path) -> None:
    """Whole solves, all preconditioned from the left."""
    (A, b), counts = system, {}
    operator, limit = prepare(A), RTOL * np.linalg.norm(b)

    def scipy() -> int:
        steps: list[float] = []
        x, _ = linalg.gmres(
            A, b, M=ssor(operator, OMEGA), rtol=RTOL, restart=restart,
            callback=steps.append, callback_type="pr_norm",
        )  # fmt: skip
        counts["SciPy"] = len(steps)
        return int(np.linalg.norm(b - A @ x) <= limit)

    def ours() -> int:
        solution = gmres(operator, b, restart, OMEGA, rtol=RTOL)
        counts["ours"] = solution.iterations
        return int(solution.converged)

    ours()
    petsc = [*petsc, "-pc_type", "sor", "-pc_sor_omega", str(OMEGA), "-ksp_rtol", "0"]
    petsc += ["-ksp_gmres_restart", str(restart), "-ksp_max_it"]
    # PETSc does not test the true residual, so it is told after which iteration that is met.
    report = output_of([*petsc, str(2 * counts["ours"]), "-ksp_monitor_true_residual"])
    steps = re.findall(r"(\d+) KSP .*\|\|b\|\| (\S+)", report)
    counts["PETSc"] = min(int(step) for step, left in steps if float(left) <= RTOL)
    petsc.append(str(counts["PETSc"]))
    rounds = [
        (seconds_each(scipy), seconds_each(ours), solver_seconds(petsc, folder), seconds_each(ours))
        for _ in range(PAIRS)
    ]
    by_scipy, by_petsc = (
        statistics.median(each[k] / each[k + 1] for each in rounds) for k in (0, 2)
    )
    seconds = statistics.median(each[k] for each in rounds for k in (1, 3))
    moved = traffic(restart, counts["ours"]) * len(b) * counts["ours"] / seconds
    print(
        f"  restart {restart:<4}{seconds:6.2f} s, SciPy {by_scipy:.1f}×, PETSc {by_petsc:.1f}×, "
        f"{moved / 1e9:.1f} GB/s or {moved / bandwidth():.0%} of the bandwidth; {counts}",
        flush=True,
    )


def compare_large() -> None:
    system = poisson(0.002)
    with tempfile.TemporaryDirectory() as scratch, threadpool_limits(1):
        print(f"Solves to {RTOL:g} at order {len(system[1]):,}; {bandwidth() / 1e9:.1f} GB/s")
        folder = Path(scratch)
        petsc = [tutorial("ksp/ksp/ex10", folder), "-f", write_system(folder / "system", *system)]
        for restart in RESTARTS:
            compare_solves(system, restart, petsc, folder)


def main() -> None:
    built = {"ODE h=0.01": ode(0.01)}
    built |= {f"Poisson h={h}": poisson(h) for h in (0.05, 0.01, 0.002)}
    built |= {Path(path).name: read_system(path) for path in sys.argv[1:]}
    systems = {f"{name} (n={len(system[1]):,})": system for name, system in built.items()}
    columns = f"{'iterations':>12}{'ours, each':>15}{'ratio':>9}"
    with threadpool_limits(1):
        print(f"{'SOR sweep and residual: PyAMG / ours':<50}{columns}")
        for name, system in systems.items():
            compare_sor(name, system)
        print(f"{'SSOR-GMRES inner iteration: SciPy / ours':<50}{columns}")
        for name, system in systems.items():
            for restart in RESTARTS if system is not built["Poisson h=0.002"] else ():
                compare_gmres(name, system, restart)


if __name__ == "__main__":
    if sys.argv[1:] != ["large"]:
        main()
    compare_large()
