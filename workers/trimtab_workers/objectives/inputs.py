"""A family's inputs on their way to a slot, and in its memory."""

import os
import pickle
import shutil
import tempfile
import time
import weakref
from collections.abc import Callable, Hashable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Generic, TypeVar

import psutil

from trimtab_protocol.errors import InputError
from trimtab_workers.caller.pickling import Pickler, pickled_within

Key = TypeVar("Key", bound=Hashable)


@dataclass(frozen=True)
class Thresholds:
    # A slot keeps this many bytes of inputs, beside the one in use.
    most_bytes: int = 2**29
    # An input smaller than this travels with the objective, and needs no file.
    small_bytes: int = 2**12
    # A slot loads inputs in advance for at most this long.
    preload_seconds: float = 5.0


THRESHOLDS = Thresholds()


class PackedInputs:
    """A study's inputs, each pickled by itself. Their files last as long as this object does."""

    def __init__(self, inputs: Iterable[tuple[str, Any]]) -> None:
        folder = Path(tempfile.mkdtemp(prefix="trimtab-inputs-"))
        weakref.finalize(self, _remove, folder, os.getpid())
        self.sources: dict[str, bytes | Path] = {}
        for name, value in inputs:
            path = folder / str(len(self.sources))
            try:
                if (small := pickled_within(value, THRESHOLDS.small_bytes)) is None:
                    with path.open("wb") as file:
                        Pickler(file).dump(value)
            except Exception as error:
                raise InputError(
                    f"inputs: {name} cannot be sent to a worker: {error}. Give its path or its "
                    "name, and open it in `load`"
                ) from error
            self.sources[name] = small or path

    def embed(self) -> None:
        """Reads the files into this object, for nodes that cannot see this disk.

        Each slot then holds every input, pickled.
        """
        for name, source in self.sources.items():
            self.sources[name] = source.read_bytes() if isinstance(source, Path) else source

    def unpacked(self, name: str) -> Any:
        if (source := self.sources.get(name)) is None:
            raise InputError(f"the study names the input {name!r}, which this worker was not given")
        if isinstance(source, bytes):
            return pickle.loads(source)
        with source.open("rb") as file:
            return pickle.load(file)


class InputCache(Generic[Key]):
    """Keeps what `load` gives for each input, or each input and size, up to `most_bytes`.

    Half of that is filled before the first trial, so those inputs outlast a run that is killed. The
    other half holds the inputs that were used last.
    """

    def __init__(
        self, names: Iterable[Key], load: Callable[[Key], Any], most_bytes: int | None = None
    ) -> None:
        self._load = load
        self._room = (THRESHOLDS.most_bytes if most_bytes is None else most_bytes) // 2
        self._preloaded: dict[Key, Any] = {}
        self._recent: dict[Key, Any] = {}
        self._bytes: dict[Key, int] = {}
        deadline = time.monotonic() + THRESHOLDS.preload_seconds
        for name in names:
            if sum(self._bytes.values()) >= self._room or time.monotonic() > deadline:
                break
            # If an input fails to load, its own trials will say why.
            with suppress(Exception):
                self._preloaded[name] = self._loaded(name)

    def get(self, name: Key) -> Any:
        if name in self._preloaded:
            return self._preloaded[name]
        found = [self._recent.pop(name)] if name in self._recent else []
        while self._recent and sum(map(self._bytes.__getitem__, self._recent)) >= self._room:
            del self._recent[next(iter(self._recent))]
        self._recent[name] = found[0] if found else self._loaded(name)
        return self._recent[name]

    def _loaded(self, name: Key) -> Any:
        before = _resident()
        value = self._load(name)
        # Memory that was freed before may be used again unseen, so an earlier figure stands.
        self._bytes[name] = max(self._bytes.get(name, 1), _resident() - before, _stated_size(value))
        return value


def _resident() -> int:
    return psutil.Process().memory_info().rss


def _stated_size(value: Any) -> int:
    if isinstance(value, tuple):
        return sum(map(_stated_size, value))
    size = len(value) if isinstance(value, bytes | str) else getattr(value, "nbytes", 0)
    return size if isinstance(size, int) else 0


def _remove(folder: Path, owner: int) -> None:
    if os.getpid() == owner:
        shutil.rmtree(folder, ignore_errors=True)
