"""Choices that are not JSON, such as tuples, classes and functions, and their stored labels."""

import hashlib
import pickle
import re
from collections import Counter
from collections.abc import Iterable, Mapping
from enum import Enum
from functools import partial
from types import CodeType, FunctionType, ModuleType
from typing import Any

from trimtab_protocol.errors import InputError

_SCALARS = (bool, int, float, str, type(None))
_LONGEST = 200


class Labels:
    """For each parameter, its objects by their labels. A label is the same in every run."""

    def __init__(self) -> None:
        self._objects: dict[str, dict[Any, Any]] = {}

    def __bool__(self) -> bool:
        return bool(self._objects)

    def add(self, name: str, values: Iterable[Any]) -> list[Any]:
        """Register a parameter's choices, and return them as they are stored."""
        given = [_native(value) for value in values]
        stored: list[Any] = [
            value if isinstance(value, _SCALARS) else _label(value) for value in given
        ]
        repeats = Counter(stored)
        for index, value in enumerate(given):
            if not isinstance(value, _SCALARS):
                if repeats[stored[index]] > 1:
                    stored[index] = _label(value, in_full=True)
                known = self._objects.setdefault(name, {})
                if stored[index] in known:
                    raise InputError(
                        f"space.{name}: two choices would both be stored as {stored[index]!r}; "
                        "list each once, or choose among names and look the objects up"
                    )
                known[stored[index]] = value
            elif isinstance(value, Enum):
                self._objects.setdefault(name, {})[value.value] = value
        return [_item(value) for value in stored]

    def label(self, name: str, value: Any) -> Any:
        """What is stored for one value, which may be a label already."""
        value, known = _native(value), self._objects.get(name, {})
        if isinstance(value, _SCALARS) or not known:
            return _item(value)
        spellings = (_label(value, in_full=True), _label(value))
        is_same = (label for label, each in known.items() if each is value)
        return next(is_same, None) or next((s for s in spellings if s in known), spellings[1])

    def stored(self, params: Any) -> Any:
        """A setting with labels for its objects. A non-mapping is left for the schema to refuse."""
        if not isinstance(params, Mapping):
            return params
        return {name: self.label(name, value) for name, value in params.items()}

    def objects(self, params: Mapping[str, Any]) -> dict[str, Any]:
        known = self._objects
        return {name: known[name].get(v, v) if name in known else v for name, v in params.items()}


def _native(value: Any) -> Any:
    """A NumPy scalar as Python's own."""
    is_scalar = not isinstance(value, type) and getattr(value, "shape", None) == ()
    return value.item() if is_scalar and hasattr(value, "item") else value


def _item(value: Any) -> Any:
    """A member of an IntEnum or a StrEnum is stored as its number or text."""
    return value.value if isinstance(value, Enum) and isinstance(value, _SCALARS) else value


def _label(value: Any, *, in_full: bool = False) -> str:
    text = _spelt(value, in_full)
    return text if len(text) <= _LONGEST else f"{text[: _LONGEST // 2]}… {_digest(text)}"


def _spelt(value: Any, in_full: bool) -> str:
    def each(items: Iterable[Any]) -> list[str]:
        return [_spelt(item, in_full) for item in items]

    value = _native(value)
    if isinstance(value, Enum):
        return f"{type(value).__name__}.{value.name}"
    if isinstance(value, _SCALARS):
        return repr(value)
    if isinstance(value, tuple):
        return f"({', '.join(each(value))}{',' if len(value) == 1 else ''})"
    if isinstance(value, list):
        return f"[{', '.join(each(value))}]"
    if isinstance(value, set | frozenset):
        return f"{{{', '.join(sorted(each(value)))}}}"
    if isinstance(value, Mapping):
        pairs = zip(each(value), each(value.values()), strict=True)
        return f"{{{', '.join(f'{key}: {item}' for key, item in pairs)}}}"
    if isinstance(value, partial):
        keywords = (f"{key}={_spelt(item, in_full)}" for key, item in value.keywords.items())
        return f"{_spelt(value.func, in_full)}({', '.join([*each(value.args), *keywords])})"
    if isinstance(name := getattr(value, "__name__", None), str):
        return _named(value, name, in_full)
    if hasattr(value, "tolist") and hasattr(value, "dtype"):
        return f"array({_spelt(value.tolist(), in_full)})"
    if not re.search(r" at 0x[0-9a-fA-F]+", text := repr(value)):
        return text
    # An address differs from run to run.
    if hasattr(value, "__dict__"):
        attributes = (f"{key}={_spelt(item, in_full)}" for key, item in vars(value).items())
        return f"{type(value).__name__}({', '.join(attributes)})"
    try:
        return f"{type(value).__name__} {_digest(pickle.dumps(value))}"
    except Exception:
        return type(value).__name__


def _named(value: Any, name: str, in_full: bool) -> str:
    if isinstance(value, FunctionType) and (name == "<lambda>" or (in_full and value.__closure__)):
        cells = [cell.cell_contents for cell in value.__closure__ or ()]
        held = [_spelt(each, False) for each in (*cells, value.__defaults__) if each is not value]
        return f"{name.strip('<>')} {_digest([_code(value.__code__), held])}"
    if not in_full or isinstance(value, ModuleType):
        return name
    owner = getattr(value, "__self__", None)
    if owner is not None and not isinstance(owner, ModuleType):
        return f"{_spelt(owner, False)}.{name}"
    return f"{getattr(value, '__module__', None)}.{getattr(value, '__qualname__', name)}"


def _code(code: CodeType) -> list[Any]:
    """A function's code without its line numbers, so that moving a lambda does not rename it."""
    constants = [_code(c) if isinstance(c, CodeType) else _spelt(c, False) for c in code.co_consts]
    return [code.co_code, code.co_names, constants]


def _digest(value: object) -> str:
    return hashlib.sha256(ascii(value).encode()).hexdigest()[:8]
