"""Tunes an incomplete LU preconditioner: python examples/ilu.py [TRIALS]

A fuller factorization costs more to build and saves iterations, so both are timed together.
"""

import sys

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, gmres, spilu

import trimtab

TOLERANCE = 1e-8


def convection_diffusion(n=60):
    """Untimed, and run once in each slot."""
    line = sparse.diags_array([-1.2, 2.0, -0.8], offsets=[-1, 0, 1], shape=(n, n))
    return sparse.kronsum(line, line, format="csc"), np.ones(n * n)


def solve(system, drop_tol, fill_factor):
    A, b = system
    factors = spilu(A, drop_tol=drop_tol, fill_factor=fill_factor)
    x, _ = gmres(A, b, M=LinearOperator(A.shape, factors.solve), rtol=TOLERANCE)
    return A, x, b


def is_solved(answer):
    """Untimed. A setting that is quick and wrong must not win."""
    A, x, b = answer
    return np.linalg.norm(b - A @ x) <= TOLERANCE * np.linalg.norm(b)


if __name__ == "__main__":
    best = trimtab.tune(
        solve,
        {"drop_tol": trimtab.Float(1e-6, 0.5, log=True), "fill_factor": trimtab.Float(3, 30)},
        goal="fastest",
        baseline={"drop_tol": 1e-4, "fill_factor": 10},  # SciPy's defaults
        setup=convection_diffusion,
        check=is_solved,
        trials=int(sys.argv[1]) if len(sys.argv) > 1 else 150,
        seed=1,
    )
    print(f"{best.params} takes {best.value * 1e3:.1f} ms")
    if best.gain_proven:
        print(f"Speed-up: {best.speedup.low:.2f}× to {best.speedup.high:.2f}×, at 95% confidence")
    else:
        print("Speed-up: none proven")
