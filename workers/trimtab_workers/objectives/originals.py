"""Puts back what a function has changed in its data, so that no run profits from an earlier one.

Data is restored in place. That keeps every reference to it true, and leaves alone what cannot be
copied, such as a connection. Arrays are saved to a file, so that they take no memory twice.
"""

import array
import copy
import inspect
import io
import operator
import os
import sys
import weakref
import zlib
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from types import CellType, FunctionType, MethodType, ModuleType
from typing import Any, NamedTuple

from trimtab_workers.caller.digest import globals_of
from trimtab_workers.caller.own_code import is_own
from trimtab_workers.objective import FatalObjectiveError

# A shorter list that a function finds by itself is more likely a flag or a counter than its input.
_FEWEST_ITEMS = 16
_MOST_OBJECTS = 100_000
# A larger array is neither saved nor read in full, which would take longer than most runs do.
_MOST_SAVED, _MOST_READ, _BLOCK = 2**30, 2**24, 2**12
_ATOMS = {type(None), bool, int, float, complex, str, bytes}
# The objects of these libraries keep all their state in their attributes.
_PLAIN_HOMES = ("scipy.sparse", "networkx", "types", "argparse")

# Such a function undoes any change to one object, and says whether there was one.
Restore = Callable[[], bool]


class Originals:
    """The data that some objects held when this was made. Its arrays are saved in `file`.

    All that `given` holds is restored. Of what `found` holds, or what its functions name, only
    arrays and long lists are, since the rest may be a cache or a log that is meant to last. When
    one of those has changed, the flags beside it go back too, since they may say that it is sorted.
    """

    def __init__(self, file: Path, given: Iterable[Any], found: Iterable[Any] = ()) -> None:
        self._file = file
        self._restores: list[Restore] = []
        self._flags: list[Callable[[], object]] = []
        seen: dict[int, object] = {}
        file.unlink(missing_ok=True)
        weakref.finalize(self, _remove, file, os.getpid())
        self._walk(given, seen, is_given=True)
        self._walk(found, seen, is_given=False)

    def restore(self) -> bool:
        """Returns whether anything had changed."""
        changes = [restore() for restore in self._restores]
        for restore_flags in self._flags if any(changes) else ():
            restore_flags()
        return any(changes)

    def _walk(self, roots: Iterable[Any], seen: dict[int, object], *, is_given: bool) -> None:
        waiting = deque(roots)
        while waiting and len(seen) < _MOST_OBJECTS:
            if id(value := waiting.popleft()) not in seen and type(value) not in _ATOMS:
                seen[id(value)] = value
                if restore := self._for_array(value) or _for_other(value, is_given=is_given):
                    self._restores.append(restore)
                elif not is_given:
                    self._flags += _flags_in(value)
                parts = _parts_of(value, follows_code=not is_given)
                waiting.extend(part for part in parts if type(part) not in _ATOMS)

    def _for_array(self, value: Any) -> Restore | None:
        if (memory := _memory_of(value)) is None:
            return None
        offset = None
        if memory.nbytes <= _MOST_SAVED:
            # Without room on the disk, only a function that changes the array is stopped.
            with suppress(OSError), self._file.open("ab") as file:
                file.write(memory if memory.c_contiguous else memory.tobytes())
                file.flush()
                offset = file.tell() - memory.nbytes
        # An array cannot be resized while a view of it exists, so none is kept.
        return partial(
            _restore_array, value, _Saved(self._file, offset, memory.nbytes, _checksum(memory))
        )


class _Saved(NamedTuple):
    file: Path
    offset: int | None
    size: int
    checksum: int


def _remove(file: Path, owner: int) -> None:
    if os.getpid() == owner:
        file.unlink(missing_ok=True)


