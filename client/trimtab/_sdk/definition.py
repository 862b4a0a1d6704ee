"""A study's keys, from the keywords that name them."""

import inspect
from collections.abc import Callable, Mapping
from functools import wraps
from typing import Any, ParamSpec, TypeVar

from trimtab._sdk.space import plain
from trimtab_protocol.errors import InputError
from trimtab_protocol.schemas import Budget, Definition, suggestion

Keys = dict[str, Any]
P = ParamSpec("P")
T = TypeVar("T")


def spell_checked(function: Callable[P, T]) -> Callable[P, T]:
    """An unknown keyword raises an `InputError` that suggests a known one."""
    known = inspect.signature(function).parameters

    @wraps(function)
    def checked(*arguments: P.args, **keywords: P.kwargs) -> T:
        for key in keywords.keys() - known:
            raise InputError(f"{key}: unknown key{suggestion(key, known) or '; remove it'}")
        return function(*arguments, **keywords)

    return checked


def study_keys(keywords: Mapping[str, Any]) -> Keys:
    """Those keywords that are set and belong to a study. The budget's may stand among them."""
    given = {key: value for key, value in keywords.items() if value is not None}
    keys = {key: given[key] for key in Definition.model_fields if key in given}
    if limits := {key: given[key] for key in Budget.model_fields if key in given}:
        keys["budget"] = {**keys.get("budget", {}), **limits}
    return dict(plain(keys))
