"""Refuses rules that allow nothing."""

import itertools
import time
from collections.abc import Iterator

import numpy as np

from trimtab_optimizers.core.domain import Vector
from trimtab_protocol.schemas import Definition
from trimtab_service.errors import Invalid
from trimtab_service.space.space import Space

# These draws are enough to find one setting in 10,000 by luck, if the rules give no hint.
_ROUNDS, _DRAWS = 200, 50
_ROUNDS_FOR_ONE_RULE = 10
# Hundreds of long rules must not hold up the request that brought them.
_MOST_SECONDS = 10.0


def require_satisfiable(definition: Definition, space: Space) -> None:
    deadline = time.monotonic() + _MOST_SECONDS
    if any(True for _ in itertools.chain(_found(space, _ROUNDS, deadline), space.every_point())):
        return
    remedy = "loosen the rules or widen the space, or, if you know one, give it as the baseline"
    for index, text in enumerate(definition.rules):
        alone = _found(Space(definition.space, rules=[text]), _ROUNDS_FOR_ONE_RULE, deadline)
        if next(alone, None) is None and time.monotonic() < deadline:
            raise Invalid(
                f"no setting was found that meets {text[:200]}; {remedy}", f"rules.{index}"
            )
        if time.monotonic() > deadline:
            break
    raise Invalid(f"no setting was found that meets them all together; {remedy}", "rules")


def _found(space: Space, rounds: int, deadline: float) -> Iterator[Vector]:
    rng = np.random.default_rng(0)
    for _ in range(rounds):
        if time.monotonic() < deadline:
            yield from space.samples(rng, _DRAWS)
