"""The calling program, packed with its objective and rebuilt in the sandbox."""

import pickle
import sys
from collections.abc import Callable, Collection
from contextlib import suppress
from dataclasses import dataclass
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

from trimtab_protocol.warnings import functions as function_warnings
from trimtab_protocol.warnings.base import Message
from trimtab_workers.caller import identities, module_state, settings
from trimtab_workers.caller.evidence import Evidence
from trimtab_workers.caller.mentions import mentions
from trimtab_workers.caller.module_state import State
from trimtab_workers.caller.own_code import own_modules
from trimtab_workers.caller.program import user_code_of
from trimtab_workers.caller.restoring import Restorer


@dataclass(frozen=True)
class Script:
    """A pickled objective, with the state of the program that it came from.

    `file` and `name` are what multiprocessing needs to load the script in a new process.
    """

    pickled: bytes
    argv: list[str]
    file: str | None
    name: str | None
    state: State
    settings: list[bytes]
    setters: list[str]

    @classmethod
    def of(cls, objective: object, functions: Collection[Callable[..., Any]]) -> "Script":
        # The modules of the functions count as the user's, even if they are installed.
        homes = {getattr(getattr(f, "func", f), "__module__", None) or "" for f in functions}
        modules = own_modules() | {
            name: sys.modules[name] for name in filter(_may_be_imported, homes)
        }
        script, program = sys.modules["__main__"], user_code_of(functions, modules)
        mentioned = mentions(program)
        state = module_state.capture(modules, mentioned, Evidence.of(program))
        return cls(
            identities.packed(objective, state),
            list(sys.argv),
            getattr(script, "__file__", None),
            getattr(script.__spec__, "name", None),
            state,
            settings.capture(mentioned),
            settings.setters_called(mentioned),
        )

    def open(self, warn: Callable[[Message], None]) -> Any:
        """Makes this process look like the caller's, and returns the objective."""
        sys.argv[:] = self.argv
        script = sys.modules["__main__"] = sys.modules["__mp_main__"] = ModuleType("__main__")
        script.__spec__ = ModuleSpec(self.name, None) if self.name else None
        if self.file:
            script.__file__ = self.file
        restorer = Restorer(self.state, warn)
        restorer.install()
        objective, names = identities.unpacked(self.pickled)
        # A process pool sends a function or a class by its name in the script.
        vars(script).update(names.pop("__main__"))
        for module, objects in names.items():
            restorer.share(module, objects)
        for call in self.settings:
            # A setting may fail here, as when this node lacks the caller's locale.
            with suppress(Exception):
                pickle.loads(call)()
        if self.setters:
            warn(function_warnings.SETTER_LOST(function=", ".join(self.setters)))
        return objective


def _may_be_imported(module: str) -> bool:
    spec = getattr(sys.modules.get(module), "__spec__", None)
    is_users = not module.startswith(("__", "trimtab")) and module not in sys.stdlib_module_names
    return is_users and spec is not None and not getattr(spec, "_initializing", False)
