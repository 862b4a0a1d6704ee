"""Detects a call that has returned a promise of its work, and not the work."""

import inspect
import sys
from itertools import islice
from typing import Any

from trimtab_protocol.errors import InputError

_LAZY_ITERATORS = ("map", "filter", "zip", "enumerate")
_ITEMS_LOOKED_AT = 10


def require_awaited(step: str, returned: Any) -> None:
    for each in _with_items(returned):
        if inspect.iscoroutine(each) or inspect.isasyncgen(each):
            raise InputError(
                f"{step} returned a coroutine, which is async work that has not run; "
                "wrap the call in asyncio.run(…)"
            )
        if _is_pending(each):
            raise InputError(f"{step} returned a future; wait for its result before returning")


def require_finished(step: str, returned: Any) -> None:
    require_awaited(step, returned)
    kind = type(returned)
    is_lazy = kind.__module__ == "builtins" and kind.__name__ in _LAZY_ITERATORS
    generators = filter(inspect.isgenerator, _with_items(returned))
    is_lazy |= any(inspect.getgeneratorstate(each) != inspect.GEN_CLOSED for each in generators)
    if is_lazy or kind.__module__ == "itertools":
        raise InputError(
            f"{step} returned a generator or a lazy iterator, which has done none of its work; "
            "wrap it in list(…)"
        )
    if (masks := sys.modules.get("numpy.ma")) and returned is masks.masked:
        raise InputError(f"{step} returned a masked value, which holds no answer")


def _with_items(returned: Any) -> list[Any]:
    """The returned value and, if it is a list, a tuple or a dict, its first few items."""
    items = returned.values() if type(returned) is dict else returned
    is_plain = type(returned) is dict or isinstance(returned, list | tuple)
    return [returned, *islice(items if is_plain else (), _ITEMS_LOOKED_AT)]


def _is_pending(value: Any) -> bool:
    home = type(value).__module__
    if home.startswith(("concurrent.futures", "_asyncio", "asyncio")) and hasattr(value, "done"):
        return not value.done()
    if home == "multiprocessing.pool":
        return not value.ready() if hasattr(value, "ready") else hasattr(value, "__next__")
    return inspect.isawaitable(value) and type(value).__name__ == "ObjectRef"
