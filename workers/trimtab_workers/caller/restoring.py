"""In the sandbox: gives each module, as it is imported, the changes that the caller made to it."""

import pickle
import sys
from collections.abc import Callable, Sequence
from importlib.abc import Loader
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

from trimtab_protocol.warnings import functions as function_warnings
from trimtab_protocol.warnings.base import Message
from trimtab_workers.caller.digest import digest
from trimtab_workers.caller.module_state import State, Variable, is_container, is_plain_instance

_MOST_NAMED = 8
# A larger container is replaced, and not compared item by item.
_MOST_ITEMS = 10_000
_DEEPEST = 20
_ABSENT = object()


class Restorer:
    """A finder for `sys.meta_path`, which restores each module as soon as it has been imported."""

    def __init__(self, state: State, warn: Callable[[Message], None]) -> None:
        self._state = state
        self._modules = dict(state.modules)
        self._shared: dict[str, dict[str, Any]] = {}
        self._warn = warn

    def install(self) -> None:
        sys.meta_path.insert(0, self)
        for name in self._modules.keys() & sys.modules.keys():
            self.restore(name, sys.modules[name])

    def share(self, module: str, objects: dict[str, Any]) -> None:
        """Puts objects that were pickled with the function into the module that also held them."""
        if module in sys.modules:
            vars(sys.modules[module]).update(objects)
        else:
            self._shared[module] = objects

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name not in self._modules:
            return None
        for finder in sys.meta_path[sys.meta_path.index(self) + 1 :]:
            if spec := finder.find_spec(name, path, target):
                spec.loader = spec.loader and _RestoringLoader(spec.loader, self)
                return spec
        return None

    def restore(self, name: str, module: ModuleType) -> None:
        variables, merger = self._modules.pop(name, []), _Merger(self._state)
        changed = [each for each in variables if digest(_get(module, each.name)) != each.digest]
        values = {each: _unpickled(each) for each in changed if each.treatment != "report"}
        if lost := [each.name for each, value in values.items() if value is _ABSENT]:
            # Restoring only some variables may be worse than none: a flag may say that a pool
            # exists.
            unseen = _listed(name, [v.name for v in values])
            self._warn(function_warnings.STATE_LOST(variables=unseen, culprits=_listed(name, lost)))
            values = {}
        for variable, value in values.items():
            owner, _, attribute = variable.name.rpartition(".")
            fresh, is_whole = _get(module, variable.name), variable.treatment == "assign"
            if (holder := _get(module, owner)) is not _ABSENT:
                setattr(holder, attribute, merger.merged(fresh, value, variable.name, is_whole))
        # A variable that holds a restored object may match the caller's by now.
        fresh_values = (
            (each, _get(module, each.name)) for each in changed if each.treatment == "report"
        )
        uncertain = [
            v.name
            for v, fresh in fresh_values
            if digest(fresh) != v.digest and not _is_lazy(v.name, fresh)
        ]
        if uncertain := uncertain + merger.uncertain:
            self._warn(function_warnings.STATE_IN_DOUBT(variables=_listed(name, uncertain)))
        vars(module).update(self._shared.pop(name, {}))


class _RestoringLoader(Loader):
    def __init__(self, loader: Loader, restorer: Restorer) -> None:
        self._loader = loader
        self._restorer = restorer

    def __getattr__(self, name: str) -> Any:
        return getattr(self._loader, name)

    def create_module(self, spec: ModuleSpec) -> ModuleType | None:
        return self._loader.create_module(spec)

    def exec_module(self, module: ModuleType) -> None:
        assert module.__spec__ is not None
        module.__loader__ = module.__spec__.loader = self._loader
        self._loader.exec_module(module)
        self._restorer.restore(module.__spec__.name, module)


class _Merger:
    """Copies the parts that differ into an object in place, since others may refer to it."""

    def __init__(self, state: State) -> None:
        self.uncertain: list[str] = []
        self._state = state

    def merged(self, fresh: Any, value: Any, path: str, is_whole: bool) -> Any:
        """The `fresh` object updated to match `value`, or `value` itself if that cannot be done.

        With `is_whole`, the caller has replaced the object, so every attribute is copied.
        """
        if type(fresh) is not type(value) or path.count(".") > _DEEPEST:
            return value
        if is_plain_instance(value):
            self._merge_attributes(fresh, value, path, is_whole)
        elif isinstance(value, dict | list):
            self._merge_items(fresh, value, path, is_whole)
        elif isinstance(value, set):
            fresh.clear()
            fresh.update(value)
        elif type(value).__name__ == "ndarray" and _fits(fresh, value):
            fresh[...] = value
        else:
            return value
        return fresh

    def _merge_items(self, fresh: Any, value: Any, path: str, is_whole: bool) -> None:
        is_dict = isinstance(value, dict)
        if len(value) <= _MOST_ITEMS:
            for key in list(value) if is_dict else range(min(len(fresh), len(value))):
                if not is_dict or key in fresh:
                    is_same = digest(old := fresh[key]) == digest(new := value[key])
                    value[key] = (
                        old if is_same else self.merged(old, new, f"{path}.{key}", is_whole)
                    )
        fresh.clear()
        (fresh.update if is_dict else fresh.extend)(value)

    def _merge_attributes(self, fresh: Any, value: Any, path: str, is_whole: bool) -> None:
        before, meant = _attributes(fresh), self._state.attributes
        for name, new in _attributes(value).items():
            if digest(old := before.get(name, _ABSENT)) == digest(new):
                continue
            is_set = is_whole or meant is None or name in meant
            if not is_set and name in self._state.managed:
                if not _is_lazy(name, old):
                    self.uncertain.append(f"{path}.{name}")
            elif is_set or is_container(old) or is_plain_instance(old):
                object.__setattr__(fresh, name, self.merged(old, new, f"{path}.{name}", is_set))


def _attributes(value: object) -> dict[str, Any]:
    state: Any = object.__getstate__(value)
    parts = state if isinstance(state, tuple) else [state]
    return {name: item for part in parts for name, item in (part or {}).items()}


def _fits(fresh: Any, value: Any) -> bool:
    return bool((fresh.shape, fresh.dtype) == (value.shape, value.dtype) and fresh.flags.writeable)


def _is_lazy(name: str, fresh: Any) -> bool:
    """Whether a variable looks like a private cache or flag, which a trial fills for itself."""
    is_empty = isinstance(fresh, dict | list | set | int) and not fresh
    is_unset = fresh is None or fresh is _ABSENT or fresh is True
    return name.rpartition(".")[2].startswith("_") and (is_empty or is_unset)


def _unpickled(variable: Variable) -> Any:
    try:
        return _ABSENT if variable.pickled is None else pickle.loads(variable.pickled)
    except Exception:
        return _ABSENT


def _get(module: ModuleType, name: str) -> Any:
    found: Any = module
    for part in name.split(".") if name else ():
        found = getattr(found, "__dict__", {}).get(part, _ABSENT)
    return found


def _listed(module: str, names: list[str]) -> str:
    more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
    return ", ".join(f"{module}.{name}" for name in names[:_MOST_NAMED]) + more
