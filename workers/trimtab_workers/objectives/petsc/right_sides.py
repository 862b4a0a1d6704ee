"""The norm of each solve's right-hand side, which PETSc will print only at a cost to the solve.

It can write the whole vector afterwards, though. That goes through a pipe, so nothing is stored.
"""

import math
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

_VECTOR = 1211214
_CHUNK = 1 << 20


@contextmanager
def norms_through(pipe: Path, build: str) -> Iterator[list[float]]:
    """Collects the norms of the vectors that PETSc writes to a named pipe.

    The list is complete once the block has ended. `build` is as in `Log.build`.
    """
    norms: list[float] = []
    os.mkfifo(pipe)
    # With a writer of our own, the reader goes on when PETSc closes the pipe and opens it again.
    writer = os.open(pipe, os.O_RDWR)
    with open(pipe, "rb") as source:
        reader = threading.Thread(target=_collect, args=(source, build, norms), daemon=True)
        reader.start()
        try:
            yield norms
        finally:
            os.close(writer)
            reader.join()


def _collect(source: BinaryIO, build: str, norms: list[float]) -> None:
    try:
        norms.extend(read_norms(source, build))
    finally:
        # The pipe is drained, or the program would block for ever after unreadable data.
        while source.read(_CHUNK):
            pass


def layout_of(build: str) -> tuple[np.dtype[Any], int]:
    """The type of a real number, and how many of them make an entry."""
    return np.dtype(">f4" if "Single" in build else ">f8"), 2 if "Complex" in build else 1


def read_norms(source: BinaryIO, build: str) -> Iterator[float]:
    """Yields the norm of each vector in the stream, until something is not a whole vector."""
    real, parts = layout_of(build)
    while head := source.read(4):
        # With 64-bit indices, the upper half of the number that marks a vector is zero.
        if not any(head):
            head += source.read(4)
        if int.from_bytes(head) != _VECTOR:
            return
        left = int.from_bytes(source.read(len(head))) * real.itemsize * parts
        norm = 0.0
        while left:
            if len(chunk := source.read(min(left, _CHUNK))) < min(left, _CHUNK):
                return
            left -= len(chunk)
            with np.errstate(all="ignore"):
                norm = math.hypot(norm, np.linalg.norm(np.frombuffer(chunk, real).astype(float)))
        yield norm
