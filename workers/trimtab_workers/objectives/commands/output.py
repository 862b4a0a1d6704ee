"""What is kept of a program's output, in bounded memory and however it was flushed."""

import hashlib
import re
from collections.abc import Callable, Iterator

from trimtab_workers.objectives.outputs import KEPT, Content
from trimtab_workers.tail import Tail

_LONGEST_MATCH = 1 << 16
# Up to this many bytes are only stored while the clock runs, and searched or hashed afterwards.
_PUT_OFF = 1 << 23
_EXPONENT = re.compile(r"(?<=[\d.])[eEdD][+-]?\d+")


class Stream:
    """The end of one output, and the last match of a pattern in it.

    With `is_compared` it also gets a `digest` and a `start`. Both leave out that match, since a
    program's own timing differs in every run. The start has at most `kept` bytes.
    """

    def __init__(
        self,
        pattern: re.Pattern[str] | None = None,
        is_compared: bool = False,
        listen: Callable[[bytes], None] | None = None,
        kept: int = KEPT,
    ) -> None:
        self.tail = Tail(KEPT)
        self.match: str | None = None
        self.start = bytearray()
        self._kept = kept
        self._pattern = pattern
        self._listen = listen
        self._hash = hashlib.sha256() if is_compared else None
        self._with_match: hashlib._Hash | None = None
        self._waiting = bytearray()
        self._searched = 0

    @property
    def digest(self) -> str:
        return self._hash.hexdigest() if self._hash else ""

    @property
    def content(self) -> Content:
        return Content(self.digest, bytes(self.start), len(self.start) < self._kept)

    def read_from(self, descriptor: int) -> bytes | None:
        chunk = self.tail.read_from(descriptor)
        if chunk and self._listen:
            self._listen(chunk)
        if chunk and not self._pattern and len(self.start) == self._kept:
            self._compare(self._waiting + chunk if self._waiting else chunk)
            self._waiting.clear()
        elif chunk and (self._pattern or self._hash):
            room = _PUT_OFF - len(self._waiting)
            self._waiting += chunk[:room]
            if len(chunk) >= room:
                self._take_in(is_last=False)
                self._waiting += chunk[room:]
        return chunk

    def drain(self, descriptor: int) -> None:
        while self.read_from(descriptor):
            pass
        self._take_in(is_last=True)

    def _take_in(self, *, is_last: bool) -> None:
        data, done = self._waiting, len(self._waiting)
        if not self._pattern:
            self._compare(data)
        elif is_last:
            self._search(self._pattern, _text(data), "")
        elif done := data.rfind(b"\n", -2 * _LONGEST_MATCH, -_LONGEST_MATCH) + 1:
            # The data is split between lines, so that ^ matches where it should.
            self._search(self._pattern, _text(data[:done]), _text(data[done:]))
        else:
            done = len(data) - _LONGEST_MATCH
            if data.find(b"\n", 0, done) < 0:
                # A line of many megabytes is data, and searching it would slow the program.
                self._compare(data[:done])
            else:
                self._search(self._pattern, _text(data[:done]), _text(data[done:]))
        del data[:done]

    def _search(self, pattern: re.Pattern[str], text: str, ahead: str) -> None:
        """Finds the matches that begin in `text`. They may run on into what lies `ahead`."""
        whole, span = text + ahead, None
        for match in _matches(pattern, whole, self._searched):
            if match.start() < len(text):
                groups = (n for n in range(1, pattern.groups + 1) if match.start(n) >= 0)
                span = match.span(next(groups, 0))
        if span is None:
            self._compare(_bytes(text[self._searched :]))
            self._searched = 0
            return
        # A pattern like ([\d.]+) must not read 2.5e-05 as 2.5.
        end = exponent.end() if (exponent := _EXPONENT.match(whole, span[1])) else span[1]
        self.match = whole[span[0] : end]
        self._compare(_bytes(whole[self._searched : span[0]]))
        if self._hash:
            # The earlier match, which was left out, counts after all.
            self._hash = (self._with_match or self._hash).copy()
            self._with_match = self._hash.copy()
            self._with_match.update(_bytes(self.match))
        self._compare(_bytes(text[end:]))
        self._searched = max(0, end - len(text))

    def _compare(self, data: bytes | bytearray) -> None:
        if self._hash:
            self._hash.update(data)
            self.start += data[: self._kept - len(self.start)]
        if self._with_match:
            self._with_match.update(data)


def _bytes(text: str) -> bytes:
    return text.encode(errors="surrogateescape")


def _matches(pattern: re.Pattern[str], text: str, start: int) -> Iterator[re.Match[str]]:
    """Yields the pattern's matches, which may end before or after the last line's break."""
    for end in dict.fromkeys([len(text.removesuffix("\n")), len(text)]):
        for match in pattern.finditer(text, start, end):
            if match[0]:
                start = match.end()
                yield match


def _text(data: bytearray) -> str:
    return data.decode(errors="surrogateescape").replace("\r\n", "\n").removesuffix("\r")
