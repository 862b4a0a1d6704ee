"""Notices a call that has returned a promise of its work, and not the work."""

import inspect
import sys
from itertools import islice
from typing import Any

from trimtab_protocol.errors import InputError

_LAZY_ITERATORS = ("map", "filter", "zip", "enumerate")
_ITEMS_LOOKED_AT = 10


def require_awaited(step: str, returned: Any) -> None:
    """Of a list or tuple, the first few items count too."""
    items = islice(returned, _ITEMS_LOOKED_AT) if type(returned) in (list, tuple) else ()
    for each in (returned, *items):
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
    if inspect.isgenerator(returned) or is_lazy or kind.__module__ == "itertools":
        raise InputError(
            f"{step} returned a generator or a lazy iterator, which has done none of its work; "
            "wrap it in list(…)"
        )
    if (masks := sys.modules.get("numpy.ma")) and returned is masks.masked:
        raise InputError(f"{step} returned a masked value, which holds no answer")


def _is_pending(value: Any) -> bool:
    home = type(value).__module__
    if home.startswith(("concurrent.futures", "_asyncio", "asyncio")) and hasattr(value, "done"):
        return not value.done()
    if home == "multiprocessing.pool":
        return not value.ready() if hasattr(value, "ready") else hasattr(value, "__next__")
    return inspect.isawaitable(value) and type(value).__name__ == "ObjectRef"
