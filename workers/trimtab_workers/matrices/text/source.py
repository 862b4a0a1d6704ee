"""A text file as blocks of whole lines, whatever its encoding."""

import codecs
import io
from collections.abc import Generator

from trimtab_protocol.errors import InputError
from trimtab_workers.matrices.unpacking import Source

# A block of this many bytes is large enough to share among threads.
BLOCK = 2**23
_LONGEST_LINE = 2**20


def blocks(source: Source) -> Generator[bytes]:
    """Yield the file's lines, many at a time. Only the last block may lack a final newline."""
    for block in _decoded(source):
        if len(block) - block.rfind(b"\n") > _LONGEST_LINE:
            raise InputError(
                f"{source.name} has a line of over a megabyte. Write one entry on each line."
            )
        yield block


def opening(source: Source) -> str:
    """The file's first lines, without consuming them."""
    head = source.head().removeprefix(codecs.BOM_UTF8)
    return head.decode(_encoding(head) or "latin-1", "replace").replace("\r", "\n")


def _decoded(source: Source) -> Generator[bytes]:
    stream, head = source.stream, source.head()
    if head.startswith(codecs.BOM_UTF8):
        stream.read(len(codecs.BOM_UTF8))
    if encoding := _encoding(head):
        with io.TextIOWrapper(stream, encoding) as text:
            while piece := text.read(BLOCK):
                yield (piece + text.readline(_LONGEST_LINE)).encode()
    else:
        while block := stream.read(BLOCK):
            yield block + stream.readline(_LONGEST_LINE)


def _encoding(head: bytes) -> str | None:
    """The codec to read with, or None when the bytes serve as they are."""
    if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if [byte == 0 for byte in head[:4]] in ([False, True] * 2, [True, False] * 2):
        return "utf-16-le" if head[0] else "utf-16-be"
    # Reading as text turns lone carriage returns into newlines.
    return "latin-1" if b"\r" in head[:-1] and b"\n" not in head else None
