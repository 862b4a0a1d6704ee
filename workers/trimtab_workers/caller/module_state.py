"""Variables of imported modules, which a fresh import in the sandbox would set back.

The caller sends a digest of each one that its code may have changed, and the value too if it can.
"""

import sys
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from enum import Enum
from types import FunctionType, ModuleType
from typing import Any, Literal, NamedTuple

from trimtab_workers.caller.digest import digest
from trimtab_workers.caller.evidence import Evidence
from trimtab_workers.caller.mentions import Mention
from trimtab_workers.caller.own_code import is_own
from trimtab_workers.caller.pickling import pickled_within

_MOST_BYTES = 50 * 2**20
_SCALARS = (type(None), bool, int, float, complex, str, bytes, tuple, frozenset)

# A treatment says what to do with a variable that differs in the sandbox: take the caller's value,
# take its changed parts, or only warn.
Treatment = Literal["assign", "merge", "report"]


@dataclass(frozen=True)
class Variable:
    """One variable of a module, as the caller has it.

    `name` has dots for an attribute of one of the module's classes or functions.
    """

    name: str
    treatment: Treatment
    digest: str
    pickled: bytes | None


class State(NamedTuple):
    """The caller's variables, by module.

    `attributes` names the attributes of objects that may have been set on purpose. None means any.
    """

    modules: dict[str, list[Variable]]
    attributes: set[str] | None
    managed: set[str]


def capture(
    whole: dict[str, ModuleType], mentioned: Iterable[Mention], evidence: Evidence
) -> State:
    """The variables to send: any of the `whole` modules, and the `mentioned` ones of others."""
    found: dict[tuple[str, str], tuple[Any, Treatment | None]] = {}
    for module in whole:
        for name, value in _variables(module, whole[module]):
            found[module, name] = value, _treatment(module, name, value, evidence)
    for module, name, is_set in sorted(mentioned):
        if name in (names := getattr(sys.modules.get(module), "__dict__", {})) and (
            is_set or type(names[name]) in (dict, list, set)
        ):
            found[module, name] = names[name], "assign" if is_set else "merge"
    modules: dict[str, list[Variable]] = {}
    room = _MOST_BYTES
    # Many modules import the same object.
    packed: dict[tuple[int, bool], tuple[str, bytes | None]] = {}
    for (module, name), (value, treatment) in found.items():
        if treatment is None:
            continue
        # Under its own name a function would be pickled as that name, and arrive as the old one.
        may_go = treatment != "report" and not _is_defined_as(value, module, name)
        if (key := (id(value), may_go)) not in packed:
            pickled = pickled_within(value, room) if may_go else None
            packed[key], room = (digest(value), pickled), room - len(pickled or b"")
        modules.setdefault(module, []).append(Variable(name, treatment, *packed[key]))
    attributes = None if evidence.is_dynamic else evidence.assigned | evidence.attributes
    return State(modules, attributes, evidence.managed)


def is_container(value: object) -> bool:
    return isinstance(value, dict | list | set) or type(value).__name__ == "ndarray"


def is_plain_instance(value: object) -> bool:
    """Whether this is an object of a user's class, with all its state in its attributes."""
    kind = type(value)
    is_users = kind is not object and all(is_own(base.__module__) for base in kind.__mro__[:-1])
    return is_users or kind.__name__ in ("Namespace", "SimpleNamespace")


def _treatment(module: str, path: str, value: Any, evidence: Evidence) -> Treatment | None:
    name = path.rpartition(".")[2]
    if name in evidence.assigned:
        return "assign"
    if name in evidence.managed:
        return "report"
    if isinstance(value, (*_SCALARS, Enum)):
        return "assign" if evidence.is_dynamic else None
    if isinstance(value, type | ModuleType | FunctionType):
        return None
    if is_plain_instance(value) or evidence.is_named(name, module):
        return "merge"
    return "report" if isinstance(value, dict | list | set) else None


def _variables(module: str, owner: Any, prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in list(getattr(owner, "__dict__", {}).items()):
        is_part = isinstance(value, ModuleType) and value.__name__.startswith(f"{module}.")
        is_internal = key.startswith(("__", "_abc_")) or not key.isidentifier()
        if is_internal or is_part or type(value).__name__.endswith("_descriptor"):
            continue
        yield prefix + key, value
        is_owner = isinstance(value, type | FunctionType) and not isinstance(value, type(Enum))
        if is_owner and _is_defined_as(value, module, prefix + key):
            yield from _variables(module, value, f"{prefix}{key}.")


def _is_defined_as(value: Any, module: str, name: str) -> bool:
    try:
        return bool((value.__module__, value.__qualname__) == (module, name))
    except Exception:
        return False
