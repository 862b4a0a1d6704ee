"""A program that tunes itself on the solves it must do anyway: steps of the heat equation.

Start `trimtab serve`, then run this file. TRIMTAB_SERVER names another service.
"""

import sys
import time

import numpy as np
from scipy import sparse

import trimtab
from trimtab.solvers import prepare, sor

SIDE = 40
line = sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(SIDE, SIDE))
A = prepare(sparse.eye_array(SIDE**2) + 50 * sparse.kronsum(line, line))


def step(heat: np.ndarray, rng: np.random.Generator, omega: float) -> np.ndarray:
    return sor(A, heat + rng.random(len(heat)), omega).x


def main(steps: int) -> None:
    heat, rng = np.zeros(SIDE**2), np.random.default_rng(0)
    step(heat, rng, 1.0)  # Loads the solver, which no setting should be blamed for.
    with trimtab.Client() as client:
        study = client.create_study(
            "heat",
            {"omega": trimtab.Float(0.5, 1.99)},
            goal="fastest",
            baseline={"omega": 1.0},
            production=True,
            unlimited=True,
        )
        began = time.perf_counter()
        for _ in range(steps):
            with study.measure() as params:
                heat = step(heat, rng, **params)
        print(f"{steps} steps in {time.perf_counter() - began:.1f} s; best {study.best().params}")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 1000)
