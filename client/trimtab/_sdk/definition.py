"""A study's keys, from the keywords that name them."""

import inspect
from collections.abc import Callable, Iterable, Mapping
from functools import wraps
from typing import Any, ParamSpec, TypeGuard, TypeVar

from pydantic import field_serializer

from trimtab._sdk.space import as_mapping, plain
from trimtab_protocol.errors import InputError
from trimtab_protocol.labels import Labels
from trimtab_protocol.schemas import Best, Budget, Definition, FrontSetting, Params, suggestion

Keys = dict[str, Any]
P = ParamSpec("P")
T = TypeVar("T")


def spell_checked(function: Callable[P, T]) -> Callable[P, T]:
    """Make an unknown keyword raise an `InputError` that suggests a known one."""
    known = inspect.signature(function).parameters

    @wraps(function)
    def checked(*arguments: P.args, **keywords: P.kwargs) -> T:
        if unknown := keywords.keys() - known:
            key = min(unknown)
            raise InputError(f"{key}: unknown key{suggestion(key, known) or '; remove it'}")
        return function(*arguments, **keywords)

    return checked


def labelled_keys(keywords: Mapping[str, Any]) -> tuple[Keys, Labels]:
    """As `study_keys`, with a label for each choice that JSON cannot hold."""
    labels, given = Labels(), dict(keywords)
    if not isinstance(given.get("space"), Mapping):
        return study_keys(given), labels
    space = given["space"] = {name: as_mapping(each) for name, each in given["space"].items()}
    parameters = {name: each for name, each in space.items() if isinstance(each, dict)}
    for name, each in parameters.items():
        if _is_listing(values := each.get("values")):
            each["values"] = labels.add(name, values)
            # A set's order differs from run to run, and the study would seem to have changed.
            if isinstance(values, set | frozenset):
                if each.get("type") == "ordinal":
                    raise InputError(f"space.{name}.values: a set has no order; give a list")
                each["values"].sort(key=repr)
    for each in parameters.values():
        if each.get("when"):
            each["when"] = _with_labels(each["when"], labels)
    if _is_listing(given.get("forbidden")):
        given["forbidden"] = [_with_labels(each, labels) for each in given["forbidden"]]
    if isinstance(given.get("baseline"), Mapping):
        given["baseline"] = labels.stored(given["baseline"])
    return study_keys(given), labels


def with_objects(best: Best, labels: Labels) -> Best:
    """The answer with the user's own choices in it. As JSON it still holds their labels."""
    if not labels:
        return best
    own = {"params": labels.objects(best.params), "front": front_with_objects(best.front, labels)}
    answer = _BestOfObjects(**dict(best)).model_copy(update=own)
    answer._stored, answer._stored_front = best.params, best.front
    return answer


def front_with_objects(front: list[FrontSetting], labels: Labels) -> list[FrontSetting]:
    return [each.model_copy(update={"params": labels.objects(each.params)}) for each in front]


class _BestOfObjects(Best):
    _stored: Params
    _stored_front: list[FrontSetting]

    @field_serializer("front")
    def _front_as_stored(self, front: Any) -> list[FrontSetting]:
        return self._stored_front

    @field_serializer("params")
    def _as_stored(self, params: Any) -> Params:
        return self._stored


def _with_labels(matches: Any, labels: Labels) -> Any:
    if not isinstance(matches, Mapping):
        return matches
    return {
        name: [labels.label(name, value) for value in values] if _is_listing(values) else values
        for name, values in matches.items()
    }


def _is_listing(value: object) -> TypeGuard[Iterable[Any]]:
    return isinstance(value, Iterable) and not isinstance(value, str | bytes | Mapping)


def study_keys(keywords: Mapping[str, Any]) -> Keys:
    """The keywords that are set and belong to a study, with its limits gathered in `budget`."""
    given = {key: value for key, value in keywords.items() if value is not None}
    keys = {key: given[key] for key in Definition.model_fields if key in given}
    if limits := {key: given[key] for key in Budget.model_fields if key in given}:
        keys["budget"] = {**keys.get("budget", {}), **limits}
    return dict(plain(keys))
