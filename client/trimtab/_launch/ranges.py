"""A built-in space, with some of its ranges changed."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from trimtab._launch.spec import Subject
from trimtab_protocol.errors import InputError
from trimtab_protocol.schemas import Params, suggestion
from trimtab_workers.objectives.space_builder import possible_of

Space = Mapping[str, Mapping[str, Any]]


def with_subject_ranges(subject: Subject, ranges: Space) -> Subject:
    """The subject with new ranges. A suggested setting that fits replaces an unfit baseline."""
    own = subject.defaults
    space = with_ranges(own["space"], ranges)
    forbidden = [possible_of(each, space) for each in own.get("forbidden", ())]
    keys: dict[str, Any] = {
        "space": space,
        "forbidden": [each for each in forbidden if all(each.values())],
    }
    fitted = (_fitted(each, space) for each in (own["baseline"], *subject.suggested))
    settings = [each for each in fitted if each is not None]
    keys["baseline"] = settings[0] if settings else None
    return replace(subject, defaults=own | keys, suggested=settings[1:])


def _fitted(setting: Params, space: Space) -> Params | None:
    """The setting with unlisted numbers moved to the nearest choice, or None if it cannot fit."""
    fitted = dict(setting)
    for name, value in setting.items():
        if value not in (values := space.get(name, {}).get("values", [value])):
            if not all(isinstance(each, int | float) for each in (value, *values)):
                return None
            fitted[name] = min((abs(each - value), each) for each in values)[1]
    return fitted


def with_ranges(space: Space, ranges: Space, *, may_add: bool = False) -> dict[str, Any]:
    """The space with the given ranges in place of its own.

    A parameter keeps its condition, and is dropped if that can no longer be met.
    """
    unknown = [name for name in ranges if name not in space]
    if unknown and not may_add:
        name = unknown[0]
        hint = suggestion(name, space) or f"; there are {', '.join(space)}"
        raise InputError(f"--param {name}: this study has no such parameter{hint}")
    changed: dict[str, Any] = {}
    for name, own in {**space, **ranges, **space}.items():
        when = possible_of(own.get("when", {}), changed)
        if all(when.values()):
            parameter = _in_place_of(own, ranges[name]) if name in ranges else own
            changed[name] = {**parameter, **({"when": when} if when else {})}
    return changed


def _in_place_of(own: Mapping[str, Any], given: Mapping[str, Any]) -> Mapping[str, Any]:
    """The given range, made real if the solver's own is, so that `omega=1..2` includes 1.5."""
    return {**given, "type": "float"} if (own["type"], given["type"]) == ("float", "int") else given
