"""A short text that stands for a value, and is the same in every process.

A pickle will not do: it varies with the order of sets, with which strings are one object, and with
a function's line numbers.
"""

import ast
import copyreg
import dis
import hashlib
import importlib.util
import pickle
import sys
from contextlib import suppress
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

from trimtab_workers.caller.own_code import is_local, is_own
from trimtab_workers.caller.pickling import Pickler

_DEEPEST, _DEEPEST_IN_SET = 100, 5
_MOST_PARTS = 2000
_PLAIN_HOMES = ("functools", "collections", "types", "argparse")
_ATOMS = (type(None), bool, int, float, complex, str)
_BOOKKEEPING = {"__doc__", "__firstlineno__", "__slotnames__", "_abc_impl", "__dataclass_fields__"}


def digest(value: object, *, with_code: bool = False) -> str:
    """A short hash of a value, in which a function or class counts only by its name.

    With `with_code`, the user's functions and classes also count by their code and all it uses.
    """
    return _Walk(with_code).digest_of(value)


class _Hashed:
    def __init__(self) -> None:
        self.hash = hashlib.sha256()

    def write(self, data: Any) -> None:
        self.hash.update(data.raw() if isinstance(data, pickle.PickleBuffer) else data)


class _Discard:
    def write(self, data: object) -> None:
        pass


class _Opaque(Exception):
    """Raised for a library's object that is not data, such as a connection or a schema."""


class _Walk:
    """A traversal that hashes a value and everything that it refers to.

    `room` counts down the objects inside a library's object, and is None outside any.

    `definitions` are the user's functions and classes that were met.
    """

    def __init__(self, with_code: bool, depth: int = _DEEPEST, room: int | None = None) -> None:
        self.definitions: list[object] = []
        self._hash = hashlib.sha256()
        self._with_code = with_code
        self._depth = depth
        self._room = room
        # This holds the objects too, since the id of a freed one could be used again.
        self._seen: dict[int, object] = {}
        self._open: set[int] = set()

    def digest_of(self, value: object) -> str:
        self.add(value)
        return self._hash.hexdigest()[:16]

    def add(self, value: Any) -> None:
        kind = type(value)
        if kind in _ATOMS:
            self._note(hex(value) if kind is int else repr(value))
        elif kind in (bytes, bytearray, pickle.PickleBuffer):
            self._hash.update(value.raw() if kind is pickle.PickleBuffer else value)
        elif issubclass(kind, ModuleType):
            self._note(value.__name__)
            if self._with_code:
                self._note(str(vars(value).get("__version__")))
        elif id(value) in self._open and self._room is not None and not callable(value):
            raise _Opaque
        elif id(value) in self._seen or self._depth <= 0:
            self._note("again")
        else:
            # Whether two equal constants are one object differs from process to process.
            if kind not in (tuple, frozenset):
                self._seen[id(value)] = value
            self._open.add(id(value))
            self._depth -= 1
            self._add_object(value)
            self._depth += 1
            self._open.discard(id(value))

    def _add_object(self, value: Any) -> None:
        kind = type(value)
        if kind in (list, tuple, dict) and len(value) > _MOST_PARTS and self._add_in_bulk(value):
            return
        if kind in (list, tuple):
            self._add_each(value)
        elif kind in (set, frozenset):
            depth = min(self._depth, _DEEPEST_IN_SET)
            self._add_each(sorted(_Walk(False, depth).digest_of(item) for item in value))
        elif kind is dict:
            self._add_each(list(value.items()))
        elif kind is CodeType:
            self._add_each((value.co_code, value.co_names, value.co_consts))
        elif kind is FunctionType or issubclass(kind, type):
            self._add_definition(value)
        elif kind in (staticmethod, classmethod, property):
            self.add(getattr(value, "__func__", None) or value.fget)
        elif self._with_code and "__wrapped__" in _attributes(value):
            # `targetoptions` holds the options of a function that Numba compiles.
            self._add_each((value.__wrapped__, _attributes(value).get("targetoptions")))
        else:
            self._add_instance(value)

    def _add_in_bulk(self, items: object) -> bool:
        """Hashes a large container by pickling it without a memo. Returns whether that worked.

        A walk would take seconds for a million items.
        """
        pickler = pickle.Pickler(sink := _Hashed())
        pickler.fast = True
        with suppress(Exception):
            pickler.dump(items)
            self._note(sink.hash.hexdigest())
            return True
        return False

    def _add_definition(self, value: Any) -> None:
        self._note(f"{value.__module__}.{value.__qualname__}")
        if isinstance(value, FunctionType):
            # A wrapper takes over the names of the function that it wraps.
            self._note(value.__code__.co_qualname)
        is_users = is_own(value.__module__) or value.__module__ not in sys.modules
        if is_users:
            self.definitions.append(value)
        if isinstance(value, type):
            if self._with_code and is_users:
                members = [item for item in vars(value).items() if item[0] not in _BOOKKEEPING]
                self._add_each((value.__bases__, members))
        elif (self._with_code and is_users) or "<" in value.__qualname__:
            self._add_each((value.__code__, value.__defaults__, value.__kwdefaults__, vars(value)))
            cells = []
            for cell in value.__closure__ or ():
                with suppress(ValueError):
                    self.add(cell.cell_contents)
                    cells.append(cell.cell_contents)
            if self._with_code and is_users:
                self._add_names(value, cells)

    def _add_names(self, function: FunctionType, cells: list[Any]) -> None:
        """Hashes the globals that a function uses, and what it reads from the user's modules."""
        code = function.__code__
        self._add_each(used := list(globals_of(function).values()))
        modules = (each for each in (*used, *cells) if isinstance(each, ModuleType))
        names = _loaded(code, "LOAD_ATTR", "LOAD_METHOD")
        spaces = [vars(module) for module in modules if is_own(module.__name__)]
        for space in spaces:
            for found in (space[name] for name in names if name in space):
                self.add(found)
                is_module = isinstance(found, ModuleType) and is_own(found.__name__)
                if is_module and not any(vars(found) is known for known in spaces):
                    spaces.append(vars(found))
        for name in _loaded(code, "IMPORT_NAME"):
            self._note(_source_of(name))

    def _add_instance(self, value: Any) -> None:
        self.add(kind := type(value))
        if kind.__module__.startswith("ctypes") or (self._with_code and _is_generator(kind)):
            return
        is_transparent = is_own(kind.__module__) or kind.__module__ in _PLAIN_HOMES
        if self._room is None and not (is_transparent or kind is MethodType):
            inner = _Walk(False, self._depth + 1, _MOST_PARTS)
            # An opaque object differs from process to process, so only its type is hashed.
            with suppress(Exception):
                found = inner.digest_of(value)
                Pickler(_Discard()).dump(value)
                self._note(found)
            self._add_each(inner.definitions if self._with_code else ())
            return
        if self._room is not None:
            self._room -= 1
            if not self._room:
                raise _Opaque
        try:
            reduce = copyreg.dispatch_table.get(kind)
            parts: Any = reduce(value) if reduce else value.__reduce_ex__(5)
        except Exception:
            return
        if not isinstance(parts, str):
            # After the state come iterators over items, for kinds of list and dict.
            parts = (*parts[:3], *(list(items or ()) for items in parts[3:5]))
        self.add(parts)

    def _add_each(self, items: Any) -> None:
        self._note(f"[{len(items)}")
        for item in items:
            self.add(item)

    def _note(self, text: str) -> None:
        self._hash.update(text.encode(errors="backslashreplace") + b"\0")


