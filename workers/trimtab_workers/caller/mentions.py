"""What the calling program's own code has done to installed modules.

A library holds much state that belongs to its process alone, so only what the user's code names
is carried over.
"""

import dis
from collections import defaultdict
from collections.abc import Iterator
from types import ModuleType
from typing import Any, NamedTuple

from trimtab_workers.caller.own_code import is_own
from trimtab_workers.caller.program import Piece, UserCode

# The state of these modules is carried in other ways, or belongs to the process.
_PASSED_OVER = ("sys", "os", "multiprocessing", "gc", "ray", "trimtab")


class Mention(NamedTuple):
    """A use of `module.name` in the user's code. `is_set` says that it is assigned to."""

    module: str
    name: str
    is_set: bool


def mentions(program: UserCode) -> set[Mention]:
    """The uses of installed modules in the code that has run, and in the functions it names."""
    waiting = [piece for piece in program.outside if piece.reached is not None]
    helpers: dict[str, list[Piece]] = defaultdict(list)
    for piece in program.outside:
        if piece.reached is None:
            helpers[piece.code.co_name].append(piece)
    found: set[Mention] = set()
    while waiting:
        piece = waiting.pop()
        steps = list(dis.get_instructions(piece.code))
        steps = [step for step in steps if piece.reached is None or step.offset <= piece.reached]
        found.update(_mentions_in(steps, piece.names))
        for step in steps:
            is_name = step.opname.startswith("LOAD_") and isinstance(step.argval, str)
            if is_name:
                waiting += helpers.pop(step.argval, ())
    return {
        mention
        for mention in found
        if not is_own(mention.module) and mention.module.partition(".")[0] not in _PASSED_OVER
    }


def _mentions_in(steps: list[dis.Instruction], names: dict[str, Any]) -> Iterator[Mention]:
    found: Any = None
    before_copy: Any = None
    for step in steps:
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
