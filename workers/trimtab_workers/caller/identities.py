"""Pickles an objective so that objects which had a name in the caller have it in the sandbox."""

import importlib
import io
import pickle
import sys
from types import FunctionType, ModuleType
from typing import Any

from trimtab_workers.caller.digest import digest
from trimtab_workers.caller.module_state import State, Variable, is_container, is_plain_instance
from trimtab_workers.caller.own_code import own_modules
from trimtab_workers.caller.pickling import Pickler

Names = dict[str, dict[str, Any]]


def packed(objective: object, state: State) -> bytes:
    pickler = Pickler(sink := io.BytesIO())
    pickler.dump(objective)
    if places := _places_of(pickler.memo.copy(), state):
        pickler = _ReferringPickler(sink := io.BytesIO(), places)
        pickler.dump(objective)
    # A second pickle of the same pickler refers to the first one's objects.
    pickler.dump(_names_of(pickler.memo.copy()))
    return sink.getvalue()


def unpacked(pickled: bytes) -> tuple[Any, Names]:
    unpickler = _ReferringUnpickler(io.BytesIO(pickled))
    return unpickler.load(), unpickler.load()


class _ReferringPickler(Pickler):
    def __init__(self, sink: io.BytesIO, places: dict[int, tuple[str, Variable]]) -> None:
        super().__init__(sink)
        self._places = places

    def persistent_id(self, value: object) -> tuple[str, Variable] | None:
        return self._places.get(id(value))


class _ReferringUnpickler(pickle.Unpickler):
    def persistent_load(self, place: tuple[str, Variable]) -> Any:
        module, variable = place
        names = vars(importlib.import_module(module))
        if digest(names.get(variable.name)) != variable.digest and variable.pickled:
            # The module has kept a value of its own.
            return pickle.loads(variable.pickled)
        return names[variable.name]


def _places_of(pickled: dict[int, Any], state: State) -> dict[int, tuple[str, Variable]]:
    """Objects that belong to a module which the sandbox imports anyway, and need no copy.

    After `from model import OPTIONS`, the model must see what the function does to OPTIONS.
    """
    imported = set()
    for _, value in pickled.values():
        if isinstance(value, ModuleType):
            imported.add(value.__name__)
        elif isinstance(value, type | FunctionType) and "<" not in value.__qualname__:
            imported.add(value.__module__)
    return {
        id(value): (module, variable)
        for module in sorted(imported & own_modules().keys())
        for variable in state.modules.get(module, ())
        if id(value := vars(sys.modules[module]).get(variable.name)) in pickled
        and variable.pickled
        and (is_container(value) or is_plain_instance(value))
    }


def _names_of(pickled: dict[int, Any]) -> Names:
    """For each of the user's modules, its names for objects that travel with the objective."""
    script = vars(sys.modules["__main__"])
    names = {"__main__": {k: v for k, v in script.items() if id(v) in pickled and k[:2] != "__"}}
    for name, module in own_modules().items():
        found = [(key, value) for key, value in vars(module).items() if id(value) in pickled]
        if shared := {
            key: value for key, value in found if is_container(value) and key[:2] != "__"
        }:
            names[name] = shared
    return names
