"""Keeps the end of what a process writes."""

import os

_CHUNK = 1 << 20


class Tail:
    """The end of a stream of any length."""

    def __init__(self, size: int = 3000) -> None:
        self._size = size
        self._buffer = bytearray()

    @property
    def kept(self) -> bytes:
        return bytes(self._buffer)

    def read_from(self, descriptor: int) -> bytes | None:
        """One chunk of a non-blocking pipe: empty at its end, None if nothing is waiting."""
        try:
            chunk = os.read(descriptor, _CHUNK)
        except BlockingIOError:
            return None
        self._buffer += chunk
        del self._buffer[: -self._size]
        return chunk

    def text(self) -> str:
        return self.kept.decode(errors="replace").strip()
