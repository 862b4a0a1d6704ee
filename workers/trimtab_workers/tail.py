import os

_CHUNK = 1 << 18


class Tail:
    """The end of a stream of any length."""

    def __init__(self, size: int = 3000) -> None:
        self._size = size
        self._kept = b""

    def read_from(self, descriptor: int) -> bytes | None:
        """One chunk of a non-blocking pipe: empty at its end, None if nothing is waiting."""
        try:
            chunk = os.read(descriptor, _CHUNK)
        except BlockingIOError:
            return None
        self._kept = (self._kept + chunk[-self._size :])[-self._size :]
        return chunk

    def text(self) -> str:
        return self._kept.decode(errors="replace").strip()
