"""Errors as RFC 9457 problem documents."""

import difflib
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeVar

from pydantic import BaseModel, Field, ValidationError

from trimtab_protocol.errors import InputError
from trimtab_protocol.schemas.base import Answer, Request, printable
from trimtab_protocol.schemas.studies import Definition

Model = TypeVar("Model", bound=BaseModel)

_PARAMETER_TYPES = ("float", "int", "choice", "ordinal")
_OTHER_TUNERS_KEYS = {
    "min": "low",
    "lower": "low",
    "max": "high",
    "upper": "high",
    "choices": "values",
}


class Problem(Answer):
    """What went wrong, where, and what to do about it."""

    type: str = Field(
        "about:blank",
        description="Always `about:blank`, which in RFC 9457 means that the status says it all.",
    )
    title: str = Field(description="The name of the HTTP status.")
    status: int = Field(description="The HTTP status.")
    detail: str = Field(description="The field, the cause and the remedy in one line.")
    field: str | None = Field(
        None, description="The path of the key at fault, such as `space.x.low`, or null."
    )


def suggestion(word: str, known: Iterable[str]) -> str:
    """A hint to append to a message about a misspelt word."""
    close = difflib.get_close_matches(word[:100], list(known), n=1)
    return f"; did you mean {close[0]!r}?" if close else ""


def _request_keys(model: type[Request] = Request) -> set[str]:
    return set(model.model_fields).union(*map(_request_keys, model.__subclasses__()))


def explain(
    errors: Sequence[Mapping[str, Any]], known_keys: Iterable[str] | None = None
) -> tuple[str | None, str]:
    """The field and the cause of pydantic's most telling error. Input values are not echoed."""
    # A misspelt key also makes a required one go missing; the spelling is the cause.
    error = min(errors, key=lambda error: error["type"] != "extra_forbidden")
    path = [str(part)[:200] for part in error["loc"]]
    if len(path) > 2 and path[0] == "space" and path[2] in _PARAMETER_TYPES:
        del path[2]
    if path[:1] == ["space"] and path[2:4] in (["when", "lists"], ["when", "expression"]):
        del path[3]
    match error["type"]:
        case "extra_forbidden":
            known = set(_request_keys() if known_keys is None else known_keys) - {path[-1]}
            word = _OTHER_TUNERS_KEYS.get(path[-1], path[-1]) if path[0] == "space" else path[-1]
            cause = "unknown key" + (suggestion(word, known) or "; remove it")
        case "missing":
            cause = "is required; add it"
        case "union_tag_invalid" | "union_tag_not_found":
            path.append("type")
            cause = 'must be "float", "int" or "choice", or "ordinal" for choices in order'
            cause += '. A switch is a "choice" with the values [false, true]'
        case "dict_type" if path[-1:] == ["when"]:
            cause = "must be an expression, or an object that lists values of other parameters"
        case "list_type" if path[-2:-1] == ["when"]:
            cause = "must be a list of values, even if there is only one"
        case "list_type" if path == ["rules"]:
            cause = "must be a list of expressions, even if there is only one"
        case "model_attributes_type" | "model_type" if path == ["budget"]:
            cause = 'must be an object, such as {"trials": 100} or {"seconds": 600}'
        case "model_attributes_type" | "model_type":
            cause = "must be an object with named keys"
        case _:
            cause = error["msg"].removeprefix("Value error, ").replace("Input should", "must")
    return printable(".".join(path)) or None, printable(cause)


def validated(model: type[Model], data: Any) -> Model:
    try:
        return model.model_validate(data)
    except ValidationError as error:
        field, cause = explain(error.errors(), None if model is Definition else model.model_fields)
        raise InputError(f"{field}: {cause}" if field else cause) from None
