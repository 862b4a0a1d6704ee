"""One run of a method on a test problem, in this process."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from trimtab_optimizers.core.domain import Box, Domain, Vector
from trimtab_optimizers.core.outcome import Outcome, violation_of
from trimtab_optimizers.registry import create_optimizer
from trimtab_protocol.schemas import IntParameter
from trimtab_service.space.space import Space
from trimtab_workers.problems.catalog import Problem


class Run(NamedTuple):
    """The best feasible point, and what finding it took."""

    x: Vector | None
    value: float
    evaluations: int


def run(
    problem: Problem,
    method: str,
    seed: int,
    options: Mapping[str, Any] | None = None,
    *,
    budget: int = 10**7,
    restarts: bool = False,
    target: float = -math.inf,
    start: Vector | None = None,
) -> Run:
    """Without `restarts` it ends, as in the papers, when the method's stopping rule fires."""
    domain, decode = _domain(problem)
    optimizer = create_optimizer(method, domain, seed, options)
    best_x, best, evaluations = None, math.inf, 0
    given = None if start is None else Box(problem.bounds).encode(np.asarray(start, float))
    with np.errstate(all="ignore"):
        while evaluations < budget and best > target:
            point, given = optimizer.ask() if given is None else given, None
            if point is None or (optimizer.starts > 1 and not restarts):
                break
            x = decode(point)
            constraints = tuple(map(float, problem.constraints(x))) if problem.constraints else ()
            outcome = Outcome(float(problem.function(x)), constraints=constraints)
            optimizer.tell(point, outcome)
            evaluations += 1
            is_feasible = not violation_of(outcome.constraints, outcome.equalities, 0.0)
            if outcome.value < best and outcome.is_finite and is_feasible:
                best_x, best = x, outcome.value
    return Run(best_x, best, evaluations)


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """In Markdown, as the docs show it."""
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


def _domain(problem: Problem) -> tuple[Domain, Any]:
    if not problem.is_integer:
        box = Box(problem.bounds)
        return box, box.decode
    ranges = (IntParameter(type="int", low=low, high=high) for low, high in problem.bounds)
    space = Space({str(index): each for index, each in enumerate(ranges)})
    return space, lambda point: np.array(list(space.decode(point).values()), float)
