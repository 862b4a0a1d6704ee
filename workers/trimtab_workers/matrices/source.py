"""A text file as blocks of whole lines, whatever its compression and encoding."""

import codecs
import gzip
import io
import zlib
from collections.abc import Generator
from pathlib import Path

from trimtab_workers.errors import InputError

# Large enough for SciPy to share a block among its threads.
BLOCK = 2**24
LARGEST_UNPACKED = 32 * 2**30
_LONGEST_LINE = 2**20
_OTHER_ARCHIVES = (b"BZh", b"\xfd7zXZ", b"PK\x03\x04", b"\x28\xb5\x2f\xfd")


def blocks(path: Path) -> Generator[bytes]:
    """Yield the file's lines, many at a time. Only the last block may lack a final newline."""
    try:
        size = 0
        for block in _decoded(path):
            if (size := size + len(block)) > LARGEST_UNPACKED:
                raise InputError(f"{path} unpacks to more than {LARGEST_UNPACKED // 2**30} GiB.")
            if len(block) - block.rfind(b"\n") > _LONGEST_LINE:
                raise InputError(
                    f"{path} has a line of over a megabyte. Give a Matrix Market file."
                )
            yield block
    except (EOFError, zlib.error, gzip.BadGzipFile, UnicodeError) as error:
        raise InputError(
            f"{path} is truncated or damaged ({error}). Copy or download it again."
        ) from error
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Check the path.") from error


def _decoded(path: Path) -> Generator[bytes]:
    with path.open("rb") as file:
        stream = gzip.GzipFile(fileobj=file) if file.peek(2).startswith(b"\x1f\x8b") else file
        head = stream.peek(512)
        if head.startswith(_OTHER_ARCHIVES) or head[257:262] == b"ustar":
            raise InputError(f"{path} is an archive. Unpack it and give the .mtx file inside.")
        if encoding := _encoding(head):
            with io.TextIOWrapper(stream, encoding) as text:
                while piece := text.read(BLOCK):
                    yield (piece + text.readline(_LONGEST_LINE)).encode()
        else:
            if head.startswith(codecs.BOM_UTF8):
                stream.read(len(codecs.BOM_UTF8))
            while block := stream.read(BLOCK):
                yield block + stream.readline(_LONGEST_LINE)


def _encoding(head: bytes) -> str | None:
    """The codec to read with, or None when the bytes serve as they are."""
    if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if head.startswith((b"%\0", b"\0%")):
        return "utf-16-le" if head[0] else "utf-16-be"
    # Reading as text turns lone carriage returns into newlines.
    return "latin-1" if b"\r" in head[:-1] and b"\n" not in head else None