def _restore_array(value: Any, saved: _Saved) -> bool:
    memory = _memory_of(value)
    if memory is not None and (memory.nbytes, _checksum(memory)) == (saved.size, saved.checksum):
        return False
    if saved.offset is None:
        raise _cannot_restore(value)
    with saved.file.open("rb") as file:
        file.seek(saved.offset)
        if isinstance(value, bytearray | array.array):
            del memory, value[:]
            extend = value.extend if isinstance(value, bytearray) else value.frombytes
            extend(file.read(saved.size))
        elif memory is None or memory.nbytes != saved.size:
            raise _cannot_restore(value)
        elif memory.c_contiguous:
            file.readinto(memory)
        else:
            numpy = sys.modules["numpy"]
            view = numpy.asarray(value)
            view[...] = numpy.frombuffer(file.read(saved.size), view.dtype).reshape(view.shape)
    return True


def _memory_of(value: Any) -> memoryview | None:
    """The bytes of an array that can be written to, or None for any other object."""
    if isinstance(value, bytearray | array.array):
        return memoryview(value)
    numpy = sys.modules.get("numpy")
    is_tensor = type(value).__name__ == "Tensor"
    # Writing to a mapped array would change the user's file.
    if numpy and (is_tensor or isinstance(value, numpy.ndarray)) and not _is_mapped(value):
        with suppress(Exception):
            view = numpy.asarray(value)
            if view.flags.writeable and view.size and not view.dtype.hasobject:
                view = view.T if view.flags.f_contiguous else view
                is_flat = view.flags.c_contiguous
                return memoryview(view.reshape(-1).view(numpy.uint8) if is_flat else view)
    return None


def _is_mapped(value: Any) -> bool:
    base = getattr(value, "base", None)
    return type(value).__name__ == "mmap" or (base is not None and _is_mapped(base))


