"""Which names the user's code may have changed on purpose.

A variable can differ from a fresh import's without that: it may hold a handle, the time, or a flag
that says "initialised" of the caller's process. To copy those would break the trial.
"""

import dis
import sys
from collections import defaultdict
from dataclasses import dataclass, field
from types import CodeType

from trimtab_workers.caller.program import UserCode

_DYNAMIC = {"setattr", "vars", "globals", "exec"}
_CONSTRUCTORS = ("__init__", "__post_init__", "__new__", "__setstate__")


@dataclass
class Evidence:
    """What the user's bytecode shows about the names that it changes.

    All fields but `managed` describe the code that trials do not run.

    assigned: globals and attributes that it assigns, or spells in a string as `setattr` needs.
    attributes: those that an object's methods assign on it, after it was made.
    named: every name, with the modules that name it at import; None stands for other code.
    managed: what trials assign themselves, or what is assigned only after a test of it.
    """

    assigned: set[str] = field(default_factory=set)
    attributes: set[str] = field(default_factory=set)
    named: dict[str, set[str | None]] = field(default_factory=lambda: defaultdict(set))
    managed: set[str] = field(default_factory=set)
    is_dynamic: bool = False

    @classmethod
    def of(cls, program: UserCode) -> "Evidence":
        # The earlier lines of Python's own prompt are gone.
        found = cls(is_dynamic=hasattr(sys, "ps1") and "IPython" not in sys.modules)
        for piece in program.in_trials:
            found._read(piece.code, found.managed, found.managed)
        for code, _, top_of, _ in program.outside:
            found._read(code, found.assigned, found.attributes)
            for name in code.co_names:
                found.named[name].add(top_of)
            if top_of is None:
                lists = (each if isinstance(each, tuple) else [each] for each in code.co_consts)
                texts = (text for each in lists for text in each if isinstance(text, str))
                found.assigned.update(text.rpartition(".")[2] for text in texts if len(text) < 200)
                found.is_dynamic |= _is_dynamic(code)
        return found

    def is_named(self, name: str, module: str) -> bool:
        return bool(self.named.get(name, set()) - {module})

    def _read(self, code: CodeType, assigned: set[str], attributes: set[str]) -> None:
        if not {dis.opmap["STORE_ATTR"], dis.opmap["STORE_GLOBAL"]} & {*code.co_code[::2]}:
            return
        steps, tested = list(dis.get_instructions(code)), set()
        for at, step in enumerate(steps):
            is_on_self = at and steps[at - 1].argval == "self"
            if step.opname in ("LOAD_GLOBAL", "LOAD_ATTR"):
                if any("JUMP" in later.opname for later in steps[at + 1 : at + 4]):
                    tested.add(step.argval)
            elif step.opname == "STORE_GLOBAL" and code.co_name != "<module>":
                (self.managed if step.argval in tested else assigned).add(step.argval)
            elif step.opname == "STORE_ATTR" and not is_on_self:
                assigned.add(step.argval)
            elif step.opname == "STORE_ATTR" and code.co_name not in _CONSTRUCTORS:
                (self.managed if step.argval in tested else attributes).add(step.argval)


def _is_dynamic(code: CodeType) -> bool:
    if "__dict__" in code.co_names:
        return True
    loads = ("LOAD_GLOBAL", "LOAD_NAME")
    steps = dis.get_instructions(code) if _DYNAMIC & {*code.co_names} else ()
    return any(step.opname in loads and step.argval in _DYNAMIC for step in steps)
