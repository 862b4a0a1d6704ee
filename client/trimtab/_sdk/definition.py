"""Builds and checks a study's definition on the caller's side."""

from collections.abc import Mapping
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from trimtab._sdk.errors import InputError
from trimtab._sdk.space import plain
from trimtab_protocol.schemas import Definition, explain

Model = TypeVar("Model", bound=BaseModel)

_BUDGET_KEYS = ("trials", "seconds", "target", "plateau", "deadline", "unlimited")


def validated(model: type[Model], data: Any) -> Model:
    try:
        return model.model_validate(data)
    except ValidationError as error:
        field, cause = explain(error.errors(), None if model is Definition else model.model_fields)
        raise InputError(f"{field}: {cause}" if field else cause) from None


def definition_from(base: Mapping[str, Any] | None = None, /, **given: Any) -> Definition:
    """`base` with each keyword that is not None. The budget's keys may stand among them."""
    given = {key: value for key, value in given.items() if value is not None}
    budget = {key: given.pop(key) for key in _BUDGET_KEYS if key in given}
    body = plain({**(base or {}), **given})
    if budget:
        body["budget"] = plain({**given.get("budget", {}), **budget})
    return validated(Definition, body)
