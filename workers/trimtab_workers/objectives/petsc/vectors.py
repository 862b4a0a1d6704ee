"""Each solve's right-hand side and solution, as PETSc writes them after the solve.

They go through pipes, so nothing is stored on disk. A sketch of each is kept: a few signed sums
of its entries, whose differences have about the norm of the vectors' own differences.
"""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np
from scipy import sparse

from trimtab_workers.solvers.run import norm
from trimtab_workers.solvers.solution import Vector

_VECTOR = 1211214
_CHUNK = 1 << 20
_SUMS = 64
# Up to this many bytes wait for the end of the run, so that sketching takes none of its time.
_PUT_OFF = 1 << 27


class Sketch(NamedTuple):
    norm: float
    sums: Vector

    @classmethod
    def of(cls, vector: Vector) -> "Sketch":
        padded = np.zeros(-(-len(vector) // _SUMS) * _SUMS, np.result_type(vector.dtype, float))
        padded[: len(vector)] = vector
        with np.errstate(all="ignore"):
            sums = (padded * _signs(len(padded))).reshape(-1, _SUMS).sum(axis=0)
        return cls(norm(padded) if len(padded) else 0.0, sums)

    def distance_from(self, other: "Sketch") -> float:
        """About the norm of the difference, as a share of the other's norm."""
        with np.errstate(all="ignore"):
            gap = norm(self.sums - other.sums)
        return gap / other.norm if other.norm else gap


def sketch_of(vector: Vector, rows: sparse.csr_array | None) -> Sketch:
    """A sketch of the vector, or of `rows` times it."""
    return Sketch.of(rows @ vector if rows is not None and rows.shape[1] == len(vector) else vector)


@lru_cache(maxsize=4)
def _signs(count: int) -> Vector:
    return np.random.default_rng(0).integers(2, size=count, dtype=np.int8) * 2 - 1


@contextmanager
def sketches_through(
    pipe: Path, build: str, rows: sparse.csr_array | None = None, kept: list[Vector] | None = None
) -> Iterator[list[Sketch]]:
    """Collects sketches of the vectors that PETSc writes to a named pipe, or of `rows` times each.

    The list is complete once the block has ended. `build` is as in `Log.build`. The list `kept`
    then holds the vectors themselves, or nothing if they were too large.
    """
    sketches: list[Sketch] = []
    waiting: list[Vector] = []

    def catch_up() -> None:
        sketches.extend(sketch_of(each, rows) for each in waiting)
        waiting.clear()

    def collect(source: BinaryIO) -> None:
        held = 0
        try:
            for vector in read_vectors(source, build):
                waiting.append(vector)
                if (held := held + vector.nbytes) > _PUT_OFF:
                    held = 0
                    catch_up()
        finally:
            # The pipe is drained, or the program would block for ever after unreadable data.
            while source.read(_CHUNK):
                pass

    os.mkfifo(pipe)
    # With a writer of our own, the reader goes on when PETSc closes the pipe and opens it again.
    writer = os.open(pipe, os.O_RDWR)
    with open(pipe, "rb") as source:
        reader = threading.Thread(target=collect, args=[source], daemon=True)
        reader.start()
        try:
            yield sketches
        finally:
            os.close(writer)
            reader.join()
    if kept is not None:
        kept[:] = [] if sketches else waiting
    catch_up()


def type_of(build: str) -> np.dtype[Any]:
    """The type of a vector's entries in PETSc's files."""
    size = 4 if "Single" in build else 8
    return np.dtype(f">c{2 * size}" if "Complex" in build else f">f{size}")


def read_vectors(source: BinaryIO, build: str) -> Iterator[Vector]:
    """Yields each vector in the stream, until something is not a whole vector."""
    kind = type_of(build)
    while head := source.read(4):
        # With 64-bit indices, the upper half of the number that marks a vector is zero.
        if not any(head):
            head += source.read(4)
        if int.from_bytes(head) != _VECTOR:
            return
        size = int.from_bytes(source.read(len(head))) * kind.itemsize
        if len(data := source.read(size)) < size:
            return
        yield np.frombuffer(data, kind)
