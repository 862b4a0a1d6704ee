"""Each solver of a function in a box, behind one call that counts its evaluations."""

import contextlib
import json
import math
import subprocess
import warnings
from collections.abc import Callable, Sequence
from functools import cache, partial
from pathlib import Path

import numpy as np
from scipy import optimize

import trimtab
from benchmarks.peers import mixed_solvers
from trimtab_optimizers.core.domain import Box, Vector

Function = Callable[[Vector], float]
Bounds = Sequence[tuple[float, float]]

_SIGMA = 0.2
_RESTARTS = 9


class _Finished(Exception):
    """The budget is spent or the target reached."""


def values(
    solver: str,
    function: Function,
    bounds: Bounds,
    budget: int,
    seed: int,
    *,
    target: float = -math.inf,
    nevergrad: str | None = None,
) -> list[float]:
    """The value of each evaluation. A solver that stops early is started again."""
    seen: list[float] = []

    def counted(x: Vector) -> float:
        seen.append(float(function(np.asarray(x, float))))
        if len(seen) >= budget or seen[-1] <= target:
            raise _Finished
        return seen[-1]

    solve = {
        "auto": partial(_trimtab, "auto"),
        "cma-es": partial(_trimtab, "cma-es"),
        "optuna": _optuna,
        "ngopt": partial(_ngopt, nevergrad),
        "dual-annealing": _dual_annealing,
        "cobyqa": _cobyqa,
        "lq-cma-es": partial(_pycma, "fmin_lq_surr2"),
        "ipop-cma-es": partial(_pycma, "fmin2"),
    }[solver]
    rng = np.random.default_rng(seed)
    with contextlib.suppress(_Finished), warnings.catch_warnings(action="ignore"):
        while True:
            solve(counted, bounds, budget, int(rng.integers(1, 2**31)))
    return seen


def _trimtab(method: str, function: Function, bounds: Bounds, budget: int, seed: int) -> None:
    trimtab.minimize(function, bounds, method=method, budget=budget, seed=seed)


def _optuna(function: Function, bounds: Bounds, budget: int, seed: int) -> None:
    space = mixed_solvers.numbers(bounds)
    mixed_solvers.values("optuna", lambda p: function(np.array([*p.values()])), space, budget, seed)


def _dual_annealing(function: Function, bounds: Bounds, budget: int, seed: int) -> None:
    optimize.dual_annealing(function, bounds, rng=seed)


def _cobyqa(function: Function, bounds: Bounds, budget: int, seed: int) -> None:
    start = Box(bounds).decode(np.random.default_rng(seed).random(len(bounds)))
    optimize.minimize(function, start, method="COBYQA", bounds=bounds)


def _pycma(entry: str, function: Function, bounds: Bounds, budget: int, seed: int) -> None:
    import cma

    box, rng = Box(bounds), np.random.default_rng(seed)
    getattr(cma, entry)(
        lambda point: function(box.decode(np.asarray(point))),
        lambda: rng.uniform(0.1, 0.9, len(bounds)),
        _SIGMA,
        {"bounds": [0, 1], "seed": seed, "verbose": -9},
        restarts=_RESTARTS,
    )


def _ngopt(python: str | None, function: Function, bounds: Bounds, budget: int, seed: int) -> None:
    child = _nevergrad_process(python)
    message: object = {"bounds": bounds, "budget": budget, "seed": seed}
    while True:
        print(json.dumps(message), file=child.stdin, flush=True)
        if not (line := child.stdout.readline()):
            raise RuntimeError(f"Nevergrad stopped; does {python} have it, with NumPy below 2.3?")
        message = function(np.array(json.loads(line)))


@cache
def _nevergrad_process(python: str) -> subprocess.Popen[str]:
    """One for all runs, since the import is slow. It ends when this process does."""
    command = [python, "-P", str(Path(__file__).with_name("nevergrad_child.py"))]
    return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
