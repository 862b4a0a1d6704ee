"""trimtab's methods and Optuna on one description of a space."""

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from typing import Any

from pydantic import TypeAdapter

from trimtab_optimizers.core.outcome import Outcome
from trimtab_optimizers.registry import create_optimizer
from trimtab_protocol.schemas import Parameter, Params
from trimtab_service.space.space import Space

Function = Callable[[Params], float]
Parameters = dict[str, dict[str, Any]]


def numbers(bounds: Sequence[tuple[float, float]], integers: int = 0) -> Parameters:
    """A box whose first sides are integers."""
    kinds = [int] * integers + [float] * (len(bounds) - integers)
    return {
        f"x{index}": {"type": kind.__name__, "low": kind(low), "high": kind(high)}
        for index, (kind, (low, high)) in enumerate(zip(kinds, bounds, strict=True))
    }


def values(
    solver: str,
    function: Function,
    space: Parameters,
    budget: int,
    seed: int,
    *,
    target: float = -math.inf,
    first: Params | None = None,
) -> list[float]:
    """The value of each trial. `first` is a setting to begin with."""
    if solver == "optuna":
        trials = _optuna(function, space, seed, first)
    else:
        trials = _trimtab(solver, function, space, budget, seed, first)
    seen = []
    for value in islice(trials, budget):
        seen.append(value)
        if value <= target:
            break
    return seen


def _trimtab(
    method: str, function: Function, space: Parameters, budget: int, seed: int, first: Params | None
) -> Iterator[float]:
    domain = Space(TypeAdapter(dict[str, Parameter]).validate_python(space))
    optimizer = create_optimizer(method, domain, seed)
    point = domain.encode(first) if first else optimizer.ask()
    while point is not None:
        value = function(domain.decode(point))
        optimizer.tell(point, Outcome(value))
        yield value
        point = optimizer.ask()


def _optuna(
    function: Function, space: Parameters, seed: int, first: Params | None
) -> Iterator[float]:
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=seed))
    if first:
        study.enqueue_trial(first)
    while True:
        trial, params = study.ask(), {}
        for name, each in space.items():
            if all(params.get(key) in among for key, among in each.get("when", {}).items()):
                params[name] = _suggest(trial, name, each)
        value = function(params)
        study.tell(trial, value)
        yield value


def _suggest(trial: Any, name: str, parameter: dict[str, Any]) -> Any:
    if parameter["type"] == "choice":
        return trial.suggest_categorical(name, parameter["values"])
    suggest = trial.suggest_int if parameter["type"] == "int" else trial.suggest_float
    return suggest(name, parameter["low"], parameter["high"], log=parameter.get("log", False))
