"""Checks a definition beyond its shape, fills what it leaves open, and compares two."""

import itertools
import json
import re
import secrets
import time
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np
from pydantic import ValidationError

from trimtab_optimizers.core.domain import Vector
from trimtab_optimizers.core.method import Options, OptionWarning
from trimtab_optimizers.registry import find_method
from trimtab_protocol.schemas import (
    DIGEST,
    SOLVERS,
    Budget,
    Definition,
    ObjectiveChoice,
    OptimizerChoice,
    SolverArguments,
    explain,
    suggestion,
)
from trimtab_protocol.warnings import studies
from trimtab_protocol.warnings.base import Message
from trimtab_service.errors import Conflict, Invalid, quoted
from trimtab_service.measure.goals import Goals
from trimtab_service.measure.sizes import smaller_sizes
from trimtab_service.space.space import Space

# These draws are enough to find one setting in 10,000 by luck, if the rules give no hint.
_ROUNDS, _DRAWS = 200, 50
_ROUNDS_FOR_ONE_RULE = 10
# Hundreds of long rules must not hold up the request that brought them.
_MOST_SECONDS = 10.0


def complete(given: Definition) -> Definition:
    space = Space.of(given)
    # A baseline that meets the rules is proof enough.
    if given.rules and given.baseline is None:
        _require_satisfiable(given, space)
    check_optimizer(given.optimizer)
    _check_inputs(given)
    _check_slow_runs(given)
    Goals(given)
    if given.objective:
        _check_storable(given.objective.arguments, "objective")
        _check_solver(given.objective, given)
    return given.model_copy(
        update={
            "name": given.name or f"study-{secrets.token_hex(4)}",
            "noisy": given.goal == "fastest" if given.noisy is None else given.noisy,
            "seed": secrets.randbelow(2**32) if given.seed is None else given.seed,
            "baseline": None if given.baseline is None else space.check(given.baseline, "baseline"),
        }
    )


def check_optimizer(choice: OptimizerChoice) -> Options:
    try:
        options = find_method(choice.name).options
    except ValueError as error:
        raise Invalid(str(error), "optimizer.name") from None
    try:
        return options.model_validate(choice.arguments)
    except ValidationError as error:
        field, cause = explain(error.errors(), options.model_fields)
        option = (field or "").partition(".")[0]
        raise Invalid(cause, f"optimizer.{option}".rstrip(".")) from None


def warnings_about(definition: Definition) -> list[Message]:
    warnings, name = option_warnings(definition.optimizer), definition.optimizer.name
    if definition.also and not find_method(name).method.abilities.trades_off:
        warnings.append(studies.NO_FRONT_SEARCH(method=name))
    if len(definition.sizes) > 1 and not smaller_sizes(definition):
        who = "A search for several goals" if definition.also else f"The optimizer {name}"
        warnings.append(studies.SIZES_UNUSED(search=who))
    return warnings


def option_warnings(choice: OptimizerChoice) -> list[Message]:
    return [_in_words(warning) for warning in check_optimizer(choice).warnings()]


def _in_words(warning: OptionWarning) -> Message:
    match warning.kind:
        case "high inertia":
            return studies.SWARM_INERTIA(product=warning.value)
        case "strong pull":
            return studies.SWARM_PULL(pull=warning.value, limit=warning.limit)
        case "no pull":
            return studies.SWARM_WITHOUT_PULL()


def _check_inputs(given: Definition) -> None:
    _check_storable([given.inputs, given.also, given.limits], "inputs")
    if twice := [name for name, count in Counter(given.inputs).items() if count > 1]:
        raise Invalid(f"{twice[0][:200]!r} is listed twice; keep one", "inputs")
    if given.inputs and given.production:
        cause = "real work brings its own input, and this study would choose one; drop either"
        raise Invalid(cause, "production")
    if not given.inputs and (given.held_out is not None or given.aggregate != "geometric"):
        key = "aggregate" if given.held_out is None else "held_out"
        raise Invalid("this is for a study with inputs; give some, or drop it", key)
    if isinstance(given.held_out, list):
        for name in sorted(set(given.held_out) - set(given.inputs)):
            hint = suggestion(name, given.inputs) or "; list it under inputs too"
            raise Invalid(f"{name[:200]!r} is not one of the inputs{hint}", "held_out")
        if set(given.held_out) == set(given.inputs):
            raise Invalid("it leaves the search no input; hold fewer out", "held_out")


