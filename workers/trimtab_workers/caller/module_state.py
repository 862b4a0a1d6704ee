"""Variables of imported modules, which a fresh import in the sandbox would set back.

The caller sends a digest of each value, and the value too if it can. The sandbox compares them with
its own as it imports each module, and changes only those that differ.
"""

import pickle
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from enum import Enum
from importlib.abc import Loader
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

from trimtab_workers.caller.digest import digest
from trimtab_workers.caller.mentions import Mention
from trimtab_workers.caller.own_code import is_own, own_modules
from trimtab_workers.caller.pickling import pickled_within

_MOST_BYTES = 50 * 2**20
_MOST_NAMED = 8
_ABSENT = object()


@dataclass(frozen=True)
class Variable:
    """`name` has a dot for an attribute of one of the module's classes."""

    name: str
    digest: str
    pickled: bytes | None


State = dict[str, list[Variable]]


def capture(homes: Iterable[str], mentioned: Iterable[Mention]) -> State:
    """`homes` are the modules of the tuned functions, which count even if they are installed."""
    whole = own_modules() | {name: sys.modules[name] for name in homes if name in sys.modules}
    values = {name: dict(_variables(name, module)) for name, module in whole.items()}
    for module, name, is_set in mentioned:
        value = getattr(sys.modules.get(module), "__dict__", {}).get(name, _ABSENT)
        if value is not _ABSENT and (is_set or type(value) in (dict, list, set)):
            values.setdefault(module, {})[name] = value
    state: State = {}
    room = _MOST_BYTES
    # Many modules import the same object.
    packed: dict[int, tuple[str, bytes | None]] = {}
    for module, variables in values.items():
        for name, value in variables.items():
            if id(value) not in packed:
                packed[id(value)] = digest(value), (pickled := pickled_within(value, room))
                room -= len(pickled or b"")
            state.setdefault(module, []).append(Variable(name, *packed[id(value)]))
    return state


def _variables(name: str, module: ModuleType) -> Iterator[tuple[str, Any]]:
    for key, value in list(vars(module).items()):
        is_part = isinstance(value, ModuleType) and value.__name__.startswith(f"{name}.")
        if key.startswith("__") or not key.isidentifier() or is_part:
            continue
        if not _is_defined_as(value, name, key):
            yield key, value
        elif isinstance(value, type) and not issubclass(value, Enum):
            for inner, member in list(vars(value).items()):
                is_data = not hasattr(type(member), "__get__") and not isinstance(member, type)
                if is_data and not inner.startswith(("__", "_abc_")):
                    yield f"{key}.{inner}", member


def _is_defined_as(value: Any, module: str, name: str) -> bool:
    try:
        return bool((value.__module__, value.__qualname__) == (module, name))
    except Exception:
        return False


class Restorer:
    """A finder for `sys.meta_path`, which restores each module as soon as it has been imported."""

    def __init__(self, state: State, warn: Callable[[str], None]) -> None:
        self._state = dict(state)
        self._shared: dict[str, dict[str, Any]] = {}
        self._warn = warn

    def install(self) -> None:
        sys.meta_path.insert(0, self)
        for name in self._state.keys() & sys.modules.keys():
            self.restore(name, sys.modules[name])

    def share(self, module: str, objects: dict[str, Any]) -> None:
        """These came with the function. In the caller they and the module's were the same."""
        if module in sys.modules:
            vars(sys.modules[module]).update(objects)
        else:
            self._shared[module] = objects

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name not in self._state:
            return None
        for finder in sys.meta_path[sys.meta_path.index(self) + 1 :]:
            if spec := finder.find_spec(name, path, target):
                spec.loader = spec.loader and _RestoringLoader(spec.loader, self)
                return spec
        return None

    def restore(self, name: str, module: ModuleType) -> None:
        variables = self._state.pop(name, [])
        changed = [each for each in variables if digest(_get(module, each.name)) != each.digest]
        values = {variable.name: _unpickled(variable) for variable in changed}
        if lost := [key for key, value in values.items() if value is _ABSENT]:
            # A part of a state may be worse than none: a flag may say that a pool exists.
            self._warn(_complaint(name, lost, [key for key in values if key not in lost]))
        else:
            for key, value in values.items():
                _set(module, key, value)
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


def _unpickled(variable: Variable) -> Any:
    try:
        return _ABSENT if variable.pickled is None else pickle.loads(variable.pickled)
    except Exception:
        return _ABSENT


def _get(module: ModuleType, name: str) -> Any:
    found: Any = module
    for part in name.split("."):
        found = getattr(found, "__dict__", {}).get(part, _ABSENT)
    return found


def _set(module: ModuleType, name: str, value: Any) -> None:
    """In place where it can be, since others may hold the object: a default argument, say."""
    fresh, kind = _get(module, name), type(value)
    if type(fresh) is kind and isinstance(value, list):
        fresh[:] = value
    elif type(fresh) is kind and isinstance(value, dict | set):
        fresh.clear()
        fresh.update(value)
    elif type(fresh) is kind and is_plain_instance(value):
        vars(fresh).clear()
        vars(fresh).update(vars(value))
    else:
        owner, _, attribute = name.rpartition(".")
        setattr(_get(module, owner) if owner else module, attribute, value)


def is_plain_instance(value: object) -> bool:
    """Of one of the user's classes, with all its state in its attributes."""
    kind = type(value)
    is_namespace = kind.__name__ in ("Namespace", "SimpleNamespace")
    is_users = all(is_own(base.__module__) for base in kind.__mro__[:-1])
    return (is_namespace or is_users) and hasattr(value, "__dict__") and not callable(value)


def _complaint(module: str, lost: list[str], others: list[str]) -> str:
    def listed(names: list[str]) -> str:
        more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
        return ", ".join(f"{module}.{name}" for name in names[:_MOST_NAMED]) + more

    also = f", and so is {listed(others)}" if others else ""
    return (
        f"Trials do not see your program's {listed(lost)}, which cannot be pickled or is too "
        f"large. It is as a fresh import leaves it{also}. Set it in `setup` instead."
    )
