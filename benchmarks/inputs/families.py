"""Simulated families of inputs, each with a known cost for every setting."""

import importlib.util
import math
import os
import random
from pathlib import Path
from statistics import fmean
from typing import Any, NamedTuple

from benchmarks.simulation import capped, simulate

SHARED = Path(os.environ.get("TRIMTAB_FAMILY") or Path(__file__).parents[3] / "shared/family.py")
SIZE = 50


class Problem(NamedTuple):
    """`family` has `cost(params, index)` for one run, and `regret(params)` for a pick."""

    space: dict[str, Any]
    baseline: dict[str, Any]
    family: Any


class Misleading:
    """The cheapest third of the inputs fit into the cache, and there other settings win.

    Their best numbers lie 0.4 from those of the others, and their best layout is the worst one for
    the others. Costs span two orders of magnitude, and runs vary by 15%.
    """

    STEEPNESS = (5.0, 3.0, 2.0, 1.0)
    LAYOUTS = {"rows": (0.0, 0.7), "tiles": (0.3, 0.0), "columns": (0.4, 0.5)}  # noqa: RUF012
    PREFETCH = {False: (0.0, 0.25), True: (0.15, 0.0)}  # noqa: RUF012

    def __init__(self, seed: int) -> None:
        self._rng = rng = random.Random(f"misleading {seed}")
        large = [rng.uniform(0.15, 0.85) for _ in self.STEEPNESS]
        small = [best + (0.4 if best < 0.5 else -0.4) for best in large]
        self._sizes = [10 ** rng.uniform(-1, 1) for _ in range(SIZE)]
        self._is_large = [size > sorted(self._sizes)[SIZE // 3] for size in self._sizes]
        self._bests = [
            [best + rng.gauss(0, 0.05) for best in (large if is_large else small)]
            for is_large in self._is_large
        ]

    def cost(self, params: dict[str, Any], index: int) -> float:
        return self._sizes[index] * math.exp(self._excess(params, index) + self._rng.gauss(0, 0.15))

    def regret(self, params: dict[str, Any]) -> float:
        """The geometric mean of the costs, over the least that any one setting has."""
        numbers = {f"u{k}": fmean(each) for k, each in enumerate(zip(*self._bests, strict=True))}
        rivals = [numbers | {"layout": a, "prefetch": b} for a in self.LAYOUTS for b in (0, 1)]
        return math.exp(self._mean_excess(params) - min(map(self._mean_excess, rivals)))

    def _mean_excess(self, params: dict[str, Any]) -> float:
        return fmean(self._excess(params, index) for index in range(SIZE))

    def _excess(self, params: dict[str, Any], index: int) -> float:
        gaps = (params[f"u{k}"] - best for k, best in enumerate(self._bests[index]))
        bowl = sum(steep * gap**2 for steep, gap in zip(self.STEEPNESS, gaps, strict=True))
        tables = self.LAYOUTS[params["layout"]], self.PREFETCH[params["prefetch"]]
        return bowl + sum(table[self._is_large[index]] for table in tables)


def misleading(seed: int) -> Problem:
    numbers = [f"u{k}" for k in range(len(Misleading.STEEPNESS))]
    space = dict.fromkeys(numbers, {"type": "float", "low": 0, "high": 1}) | {  # noqa: RUF024
        "layout": {"type": "choice", "values": list(Misleading.LAYOUTS)},
        "prefetch": {"type": "choice", "values": [False, True]},
    }
    baseline = dict.fromkeys(numbers, 0.5) | {"layout": "rows", "prefetch": False}
    return Problem(space, baseline, Misleading(seed))


def plain(seed: int) -> Problem:
    spec = importlib.util.spec_from_file_location("family", SHARED)
    spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
    return Problem(module.SPACE, module.BASELINE, module.Family(seed, SIZE))


def unlike(seed: int) -> float:
    """The pick over the best, where three small inputs want x at 0.1 and nine large ones at 0.9."""
    sizes, rng = {f"n{k}": 10 ** (k / 5.5) for k in range(12)}, random.Random(seed)

    def run(trial, host, now):
        size = sizes[trial.input]
        excess = 3 * (trial.params["x"] - (0.1 if size < 3 else 0.9)) ** 2
        return capped(size * math.exp(excess) * rng.lognormvariate(0, 0.02), trial)

    definition = {
        "goal": "fastest",
        "space": {"x": {"type": "float", "low": 0, "high": 1}},
        "baseline": {"x": 0.1},
        "inputs": list(sizes),
        "held_out": 0,
        "budget": {"trials": 120},
        "seed": seed,
    }
    return math.exp(3 * (simulate(definition, run).status().best.params["x"] - 0.7) ** 2)


FAMILIES = {"plain": plain, "misleading": misleading}
