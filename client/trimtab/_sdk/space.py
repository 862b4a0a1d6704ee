"""The parameters of a space. The service checks them when a study is created."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, fields
from typing import Any

# A condition is an expression, or the values that each of some other parameters must have.
When = str | Mapping[str, Sequence[Any]]


@dataclass(frozen=True)
class Float:
    """A real number from `low` to `high`, both included.

    With `log`, each factor of ten gets the same attention. With `step`, the values lie that far
    apart. `when` is a condition such as `"tile > 1"`: while it is false, the parameter is left out.
    """

    low: float
    high: float
    _: KW_ONLY
    log: bool = False
    step: float | None = None
    when: When | None = None


@dataclass(frozen=True)
class Int:
    """An integer from `low` to `high`, both included. The keywords are those of `Float`."""

    low: int
    high: int
    _: KW_ONLY
    log: bool = False
    step: int = 1
    when: When | None = None


@dataclass(frozen=True)
class Choice:
    """One of some values. They have no order, unless all are numbers.

    Numbers, strings, booleans and None are stored as they are. Anything else, such as a tuple, a
    class or a function, is stored by a label, and you get the object itself back.
    """

    values: Iterable[Any]
    _: KW_ONLY
    when: When | None = None


@dataclass(frozen=True)
class Ordinal:
    """One of some values, in the order given. They are stored as those of a `Choice` are."""

    values: Iterable[Any]
    _: KW_ONLY
    when: When | None = None


Space = Mapping[str, Float | Int | Choice | Ordinal | Mapping[str, Any]]


def as_mapping(parameter: Any) -> Any:
    """A parameter with the keys that the service knows it by, in a new dict."""
    for kind in (Float, Int, Choice, Ordinal):
        if isinstance(parameter, kind):
            given = {field.name: getattr(parameter, field.name) for field in fields(kind)}
            return {"type": kind.__name__.lower(), **given}
    return dict(parameter) if isinstance(parameter, Mapping) else parameter


def plain(value: Any) -> Any:
    """Parameters, NumPy values, ranges and tuples as JSON's own types."""
    value = as_mapping(value)
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [plain(item) for item in value]
    return value.tolist() if hasattr(type(value), "tolist") else value
