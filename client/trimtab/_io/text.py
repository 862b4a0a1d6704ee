"""The text of a user's file, however it was saved."""

import codecs
import re
import shlex
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from trimtab_protocol.errors import InputError
from trimtab_protocol.warnings import imports
from trimtab_protocol.warnings.base import warn

# UTF-32 is tested first, since its byte order mark starts with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp932", "gbk", "cp949", "cp950", "mac-roman")


class LineError(ValueError):
    """A fault at a line of the file that is being read."""

    def __init__(self, line: int | None, cause: str) -> None:
        super().__init__(cause)
        self.line = line

    def in_file(self, path: Path) -> InputError:
        return InputError(f"{path}, line {self.line}: {self}" if self.line else f"{path}: {self}")


def read_text(path: Path, expected: Iterable[str] = ()) -> str:
    """The file's text, with Unix line ends. The `expected` words identify a legacy code page."""
    try:
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}; check the path") from None
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b")):
        raise InputError(f"{path} is a workbook or an archive; save it as CSV, or unpack it")
    marked = _marked_encoding(data)
    try:
        text = data.decode(marked or "utf-8")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        if marked or _has_utf8(data):
            cause = "the text is damaged or mixes encodings; save it again as UTF-8"
            raise LineError(line, cause).in_file(path) from None
        page, text = _legacy(data, [word for word in expected if not word.isascii()])
        warn(imports.NOT_UTF8(file=path, number=line, encoding=page))
    if "\0" in text:
        raise InputError(f"{path} is not a text file; save it as UTF-8 text")
    return re.sub(r"\r+\n|\r", "\n", text.lstrip("\ufeff").removesuffix("\x1a"))


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    even, odd = data[:400:2].count(0), data[1:400:2].count(0)
    if max(even, odd) > len(data[:400]) / 8:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _has_utf8(data: bytes) -> bool:
    """Whether most of what lies beyond ASCII is UTF-8, as text in a code page hardly ever is."""
    beyond = re.sub(r"[\0-\x7f]+", "", data.decode(errors="replace"))
    return 2 * beyond.count("\ufffd") <= len(beyond)


def _legacy(data: bytes, words: list[str]) -> tuple[str, str]:
    readings = []
    for page in _CODE_PAGES:
        with suppress(UnicodeDecodeError):
            readings.append((page, data.decode(page)))
    return max(readings, key=lambda reading: sum(word in reading[1] for word in words))


def words(option: str, text: str | None) -> list[str]:
    """A command that was written as one text, split as a shell would."""
    try:
        found = shlex.split(text or "")
    except ValueError as error:
        raise InputError(f"{option}: {error}; check its quotes") from None
    if operators := {"|", "&&", "||", ">", "<", ">>"} & set(found):
        raise InputError(f"{option}: no shell reads {min(operators)}; wrap it in sh -c '…'")
    return found
