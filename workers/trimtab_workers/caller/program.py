"""The user's code, split into what trials run and what only the calling program runs."""

import sys
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import partial
from types import CodeType, FrameType, ModuleType
from typing import Any, NamedTuple

from trimtab_workers.caller.own_code import is_own


class Piece(NamedTuple):
    """A function's or a module's code, with the objects that its names refer to.

    `top_of` names the module whose import runs it, if any. `reached` is how far it has run, if it
    is running now.
    """

    code: CodeType
    names: dict[str, Any]
    top_of: str | None = None
    reached: int | None = None


class UserCode(NamedTuple):
    in_trials: list[Piece]
    outside: list[Piece]


def user_code_of(
    functions: Iterable[Callable[..., Any]], modules: dict[str, ModuleType]
) -> UserCode:
    """Finds the user's code, and which of it these functions can reach.

    Calls are followed by name, which is enough to tell a setter from a lazy initialiser.
    """
    pieces = {_key(piece.code): piece for top in _tops(modules) for piece in _within(top)}
    by_name = defaultdict(list)
    for piece in pieces.values():
        owner, _, name = piece.code.co_qualname.rpartition(".")
        # Naming a class calls its special methods.
        by_name[owner.rpartition(".")[2] if name.startswith("__") else name].append(piece.code)
    waiting, called = [code for each in functions for code in _codes_of(each, 3)], set()
    while waiting:
        if (key := _key(code := waiting.pop())) not in called:
            called.add(key)
            waiting += [inner for inner in code.co_consts if isinstance(inner, CodeType)]
            for name in (*code.co_names, *code.co_freevars):
                waiting += by_name.pop(name, ())
                if key in pieces:
                    waiting += _codes_of(pieces[key].names.get(name), 1)
    inside = {key for key in called & pieces.keys() if not pieces[key].top_of}
    return UserCode(
        [pieces[key] for key in inside], [pieces[key] for key in pieces.keys() - inside]
    )


def _key(code: CodeType) -> tuple[str, int, str]:
    return code.co_filename, code.co_firstlineno, code.co_qualname


def _tops(modules: dict[str, ModuleType]) -> Iterator[Piece]:
    for name, module in modules.items():
        with suppress(Exception):
            yield Piece(module.__loader__.get_code(name), vars(module), name)  # type: ignore[union-attr]
    script = vars(sys.modules["__main__"])
    # IPython keeps a notebook's earlier cells here.
    for number, cell in enumerate(script.get("_ih", ())):
        with suppress(SyntaxError, ValueError, TypeError):
            code = compile(cell, f"<cell {number}>", "exec")
            yield Piece(code, script, reached=len(code.co_code))
    frames: list[FrameType] = []
    frame: FrameType | None = sys._getframe()
    while frame:
        if is_own(frame.f_globals.get("__name__")):
            frames.append(frame)
        frame = frame.f_back
    for each in reversed(frames):
        yield Piece(each.f_code, {**each.f_globals, **each.f_locals}, reached=each.f_lasti)


def _within(piece: Piece) -> Iterator[Piece]:
    yield piece
    for code in piece.code.co_consts:
        if isinstance(code, CodeType):
            # A class's body runs with its module.
            is_body = "__qualname__" in code.co_names and not code.co_argcount
            yield from _within(Piece(code, piece.names, piece.top_of if is_body else None))


def _codes_of(value: Any, depth: int) -> Iterator[CodeType]:
    """Yields the code of a function, however it is wrapped, or of the functions in a container."""
    if isinstance(code := getattr(value, "__code__", None) if callable(value) else None, CodeType):
        yield code
    if not depth:
        return
    parts: Iterable[Any] = ()
    if type(value) in (dict, list, tuple) and len(value) < 100:
        parts = value.values() if isinstance(value, dict) else value
    elif isinstance(value, partial):
        parts = [value.func, *value.args]
    elif callable(value) and not isinstance(value, type):
        parts = [getattr(value, "__dict__", {}).get("__wrapped__"), type(value).__call__]
    for part in parts:
        yield from _codes_of(part, depth - 1)
