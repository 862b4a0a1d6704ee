"""A file's bytes without their compression, as a stream of bounded length."""

import bz2
import gzip
import io
import lzma
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import IO, Any, NamedTuple

from trimtab_protocol.errors import InputError
from trimtab_workers.matrices.contents import damaged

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
    """The name is for messages only."""

    name: str
    stream: io.BufferedReader

    @classmethod
    def of(cls, name: str, stream: Any) -> "Source":
        return cls(name, io.BufferedReader(_Bounded(name, stream)))

    def head(self) -> bytes:
        return self.stream.peek(4096)

    def drain(self) -> None:
        """Read to the end, where a compressed stream tests its checksum."""
        while self.stream.read(2**20):
            pass


def require_unpackable(size: int, name: str) -> None:
    if size > LARGEST_UNPACKED:
        raise InputError(
            f"{name} unpacks to more than {LARGEST_UNPACKED // 2**30} GiB. Give a smaller system."
        )


@contextmanager
def reporting_damage(name: str) -> Iterator[None]:
    """Each library of compression or archives has its own ways to fail."""
    try:
        yield
    except InputError:
        raise
    except _DAMAGE as error:
        raise damaged(name, str(error)[:200] or type(error).__name__) from error


class _Bounded(io.RawIOBase):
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
            # A decompressor would run to its end unwatched.
            while self.read(2**20):
                pass
        if whence == io.SEEK_SET:
            require_unpackable(offset, self._name)
        self._position = self._stream.seek(offset, whence)
        return self.tell()