def _checksum(memory: memoryview) -> int:
    data = memory.cast("B") if memory.c_contiguous and len(memory.format) == 1 else memory.tobytes()
    if len(data) <= _MOST_READ:
        return zlib.crc32(data)
    checksum = 0
    for start in range(0, len(data), len(data) * _BLOCK // _MOST_READ):
        checksum = zlib.crc32(data[start : start + _BLOCK], checksum)
    return checksum


def _for_other(value: Any, *, is_given: bool) -> Restore | None:
    if isinstance(value, list | deque | set) and (is_given or len(value) >= _FEWEST_ITEMS):
        return partial(_restore_items, value, list(value))
    if type(value).__name__ == "ndarray" and value.dtype.kind == "O" and value.flags.writeable:
        return partial(_restore_objects, value, value.copy())
    if type(value).__module__.startswith("pandas") and hasattr(value, "iloc"):
        return partial(_restore_table, value, value.copy())
    if not is_given:
        return None
    if isinstance(value, dict):
        return partial(_restore_entries, value, dict(value))
    if isinstance(value, io.IOBase):
        with suppress(OSError, ValueError):
            return partial(_rewind, value, value.tell()) if value.readable() else None
    if isinstance(value, Iterator) and not is_own(type(value).__module__):
        return partial(_require_unused, value, _items_left(value))
    if slots := _slots_of(value):
        return partial(_restore_slots, value, slots)
    return None


def _flags_in(value: Any) -> Iterator[Callable[[], object]]:
    """Functions that put back the plain values in a small container, or in a function's reach."""
    if isinstance(value, FunctionType) and _is_users(value):
        for name, original in globals_of(value).items():
            yield partial(_restore_flag, value.__globals__, name, original)
        for cell in value.__closure__ or ():
            with suppress(ValueError):
                yield partial(_restore_cell, cell, cell.cell_contents)
    elif isinstance(value, dict):
        yield partial(_restore_flags, value, dict(value))
    elif isinstance(value, list | set):
        original = list(value)
        yield lambda: {*map(type, value)} <= _ATOMS and _restore_items(value, original)


def _restore_flag(variables: dict[Any, Any], name: Any, original: Any) -> None:
    if type(variables.get(name)) in _ATOMS:
        variables[name] = original


def _restore_flags(entries: dict[Any, Any], original: dict[Any, Any]) -> None:
    for key in [key for key in entries if key not in original and type(entries[key]) in _ATOMS]:
        del entries[key]
    for key, value in original.items():
        _restore_flag(entries, key, value)


def _restore_cell(cell: CellType, original: Any) -> None:
    if type(cell.cell_contents) in _ATOMS:
        cell.cell_contents = original


def _is_users(function: FunctionType) -> bool:
    return is_own(function.__module__) or function.__module__ not in sys.modules


def _restore_items(items: Any, original: list[Any]) -> bool:
    if len(items) == len(original) and all(map(operator.is_, items, original)):
        return False
    items.clear()
    (items.update if isinstance(items, set) else items.extend)(original)
    return True


def _restore_objects(items: Any, original: Any) -> bool:
    if all(map(operator.is_, items.flat, original.flat)):
        return False
    items[...] = original
    return True


def _restore_entries(entries: dict[Any, Any], original: dict[Any, Any]) -> bool:
    is_same = len(entries) == len(original) and all(map(operator.is_, entries, original))
    if is_same and all(map(operator.is_, entries.values(), original.values())):
        return False
    entries.clear()
    entries.update(original)
    return True


def _restore_slots(value: Any, original: dict[str, Any]) -> bool:
    now = _slots_of(value)
    changed = [name for name in original if now.get(name) is not original[name]]
    for name in changed:
        object.__setattr__(value, name, original[name])
    return bool(changed)


def _restore_table(table: Any, original: Any) -> bool:
    if table.equals(original):
        return False
    vars(table).update(vars(copy.deepcopy(original)))
    return True


def _rewind(file: io.IOBase, position: int) -> bool:
    try:
        has_moved = file.tell() != position
    except (OSError, ValueError):
        has_moved = True
    if has_moved and file.closed:
        raise _cannot_restore(file)
    file.seek(position)
    return has_moved


def _require_unused(iterator: Iterator[Any], items_left: int) -> bool:
    if _items_left(iterator) != items_left:
        raise _cannot_restore(iterator)
    return False


def _items_left(iterator: Iterator[Any]) -> int:
    """A number that changes once a finite iterator is used. An endless one is a stream."""
    if inspect.isgenerator(iterator):
        return int(inspect.getgeneratorstate(iterator) != inspect.GEN_CLOSED)
    return operator.length_hint(iterator)


def _cannot_restore(value: Any) -> FatalObjectiveError:
    return FatalObjectiveError(
        f"the function changes or uses up a {type(value).__name__} that later runs would get too, "
        "and trimtab cannot put it back; make a fresh one for each run in `prepare`"
    )


def _slots_of(value: Any) -> dict[str, Any]:
    if not is_own(type(value).__module__):
        return {}
    members = (item for kind in type(value).__mro__ for item in vars(kind).items())
    names = (name for name, member in members if inspect.ismemberdescriptor(member))
    return {name: getattr(value, name) for name in names if hasattr(value, name)}


def _parts_of(value: Any, *, follows_code: bool) -> Iterable[Any]:
    if isinstance(value, dict):
        return list(value.values())
    if isinstance(value, list | tuple | deque):
        return value
    if isinstance(value, partial):
        return [value.func, *value.args, *value.keywords.values()]
    if isinstance(value, MethodType):
        return [value.__self__, value.__func__]
    if isinstance(value, FunctionType):
        return _named_by(value) if follows_code else []
    if isinstance(value, ModuleType):
        return _public_variables(value) if follows_code and is_own(value.__name__) else []
    home = str(type(value).__module__)
    if not isinstance(value, type) and (is_own(home) or home.startswith(_PLAIN_HOMES)):
        return [getattr(value, "__dict__", None), *_slots_of(value).values()]
    return []


def _named_by(function: FunctionType) -> list[Any]:
    """The defaults, the variables of enclosing functions and the globals that a function uses."""
    named = [*(function.__defaults__ or ()), getattr(function, "__wrapped__", None)]
    for cell in function.__closure__ or ():
        with suppress(ValueError):
            named.append(cell.cell_contents)
    return [*named, *globals_of(function).values()] if _is_users(function) else named


def _public_variables(module: ModuleType) -> list[Any]:
    return [value for name, value in vars(module).items() if not name.startswith("_")]
