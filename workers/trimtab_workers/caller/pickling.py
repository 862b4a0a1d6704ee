"""cloudpickle, with what it lacks for a script's functions."""

import functools
import io
import pickle
from collections.abc import Callable
from typing import Any

import cloudpickle

_CACHED = type(functools.cache(print))


class Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    def reducer_override(self, value: Any) -> Any:
        # A cached function would be pickled by name, which the sandbox cannot look up.
        if type(value) is _CACHED and (value.__module__ == "__main__" or "<" in value.__qualname__):
            return _cached, (value.__wrapped__, value.cache_parameters())
        return super().reducer_override(value)


class _BoundedBuffer(io.BytesIO):
    def __init__(self, most: int) -> None:
        super().__init__()
        self._most = most

    def write(self, data: Any) -> int:
        if self.tell() + memoryview(data).nbytes > self._most:
            raise pickle.PicklingError("too large")
        return super().write(data)


def pickled_within(value: object, most: int) -> bytes | None:
    """The value's pickle, or None if it cannot be pickled in at most `most` bytes."""
    try:
        Pickler(sink := _BoundedBuffer(most)).dump(value)
    except Exception:
        return None
    return sink.getvalue()


def _cached(function: Callable[..., Any], options: dict[str, Any]) -> Callable[..., Any]:
    cached: Callable[..., Any] = functools.lru_cache(**options)(function)
    return cached
