"""What the calling program's own code has done to installed modules.

A library holds much state that belongs to its process alone, so only what the user's code names
is carried over.
"""

import dis
import sys
from collections.abc import Iterator
from contextlib import suppress
from types import CodeType, FrameType, ModuleType
from typing import Any, NamedTuple

from trimtab_workers.caller.own_code import is_own

# Their state is carried in other ways, or belongs to the process.
_PASSED_OVER = ("sys", "os", "multiprocessing", "gc", "ray", "trimtab")


class Mention(NamedTuple):
    """`module.name` in the user's code. `is_set` if it is assigned to."""

    module: str
    name: str
    is_set: bool


def mentions() -> set[Mention]:
    return {
        mention
        for code, names in _running_code()
        for mention in _mentions_in(code, names)
        if not is_own(mention.module) and mention.module.partition(".")[0] not in _PASSED_OVER
    }


def _running_code() -> Iterator[tuple[CodeType, dict[str, Any]]]:
    frame: FrameType | None = sys._getframe()
    while frame:
        if is_own(frame.f_globals.get("__name__")):
            yield frame.f_code, {**frame.f_globals, **frame.f_locals}
        frame = frame.f_back
    script = vars(sys.modules["__main__"])
    # IPython keeps a notebook's earlier cells here.
    for cell in script.get("_ih", ()):
        with suppress(SyntaxError, ValueError, TypeError):
            yield compile(cell, "<cell>", "exec"), script


def _mentions_in(code: CodeType, names: dict[str, Any]) -> Iterator[Mention]:
    found: Any = None
    before_copy: Any = None
    for step in dis.get_instructions(code):
        if step.opname in ("LOAD_ATTR", "LOAD_METHOD", "STORE_ATTR"):
            if isinstance(found, ModuleType):
                is_set = step.opname == "STORE_ATTR" or found is before_copy
                yield Mention(found.__name__, step.argval, is_set)
                found = vars(found).get(step.argval)
            else:
                found = None
            before_copy = None
        elif step.opname == "COPY":
            # This is how `module.name += 1` begins.
            before_copy = found
        elif step.opname.startswith("LOAD_") and step.opname != "LOAD_CONST":
            name = step.argval[-1] if isinstance(step.argval, tuple) else step.argval
            found = names.get(name) if isinstance(name, str) else None
        elif step.opname != "EXTENDED_ARG":
            found = None
