"""GMRES tuned on a dozen convection-diffusion systems, and timed by a plain loop on ten others.

Each repeat draws its own 22 systems. Run it on a quiet machine.
"""

import argparse
import math
import time
from collections import Counter
from statistics import geometric_mean, median
from typing import Any

import numpy as np
from scipy import sparse

import trimtab
from trimtab.solvers import gmres


def system(rng: np.random.Generator) -> sparse.csr_array:
    """Upwind differences on a square of 24 to 160 points a side, in a wind from any direction."""
    points = round(math.exp(rng.uniform(math.log(24), math.log(160))))
    speed, angle = 10 ** rng.uniform(0, 2), rng.uniform(0, 2 * math.pi)

    def line(wind: float) -> sparse.dia_array:
        flow = wind / (points + 1)
        bands = [-1 - max(flow, 0), 2 + abs(flow), -1 + min(flow, 0)]
        return sparse.diags_array(bands, offsets=[-1, 0, 1], shape=(points, points))

    across, along = line(speed * math.cos(angle)), line(speed * math.sin(angle))
    return sparse.csr_array(sparse.kronsum(across, along))


def speedup(A: sparse.csr_array, params: dict[str, Any]) -> float:
    """0 if the setting does not converge."""
    b, seconds = A @ np.ones(A.shape[0]), ([], [])
    for _ in range(7):
        for setting, taken in zip(({"restart": 20, "omega": 1.0}, params), seconds, strict=True):
            began = time.perf_counter()
            if not gmres(A, b, rtol=1e-8, **setting).converged:
                return 0.0
            taken.append(time.perf_counter() - began)
    return median(seconds[0]) / median(seconds[1])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=10)
    parser.add_argument("--trials", type=int, default=150)
    options, counts = parser.parse_args(), Counter()
    for seed in range(options.repeats):
        rng = np.random.default_rng(seed)
        systems = [system(rng) for _ in range(22)]
        best = trimtab.tune_solver("gmres", inputs=systems[:12], trials=options.trials, seed=seed)
        ratios = [speedup(A, best.params) for A in systems[12:]]
        plain = geometric_mean(ratios) if all(ratios) else 0.0
        counts["gain proven"] += best.gain_proven
        counts["inside the interval"] += best.speedup.low <= plain <= best.speedup.high
        counts["failed on one of the ten"] += not plain
        print(f"{best.params}: {best.speedup}; on ten others {plain:.2f}×", flush=True)
    for name, count in counts.items():
        print(f"{name.capitalize()}: {count} of {options.repeats}")


if __name__ == "__main__":
    main()
