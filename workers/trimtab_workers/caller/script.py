"""The calling program, packed with its objective and rebuilt in the sandbox."""

import io
import pickle
import sys
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from importlib.machinery import ModuleSpec
from types import FunctionType, ModuleType
from typing import Any

from trimtab_workers.caller import module_state, settings
from trimtab_workers.caller.mentions import mentions
from trimtab_workers.caller.own_code import own_modules
from trimtab_workers.caller.pickling import Pickler


@dataclass(frozen=True)
class Script:
    """`file` and `name` are what multiprocessing needs to load the script in a new process."""

    pickled: bytes
    argv: list[str]
    file: str | None
    name: str | None
    state: module_state.State
    settings: list[bytes]
    setters: list[str]

    @classmethod
    def of(cls, objective: object, functions: Iterable[Callable[..., Any]]) -> "Script":
        script, mentioned = sys.modules["__main__"], mentions()
        pickler = Pickler(sink := io.BytesIO())
        pickler.dump(objective)
        # A second pickle of the same pickler refers to the first one's objects.
        pickler.dump(_names_of(pickler.memo.copy()))
        homes = {getattr(getattr(f, "func", f), "__module__", None) or "" for f in functions}
        return cls(
            sink.getvalue(),
            list(sys.argv),
            getattr(script, "__file__", None),
            getattr(script.__spec__, "name", None),
            module_state.capture(filter(_may_be_imported, homes), mentioned),
            settings.capture(mentioned),
            settings.setters_called(mentioned),
        )

    def open(self, warn: Callable[[str], None]) -> Any:
        """Makes this process look like the caller's, and gives the objective."""
        sys.argv[:] = self.argv
        script = sys.modules["__main__"] = sys.modules["__mp_main__"] = ModuleType("__main__")
        script.__spec__ = ModuleSpec(self.name, None) if self.name else None
        if self.file:
            script.__file__ = self.file
        restorer = module_state.Restorer(self.state, warn)
        restorer.install()
        unpickler = pickle.Unpickler(io.BytesIO(self.pickled))
        objective, names = unpickler.load(), unpickler.load()
        # A process pool sends a function or a class by its name in the script.
        vars(script).update(names.pop("__main__"))
        for module, objects in names.items():
            restorer.share(module, objects)
        for call in self.settings:
            # Another node may lack the locale, say.
            with suppress(Exception):
                pickle.loads(call)()
        if self.setters:
            warn(
                f"Trials run in another process, where your call of {', '.join(self.setters)} has "
                "no effect. If it matters to them, make it in `setup`."
            )
        return objective


def _names_of(pickled: dict[int, Any]) -> dict[str, dict[str, Any]]:
    """For each of the user's modules, its names for objects that travel with the objective."""
    script = vars(sys.modules["__main__"])
    names = {"__main__": {key: v for key, v in script.items() if id(v) in pickled}}
    names["__main__"] = {key: v for key, v in names["__main__"].items() if key[:2] != "__"}
    for name, module in own_modules().items():
        found = [(key, value) for key, value in vars(module).items() if id(value) in pickled]
        if shared := {key: value for key, value in found if _is_mutable(value) and key[:2] != "__"}:
            names[name] = shared
    return names


def _is_mutable(value: object) -> bool:
    if isinstance(value, type | FunctionType):
        return False
    is_container = isinstance(value, dict | list | set) or type(value).__name__ == "ndarray"
    return is_container or (module_state.is_plain_instance(value) and bool(vars(value)))


def _may_be_imported(module: str) -> bool:
    spec = getattr(sys.modules.get(module), "__spec__", None)
    is_users = not module.startswith(("__", "trimtab")) and module not in sys.stdlib_module_names
    return is_users and spec is not None and not getattr(spec, "_initializing", False)
