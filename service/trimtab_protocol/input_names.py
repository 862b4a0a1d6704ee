"""Names for inputs that are any objects. A name is the same in every run."""

import hashlib
import numbers
import os
import pickle
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from trimtab_protocol.errors import InputError

Inputs = Iterable[Any] | Mapping[str, Any]

_LONGEST = 60


def _pickle_digest(value: object) -> str:
    return hashlib.sha256(pickle.dumps(value, 5)).hexdigest()


def named(given: Inputs, digest: Callable[[Any], str] = _pickle_digest) -> dict[str, Any]:
    """The inputs by name. One with no name of its own is named by its type and its digest."""
    if isinstance(given, Mapping):
        return {str(name): value for name, value in given.items()}
    if isinstance(given, str | bytes) or not isinstance(given, Iterable):
        raise InputError(f"inputs: {given!r:.100} is not a list; give a list, or a mapping by name")
    values = list(given)
    names = [_own_name(value) for value in values]
    counts, inputs = Counter(names), {}
    for name, value in zip(names, values, strict=True):
        if not name or (counts[name] > 1 and not _is_plain(value)):
            try:
                name = f"{name or type(value).__name__} {digest(value)[:8]}"
            except Exception as error:
                cause = f"one of them has no name ({error}); give a mapping by name"
                raise InputError(f"inputs: {cause}") from None
        if name in inputs:
            raise InputError(f"inputs: {name[:200]!r} is listed twice; keep one")
        inputs[name] = value
    # The order of a set differs from run to run.
    return dict(sorted(inputs.items())) if isinstance(given, set | frozenset) else inputs


def input_keys(inputs: Mapping[str, Any], held_out: Any) -> dict[str, Any]:
    """The study keys `inputs` and `held_out`. Held-out inputs may be objects or their names."""
    if not inputs:
        raise InputError("inputs: the list is empty; give some, or drop the key")
    if isinstance(held_out, Iterable) and not isinstance(held_out, str):
        names = {id(value): name for name, value in inputs.items()}
        held_out = [names.get(id(each)) or _own_name(each) or repr(each) for each in held_out]
    return {"inputs": list(inputs), "held_out": held_out}


def _own_name(value: Any) -> str | None:
    if isinstance(value, str | os.PathLike):
        return os.fsdecode(value)
    if isinstance(value, numbers.Number):
        return str(value)
    if _is_plain(value) and len(text := repr(value)) <= _LONGEST:
        return text
    name = value.get("name") if isinstance(value, Mapping) else getattr(value, "name", None)
    name = name if isinstance(name, str) else getattr(value, "__name__", None)
    return name if isinstance(name, str) else None


def _is_plain(value: Any) -> bool:
    if type(value) in (tuple, list):
        return len(value) <= _LONGEST and all(
            type(each) in (str, int, float, bool) for each in value
        )
    return isinstance(value, str | os.PathLike | numbers.Number)
