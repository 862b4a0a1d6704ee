"""Programs to replay a search on: real ones, timed at every setting, and one of switches."""

import csv
import gzip
import json
import math
import os
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

FOLDER = Path(os.environ.get("TRIMTAB_TABLES") or Path(__file__).parents[4] / "shared" / "tables")
SWITCHES = "switches"

Params = dict[str, Any]


class Program(NamedTuple):
    """`cost` is in best runs. It is infinite for a run that fails, and None if a rule is broken."""

    knobs: dict[str, list[Any]]
    rules: list[str]
    baseline: Params
    cost: Callable[[Params], float | None]
    noise: float

    def figures(self, pick: Params) -> dict[str, float]:
        cost, usual = self.cost(pick), self.cost(self.baseline)
        changes = sum(pick[knob] != value for knob, value in self.baseline.items())
        return {"pick": cost, "share": (usual - cost) / (usual - 1), "changes": changes}


def table_names() -> list[str]:
    return sorted(path.stem for path in FOLDER.glob("*.json"))


def program_of(name: str, seed: int) -> Program:
    return _switches(seed) if name == SWITCHES else _recorded(name)


@cache
def best_of(name: str) -> float:
    """The cost of a table's best run, in the table's own unit."""
    return json.loads((FOLDER / f"{name}.json").read_text())["best"]


@cache
def _recorded(name: str) -> Program:
    about = json.loads((FOLDER / f"{name}.json").read_text())
    knobs, best = about["knobs"], about["best"]
    spelt = {knob: {str(value): value for value in values} for knob, values in knobs.items()}
    with gzip.open(FOLDER / f"{name}.csv.gz", "rt") as file:
        costs = {
            tuple(spelt[knob][row[knob]] for knob in knobs): float(row["cost"] or math.inf) / best
            for row in csv.DictReader(file)
        }

    def cost(params: Params) -> float | None:
        return costs.get(tuple(params[knob] for knob in knobs))

    return Program(knobs, about["rules"], about["baseline"], cost, 0.03)


def _switches(seed: int) -> Program:
    """Of 150 switches, ten help and ten hurt, each by 2 to 10%."""
    rng, names = np.random.default_rng([seed, 2]), [f"s{index}" for index in range(150)]
    changes = np.repeat([-1, 1], 10) * rng.uniform(0.02, 0.1, 20)
    factors = dict(zip(rng.permutation(names)[:20].tolist(), (1 + changes).tolist(), strict=True))
    best = math.prod(factor for factor in factors.values() if factor < 1)

    def cost(params: Params) -> float:
        return math.prod(factor for name, factor in factors.items() if params[name]) / best

    return Program({name: [0, 1] for name in names}, [], dict.fromkeys(names, 0), cost, 0.01)
