"""The parameters of a space. The service checks them when a study is created."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, fields
from typing import Any

When = Mapping[str, Sequence[Any]]


@dataclass(frozen=True)
class Float:
    """A real number from `low` to `high`, both included."""

    low: float
    high: float
    _: KW_ONLY
    log: bool = False
    step: float | None = None
    when: When | None = None


@dataclass(frozen=True)
class Int:
    """An integer from `low` to `high`, both included."""

    low: int
    high: int
    _: KW_ONLY
    log: bool = False
    step: int = 1
    when: When | None = None


@dataclass(frozen=True)
class Choice:
    """One of some numbers, strings, booleans or None, in no order."""

    values: Sequence[Any]
    _: KW_ONLY
    when: When | None = None


Space = Mapping[str, Float | Int | Choice | Mapping[str, Any]]


def plain(value: Any) -> Any:
    """Parameters, NumPy values, ranges and tuples as JSON's own types."""
    for kind in (Float, Int, Choice):
        if isinstance(value, kind):
            given = {field.name: plain(getattr(value, field.name)) for field in fields(kind)}
            return {"type": kind.__name__.lower(), **given}
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [plain(item) for item in value]
    return value.tolist() if hasattr(value, "tolist") else value
