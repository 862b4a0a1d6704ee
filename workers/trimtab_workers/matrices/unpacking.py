"""A file's bytes without their compression, as a stream of bounded length."""

import bz2
import gzip
import io
import lzma
import sys
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import IO, Any, NamedTuple

from trimtab_protocol.errors import InputError
from trimtab_workers.matrices.contents import damaged
from trimtab_workers.solvers.memory import require_memory

LARGEST_UNPACKED = 32 * 2**30
COMPRESSIONS: dict[bytes, tuple[str, Callable[[IO[bytes]], Any]]] = {
    b"\x1f\x8b": ("gzip", gzip.open),
    b"BZh": ("bzip2", bz2.open),
    b"\xfd7zXZ": ("xz", lzma.open),
}
_DAMAGE = (
    *(EOFError, OSError, ValueError, OverflowError, RuntimeError, MemoryError),
    *(zlib.error, lzma.LZMAError, tarfile.TarError, zipfile.BadZipFile),
)


class Source(NamedTuple):
    """A stream of bytes to read a matrix from. The name is for messages only."""

    name: str
    stream: io.BufferedReader
    size: int | None
    """The size in bytes, or None if it is not known, as for a compressed stream."""

    @classmethod
    def of(cls, name: str, stream: Any, size: int | None = None) -> "Source":
        return cls(name, io.BufferedReader(_BoundedStream(name, stream)), size)

    def head(self) -> bytes:
        return self.stream.peek(4096)

    def take(self, count: int) -> bytearray:
        """The next bytes, which a header has announced. Memory is taken only as they arrive."""
        if self.size is None or count <= self.size - self.stream.tell():
            data = self.rest(count)
            if len(data) == count:
                return data
        raise damaged(self.name, f"a header announces {count:,} bytes, which the file cannot hold")

    def rest(self, most: int = sys.maxsize) -> bytearray:
        data = bytearray()
        while piece := self.stream.read(min(most - len(data), 2**20)):
            require_memory(2 * len(data), self.name, "Give a smaller system.")
            data += piece
        return data

    def drain(self) -> None:
        """Read to the end, where a compressed stream tests its checksum."""
        while self.stream.read(2**20):
            pass


def decompressed(source: Source) -> Source:
    for magic, (_, unpack) in COMPRESSIONS.items():
        if source.head().startswith(magic):
            return Source.of(source.name, unpack(source.stream))
    return source


def require_unpackable(size: int, name: str) -> None:
    if size > LARGEST_UNPACKED:
        raise InputError(
            f"{name} unpacks to more than {LARGEST_UNPACKED // 2**30} GiB. Give a smaller system."
        )


@contextmanager
def reporting_damage(name: str) -> Iterator[None]:
    """Turns the many errors of compression and archive libraries into one `InputError`."""
    try:
        yield
    except InputError:
        raise
    except _DAMAGE as error:
        raise damaged(name, str(error)[:200] or type(error).__name__) from error


class _BoundedStream(io.RawIOBase):
    def __init__(self, name: str, stream: Any) -> None:
        self._name, self._stream, self._position = name, stream, 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def tell(self) -> int:
        return self._position

    def readinto(self, buffer: Any) -> int:
        with reporting_damage(self._name):
            count: int = self._stream.readinto(buffer)
        self._position += count
        require_unpackable(self._position, self._name)
        return count

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        if whence == io.SEEK_END and not isinstance(self._stream, io.BufferedReader):
            # A decompressor would seek to its end without any check of the unpacked size.
            while self.read(2**20):
                pass
        if whence == io.SEEK_SET:
            require_unpackable(offset, self._name)
        self._position = self._stream.seek(offset, whence)
        return self.tell()
