"""Whether an answer changes only what matters: three of twelve parameters do, at 2% noise.

Each study draws which three they are, where their best values lie, and effects of 5 to 40%.
"""

import argparse
import math
from functools import partial
from statistics import fmean
from typing import Any, NamedTuple

import numpy as np

from benchmarks.simulation import capped, for_each, simulate
from trimtab_service.policy.ablation import digits_of

KINDS = {
    "switch": ({"type": "choice", "values": [False, True]}, False),
    "choice": ({"type": "choice", "values": list("abcd")}, "a"),
    "size": ({"type": "ordinal", "values": [8, 16, 32, 64, 128, 256]}, 8),
    "count": ({"type": "int", "low": 1, "high": 100}, 10),
    "range": ({"type": "float", "low": 0, "high": 1}, 0.1),
}
SPACES = {
    "switches": ["switch"] * 12,
    "lists": ["switch", "choice", "size"] * 4,
    "mixed": ["switch", "choice", "size", "count", "range", "range"] * 2,
    "ranges": ["range"] * 12,
}


class Figures(NamedTuple):
    """`share_error` is the largest of the three, and `digits` those of the longest number."""

    needless: float
    missing: float
    digits: float
    excess: float
    share_error: float


def _distance(kind: str, value: Any, best: float) -> float:
    """From the best value, which lies at `best` along the range; 1 at the baseline."""
    parameter, usual = KINDS[kind]
    if "values" in parameter:
        index, count = parameter["values"].index(value), len(parameter["values"])
        goal = max(1, int(best * count))
        return float(index != goal) if kind == "choice" else abs(index - goal) / goal
    goal = best * parameter["high"]
    return ((value - goal) / (usual - goal)) ** 2


def one_study(space: str, seed: int, trials: int = 150, optimizer: str = "auto") -> Figures:
    rng = np.random.default_rng([seed, 2])
    kinds = {f"p{index}": kind for index, kind in enumerate(SPACES[space])}
    baseline = {name: KINDS[kind][1] for name, kind in kinds.items()}
    matter = {
        str(name): (math.exp(rng.uniform(math.log(0.05), math.log(0.4))), rng.uniform(0.5, 0.9))
        for name in rng.choice(list(kinds), 3, replace=False)
    }

    def losses(params: dict[str, Any]) -> dict[str, float]:
        return {
            name: math.log1p(effect * _distance(kinds[name], params[name], best))
            for name, (effect, best) in matter.items()
        }

    def run(trial, host, now):
        return capped(math.exp(sum(losses(trial.params).values()) + rng.normal(0, 0.02)), trial)

    definition = {
        "goal": "fastest",
        "space": {name: KINDS[kind][0] for name, kind in kinds.items()},
        "baseline": baseline,
        "budget": {"trials": trials},
        "optimizer": optimizer,
        "seed": seed,
    }
    best = simulate(definition, run, ["host"] * 2).status().best
    shares = {change.name: change.share or 0.0 for change in best.changes}
    before, after = losses(baseline), losses(best.params)
    whole = sum(before.values()) - sum(after.values())
    return Figures(
        len(shares.keys() - matter.keys()),
        len(matter.keys() - shares.keys()),
        max(map(digits_of, best.params.values())),
        math.expm1(sum(after.values())),
        max(abs(shares.get(n, 0.0) - (before[n] - after[n]) / (whole or 1.0)) for n in matter),
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--studies", type=int, default=30)
    parser.add_argument("--trials", type=int, default=150)
    parser.add_argument("--optimizer", default="auto")
    options = parser.parse_args()
    print(f"{'':10} needless  missing  digits  above the optimum  error of a share")
    for space in SPACES:
        study = partial(one_study, space, trials=options.trials, optimizer=options.optimizer)
        mean = Figures(*map(fmean, zip(*for_each(study, range(options.studies)), strict=True)))
        print(
            f"{space:10} {mean.needless:8.2f} {mean.missing:8.2f} {mean.digits:7.1f}"
            f" {mean.excess:18.1%} {mean.share_error:17.1%}",
            flush=True,
        )


if __name__ == "__main__":
    main()