def globals_of(function: FunctionType) -> dict[str, Any]:
    """The global variables that a function uses."""
    own = function.__globals__
    return {name: own[name] for name in _loaded(function.__code__, "LOAD_GLOBAL") if name in own}


def _is_generator(kind: type) -> bool:
    """Whether this is a random generator, whose state is seldom the same in two runs."""
    return kind.__module__.startswith(("random", "numpy.random"))


def _attributes(value: object) -> dict[str, Any]:
    try:
        return dict(vars(value))
    except Exception:
        return {}


def _loaded(code: CodeType, *operations: str) -> list[str]:
    """The names that this code, or a function within it, uses in one of these operations."""
    names = [step.argval for step in dis.get_instructions(code) if step.opname in operations]
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            names += _loaded(inner, *operations)
    return list(dict.fromkeys(names))


def _source_of(module: str) -> str:
    """A module's syntax tree as text, read without importing it. Empty unless it is the user's."""
    top, *inner = module.split(".")
    with suppress(ImportError, ValueError, OSError, SyntaxError):
        spec = importlib.util.find_spec(top)
        if spec and spec.origin and is_local(spec.origin) and not top.startswith("trimtab"):
            file = Path(spec.origin)
            if inner:
                place = file.parent.joinpath(*inner)
                file = place / "__init__.py" if place.is_dir() else place.with_suffix(".py")
            return ast.dump(ast.parse(file.read_bytes()))
    return ""
