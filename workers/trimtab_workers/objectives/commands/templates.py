"""Configuration files, filled in before each run."""

import codecs
import stat
from dataclasses import dataclass
from pathlib import Path, PurePath

from trimtab_protocol.errors import InputError
from trimtab_workers.objectives.commands.placeholders import Filler

_MOST_BYTES = 2**24
_WIDE = {codecs.BOM_UTF16_LE: "utf-16-le", codecs.BOM_UTF16_BE: "utf-16-be"}


@dataclass(frozen=True)
class Template:
    """A file with placeholders. Filling them keeps its encoding, line ends and mode."""

    source: str
    target: str
    text: str
    encoding: str
    mode: int

    @classmethod
    def read(cls, given: str, folder: Path) -> "Template":
        """Reads a template given as IN:OUT. OUT defaults to IN's name, less an ending like .in."""
        source, colon, target = given.rpartition(":")
        if not colon:
            source, name = given, PurePath(given)
            target = name.stem if name.suffix in (".in", ".tmpl", ".template") else name.name
        place = PurePath(target.removeprefix("{scratch}/"))
        if place.is_absolute() or ".." in place.parts or not place.name:
            raise InputError(
                f"template {given}: write IN:OUT, where OUT is a file name within {{scratch}}"
            )
        path = folder / Path(source).expanduser()
        try:
            with path.open("rb") as file:
                data = file.read(_MOST_BYTES + 1)
            mode = stat.S_IMODE(path.stat().st_mode) | stat.S_IWUSR
        except OSError as error:
            raise InputError(f"template: cannot read {source}: {error.strerror}") from None
        encoding = _encoding_of(data)
        try:
            text = data.decode(encoding, _errors(encoding))
        except UnicodeDecodeError:
            text = "\0"
        if "\0" in text or len(data) > _MOST_BYTES:
            raise InputError(f"template: {source} is not a text file of at most 16 MiB")
        return cls(source, str(place), text, encoding, mode)

    @property
    def lines(self) -> list[str]:
        # `splitlines` would also break at form feeds and at some letters of old code pages.
        end = "\n" if "\n" in self.text or "\r" not in self.text else "\r"
        *whole, last = self.text.split(end)
        return [*(line + end for line in whole), last]

    def filled(self, filler: Filler) -> str:
        """The text for one setting. A line that names an inactive parameter is left out."""
        text = filler.text("".join(line for line in self.lines if not filler.lacks(line)))
        has_lost_mark = self.text.startswith("\ufeff") and not text.startswith("\ufeff")
        return f"\ufeff{text}" if has_lost_mark else text

    def encoded(self, text: str) -> bytes:
        return text.encode(self.encoding, _errors(self.encoding))

    def write(self, folder: Path, filler: Filler) -> None:
        (path := folder / self.target).parent.mkdir(parents=True, exist_ok=True)
        path.unlink(missing_ok=True)
        path.write_bytes(self.encoded(self.filled(filler)))
        path.chmod(self.mode)


def _encoding_of(data: bytes) -> str:
    return _WIDE.get(data[:2], "utf-8")


def _errors(encoding: str) -> str:
    """The codec's error handler, which lets bytes of a legacy code page pass through unchanged."""
    return "surrogateescape" if encoding == "utf-8" else "strict"
