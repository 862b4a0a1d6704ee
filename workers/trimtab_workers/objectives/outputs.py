"""What a run has printed, written or returned, and where two such outputs differ."""

import hashlib
import io
import math
import re
from collections import deque
from contextlib import suppress
from dataclasses import dataclass
from itertools import zip_longest
from pathlib import Path
from typing import NamedTuple

from trimtab_workers.objectives import printed

# Of an output, this many bytes are kept to show a difference, and more to compare its numbers.
KEPT, KEPT_FOR_NUMBERS = 2**20, 2**26
# These are the names of a run's outputs. A file's is the last, followed by its path.
PRINTED, RETURNED, FILE = "the output", "the returned value", "the file "
_SHOWN = 100
_NUMBER = re.compile(rb"([+-]?(?:\d+\.?\d*|\.\d+)(?:[eEdD][+-]?\d+)?)")
_NUMPY_FILE = b"\x93NUMPY"
_MOST_ENTRIES = 5000
# A file's time stamp lags behind the clock by at most this, or by a second on some file systems.
TICK_SECONDS = 0.01

Stamp = tuple[int, int, int]


class Tolerance(NamedTuple):
    """Two numbers are the same if they are within either of these."""

    relative: float = 0.0
    absolute: float = 0.0

    @property
    def kept(self) -> int:
        return KEPT_FOR_NUMBERS if any(self) else KEPT

    def admits(self, ours: float, theirs: float) -> bool:
        return math.isclose(ours, theirs, rel_tol=self.relative, abs_tol=self.absolute)


EXACT = Tolerance()


@dataclass(frozen=True)
class Content:
    """One output, by its digest and its beginning. `is_whole` says that there is no more."""

    digest: str
    start: bytes
    is_whole: bool

    @classmethod
    def of(cls, data: bytes) -> "Content":
        return cls(hashlib.sha256(data).hexdigest(), data, True)

    @classmethod
    def of_file(cls, path: Path, kept: int = KEPT) -> "Content":
        with path.open("rb") as file:
            start, is_whole = file.read(kept), not file.read(1)
            file.seek(0)
            return cls(hashlib.file_digest(file, "sha256").hexdigest(), start, is_whole)

    def difference_from(self, baseline: "Content", tolerance: Tolerance = EXACT) -> str | None:
        if self.digest == baseline.digest:
            return None
        if not self.start:
            return "it is empty"
        if any(tolerance) and self.start.startswith(_NUMPY_FILE):
            return _array_difference(self.start, baseline.start, tolerance)
        is_text = b"\0" not in self.start and b"\0" not in baseline.start
        if is_text and (difference := _line_difference(self.start, baseline.start, tolerance)):
            return difference
        if not is_text and self.start != baseline.start:
            if baseline.start.startswith(self.start):
                return f"it breaks off after {len(self.start):,} bytes"
            return "it holds other bytes"
        if self.is_whole and baseline.is_whole:
            return None
        size = max(len(self.start), len(baseline.start)) // 2**20
        return f"they part after the first {f'{size} ' if size > 1 else ''}MiB"


def _line_difference(ours: bytes, theirs: bytes, tolerance: Tolerance) -> str | None:
    for number, (own, usual) in enumerate(zip_longest(_lines(ours), _lines(theirs)), 1):
        if own != usual and not (own and usual and _are_close(own, usual, tolerance)):
            return f"line {number} is {_shown(own)}, and the baseline's was {_shown(usual)}"
    if ours != theirs and not any(tolerance):
        return "only one of them ends in a line break"
    return None


def _lines(text: bytes) -> list[bytes]:
    return text.removesuffix(b"\n").split(b"\n") if text else []


def _are_close(ours: bytes, theirs: bytes, tolerance: Tolerance) -> bool:
    """Whether two lines differ only in the last digits of numbers, and so in their spacing."""
    own, usual = _NUMBER.split(ours), _NUMBER.split(theirs)
    if not any(tolerance) or len(own) != len(usual):
        return False
    if any(a.split() != b.split() for a, b in zip(own[::2], usual[::2], strict=True)):
        return False
    return all(
        a == b or tolerance.admits(*(printed.number(each.decode()) or 0.0 for each in (a, b)))
        for a, b in zip(own[1::2], usual[1::2], strict=True)
    )


def _array_difference(ours: bytes, theirs: bytes, tolerance: Tolerance) -> str | None:
    import numpy as np

    try:
        own, usual = (np.load(io.BytesIO(data)) * 1.0 for data in (ours, theirs))
    except (ValueError, TypeError, EOFError):
        return f"it is not an array of numbers within {KEPT_FOR_NUMBERS // 2**20} MiB"
    if own.shape != usual.shape:
        return f"its shape is {own.shape}, and the baseline's was {usual.shape}"
    is_close = np.isclose(own, usual, tolerance.relative, tolerance.absolute, equal_nan=True)
    if is_close.all():
        return None
    at = int(np.argmin(is_close))
    return f"entry {at} is {np.ravel(own)[at]}, and the baseline's was {np.ravel(usual)[at]}"


def _shown(line: bytes | None) -> str:
    return "missing" if line is None else ascii(line[:_SHOWN].decode(errors="replace"))


def stamp_of(path: Path) -> Stamp | None:
    """What changes whenever a file is written, or None if there is no such file."""
    try:
        status = path.lstat()
    except OSError:
        return None
    return status.st_ctime_ns, status.st_size, status.st_ino


def files_in(folder: Path) -> dict[Path, Stamp]:
    """The files under a folder, the nearest first. A huge folder is cut short."""
    found: dict[Path, Stamp] = {}
    waiting, seen = deque([folder]), 0
    while waiting and seen < _MOST_ENTRIES:
        with suppress(OSError):
            for path in sorted(waiting.popleft().iterdir())[: _MOST_ENTRIES - seen]:
                seen += 1
                if path.name.startswith(("trimtab", "__pycache__", ".git")) or path.is_symlink():
                    continue
                if path.is_dir():
                    waiting.append(path)
                elif path.is_file() and (stamp := stamp_of(path)):
                    found[path] = stamp
    return found
