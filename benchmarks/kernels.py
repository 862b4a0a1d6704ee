"""The compiled solvers against PyAMG's SOR and SciPy's GMRES, on one thread.

Run `python benchmarks/kernels.py [MATRIX.mtx ...]` with the `benchmarks` extra installed.
Each ratio is the peer's time over ours: the median and range of interleaved pairs.
"""

import statistics
import sys
from collections.abc import Callable
from pathlib import Path
from time import perf_counter

import numpy as np
from pyamg.relaxation.relaxation import sor as pyamg_sor
from scipy.sparse import linalg
from threadpoolctl import threadpool_limits

from trimtab_workers.matrices.reading import read_system
from trimtab_workers.solvers.krylov.gmres import gmres
from trimtab_workers.solvers.krylov.preconditioners import ssor
from trimtab_workers.solvers.operator import prepare
from trimtab_workers.solvers.sor import sor
from trimtab_workers.solvers.systems import System, ode, poisson

PAIRS = 3
RESTARTS = (1, 5, 20, 100)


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
            for restart in RESTARTS:
                compare_gmres(name, system, restart)


if __name__ == "__main__":
    main()
