"""The studies of the `format_4` fixtures, and the objective that their trials were run on."""

import math
import random

SPACE = {
    "x": {"type": "float", "low": 0, "high": 1},
    "tile": {"type": "ordinal", "values": [8, 16, 32, 64]},
    "depth": {"type": "int", "low": 1, "high": 8},
    "fused": {"type": "choice", "values": [False, True]},
}
TIMED = {
    "goal": "fastest",
    "space": SPACE,
    "rules": ["tile * depth <= 256"],
    "baseline": {"x": 0.1, "tile": 8, "depth": 1, "fused": False},
    "budget": {"trials": 120},
    "seed": 1,
}
FAMILY = TIMED | {"inputs": [str(size) for size in range(1, 13)]}
GOALS = TIMED | {"also": {"size": "minimize"}, "limits": ["size <= 200"]}
LONG = {"optimizer": "random", "budget": {"trials": 2150}}

# Each study's definition, and how many of its trials were told before the release stopped.
STUDIES = {
    "searching": (TIMED, 40),
    "playing-off": (TIMED, 105),
    "ablating": (TIMED, 110),
    "comparing": (TIMED, 116),
    "finished": (TIMED, 120),
    "family-searching": (FAMILY, 40),
    "family-playing-off": (FAMILY, 87),
    "family-comparing": (FAMILY, 114),
    "family-finished": (FAMILY, 120),
    "goals-searching": (GOALS, 40),
    "goals-finished": (GOALS, 120),
    "exact-finished": (TIMED | {"noisy": False}, 120),
    "production": (TIMED | {"budget": {"unlimited": True}}, 60),
    "long": (TIMED | LONG, 2050),
    "family-long": (FAMILY | LONG, 2050),
}


def result_of(trial):
    """Of a trial as the routes give it."""
    x, tile, depth, fused = (trial["params"][name] for name in SPACE)
    if tile == 64 and x > 0.9:
        return {"status": "failed", "error": "out of registers"}
    cost = (1 + 2 * (x - 0.63) ** 2) * (1 + 0.1 * abs(math.log2(tile / 32))) * (1.5 - 0.5 * fused)
    cost *= int(trial.get("input") or 1) * random.Random(trial["id"]).lognormvariate(0, 0.03)
    if trial["cap"] and cost > trial["cap"]:
        return {"status": "capped", "value": trial["cap"]}
    return {"value": cost, "metrics": {"size": tile * depth}}