def _check_slow_runs(given: Definition) -> None:
    check_budget(given, given.budget)
    if given.sizes and given.production:
        cause = "real work has its own size, and this study would choose one; drop either"
        raise Invalid(cause, "production")
    for name in (name for name in given.build_parameters if name not in given.space):
        hint = suggestion(name, given.space) or "; remove it"
        raise Invalid(f"{name!r} is not a parameter of the space{hint}", "build_parameters")


def check_budget(definition: Definition, budget: Budget) -> None:
    if budget.cost and definition.goal != "fastest":
        cause = "only the values of the goal fastest are costs; give trials or seconds instead"
        raise Invalid(cause, "budget.cost")


def _check_solver(choice: ObjectiveChoice, given: Definition) -> None:
    if choice.name not in SOLVERS:
        return
    try:
        arguments = SolverArguments.model_validate(choice.model_dump())
    except ValidationError as error:
        field, cause = explain(error.errors(), SolverArguments.model_fields)
        raise Invalid(cause, f"objective.{field or ''}".rstrip(".")) from None
    if misfit := arguments.misfit(given.inputs, given.sizes):
        raise Invalid(misfit[1], misfit[0])
    for key, file in arguments.files:
        if not re.fullmatch(DIGEST, file):
            cause = "workers read no paths; upload the file to /v1/files and give its digest"
            raise Invalid(cause, f"objective.{key}")


def _check_storable(value: object, field: str) -> None:
    try:
        json.dumps(value, allow_nan=False, ensure_ascii=False).encode()
    except ValueError:
        raise Invalid("numbers must be finite, and text valid Unicode", field) from None


def require_same(
    given: Definition, original: Definition, current: Definition, *, in_production: bool = False
) -> None:
    """An absent seed matches any, and a budget matches the study's first or its present one."""
    wanted, stored = complete(given).model_dump(), current.model_dump()
    # A study that began without a name has no fingerprint, though it is as much a record.
    if any(each and each.is_record for each in (given.objective, current.objective)):
        wanted["objective"], stored["objective"] = map(_identity, (given, current))
    # Their order matters only to a solver, whose own list of matrices is compared.
    if sorted(given.inputs) == sorted(current.inputs):
        wanted.pop("inputs", None)
        stored.pop("inputs", None)
    if given.seed is None:
        wanted["seed"] = stored["seed"]
    wanted["unit"] = stored["unit"]
    # These only guide the search, and a study of an earlier release has none.
    for each in (wanted, stored):
        each.pop("build_parameters", None)
    # Without a limit, a program may also go into production by asking for real work.
    wanted["production"] = given.production or (in_production and given.budget.unlimited)
    stored["production"] = in_production
    if given.budget == original.budget:
        wanted["budget"] = stored["budget"]
    # The budget comes last: a client that hears of it may take everything else as equal.
    for key in sorted(wanted | stored, key=lambda key: key == "budget"):
        _compare(wanted.get(key, []), stored.get(key, []), key, str(current.name))


def _identity(definition: Definition) -> dict[str, Any] | None:
    """A changed fingerprint is for the client to warn of. Older studies have none."""
    if (objective := definition.objective) is None:
        return None
    rest = objective.model_dump(exclude={"fingerprint", "flags", "spellings", "folder", "by_hand"})
    return None if objective.is_record and len(rest) == 1 else rest


def _compare(wanted: Any, stored: Any, field: str, name: str) -> None:
    if isinstance(wanted, dict) and isinstance(stored, dict):
        for key in {**stored, **wanted}:
            _compare(wanted.get(key, ...), stored.get(key, ...), f"{field}.{key}", name)
    elif isinstance(wanted, list) and isinstance(stored, list) and len(wanted) == len(stored):
        for index, pair in enumerate(zip(wanted, stored, strict=True)):
            _compare(pair[0], pair[1], f"{field}.{index}", name)
    elif wanted != stored or isinstance(wanted, bool) != isinstance(stored, bool):
        has, asked = ("nothing" if v is ... else quoted(v)[:200] for v in (stored, wanted))
        remedy = "use another name"
        if field.startswith("budget"):
            remedy = f"change the study's budget with `trimtab budget` or PATCH /v1/studies/{name}"
        if field.startswith("objective"):
            remedy = (
                f"old and new results would mix, so {remedy}, and start from the old ones with "
                f"--from {name}"
            )
        raise Conflict(f"study {name!r} exists with {has} here, not {asked}; {remedy}", field)


def _require_satisfiable(definition: Definition, space: Space) -> None:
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
