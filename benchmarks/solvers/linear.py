"""The lines that `tune linear` prints, against SciPy and PyAMG at their defaults.

python -m benchmarks.solvers.linear [MATRIX... | poisson-2d | poisson-3d]
"""

import math
import multiprocessing
import sys
import time
import warnings
from statistics import geometric_mean, median

import numpy as np
import pyamg
from scipy import sparse
from scipy.sparse import linalg
from threadpoolctl import threadpool_limits

import trimtab
from trimtab.solvers import read_system

SECONDS, TOL = 18, 1e-8
LONGEST_PEER, MEASURING_SECONDS = 20, 3
GRIDS = {"poisson-2d": (500, 500), "poisson-3d": (60, 60, 60)}
PEERS = {
    "splu": "x = linalg.splu(A.tocsc()).solve(b)",
    "spsolve": "x = linalg.spsolve(A, b)",
    "cg": f"x, _ = linalg.cg(A, b, rtol={TOL})",
    "pyamg.solve": f"x = pyamg.solve(A, b, tol={TOL}, verb=False)",
    "ruge_stuben": f"x = pyamg.ruge_stuben_solver(A).solve(b, tol={TOL})",
    "smoothed_aggregation": f"x = pyamg.smoothed_aggregation_solver(A).solve(b, tol={TOL})",
}


def system_of(name: str) -> tuple[sparse.csr_array, np.ndarray]:
    if name in GRIDS:
        A = sparse.csr_array(pyamg.gallery.poisson(GRIDS[name]))
        return A, np.random.default_rng(0).random(A.shape[0])
    A, b = read_system(name)
    return sparse.csr_array((A.data, A.indices.astype(np.int32), A.indptr.astype(np.int32))), b


def seconds_of(code: str, A: sparse.csr_array, b: np.ndarray) -> float:
    """Infinite if the answer is not accurate enough."""
    names = {"A": A, "b": b, "linalg": linalg, "pyamg": pyamg}
    compiled, began = compile(code, "solver", "exec"), time.perf_counter()
    try:
        with warnings.catch_warnings(action="ignore"):
            exec(compiled, names)
    except (ArithmeticError, RuntimeError, TypeError, ValueError):
        return math.inf
    seconds = time.perf_counter() - began
    return seconds if np.linalg.norm(b - A @ names["x"]) <= TOL * np.linalg.norm(b) else math.inf


def first_seconds(code: str, A: sparse.csr_array, b: np.ndarray) -> float:
    """In a process of its own, since a factorization cannot be interrupted."""
    with multiprocessing.get_context("fork").Pool(1) as pool:
        try:
            return pool.apply_async(seconds_of, (code, A, b)).get(LONGEST_PEER)
        except multiprocessing.TimeoutError:
            return math.inf


def compare(name: str) -> float | None:
    (A, b), began = system_of(name), time.monotonic()
    best = trimtab.tune_solver("linear", A, b, seconds=SECONDS, progress=False)
    took = time.monotonic() - began
    with threadpool_limits(1):
        first = {label: first_seconds(code, A, b) for label, code in PEERS.items()}
        if (least := min(first.values())) == math.inf:
            print(f"{name}: no peer solves it")
            return None
        codes = {label: PEERS[label] for label in PEERS if first[label] < 3 * least + 0.01}
        codes["tuned"] = best.code
        rounds = range(int(np.clip(MEASURING_SECONDS / least / len(codes), 5, 100)))
        # A run is faster after one of the same library, so the order changes with each round.
        orders = (np.random.default_rng(seed).permutation(list(codes)) for seed in rounds)
        runs = [{label: seconds_of(codes[label], A, b) for label in order} for order in orders]
    times = {label: median(run[label] for run in runs) for label in codes}
    ours, peer = times.pop("tuned"), min(times, key=times.get)
    print(
        f"{name.rpartition('/')[2]:16}{took:4.0f} s  {best.params['method']:9}{1e3 * ours:9.2f} ms"
        f"  {peer:12}{1e3 * times[peer]:9.2f} ms{times[peer] / ours:7.2f}×  said {best.speedup}",
        flush=True,
    )
    return times[peer] / ours


if __name__ == "__main__":
    ratios = [ratio for each in sys.argv[1:] or GRIDS if (ratio := compare(each)) is not None]
    print(f"Geometric mean {geometric_mean(ratios):.2f}×, and at worst {min(ratios):.2f}×")
