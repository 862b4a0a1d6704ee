"""Keeps what the prepare step builds, for all the slots of a study on one machine.

Each build is made in a folder of its own and never changed, so a path that it has baked in stays
true. A slot runs a copy, to which its program may write.
"""

import fcntl
import os
import shutil
import stat
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from trimtab_workers.objective import key_for

_BLOCK = 4096


class Builds:
    """A cache of builds. Beyond `most_bytes`, the least recently used go, unless in use."""

    def __init__(self, root: Path, most_bytes: int) -> None:
        self._root = root
        self._most_bytes = most_bytes
        self._in_place: str | None = None

    @contextmanager
    def provided(
        self, inputs: object, build: Callable[[Path], str | None], scratch: Path
    ) -> Iterator[str | None]:
        """Puts the build into `scratch`, or yields why it failed.

        `build` fills a folder and gives its error, if any. If it raises, nothing is kept. What is
        in `scratch` and no part of the build is removed.
        """
        key = key_for(inputs)
        self._root.mkdir(parents=True, exist_ok=True)
        folder, record = self._root / key, self._root / f"{key}.done"
        # All users of a build share the first lock, which keeps it from being removed.
        with _locked(self._root / f"{key}.use", fcntl.LOCK_SH):
            with _locked(self._root / f"{key}.make", fcntl.LOCK_EX):
                if not record.exists():
                    empty(folder)
                    error = build(folder) or ""
                    (draft := record.with_suffix(".draft")).write_bytes(
                        f"{_size(folder)}\n{error}".encode(errors="replace")
                    )
                    draft.replace(record)
                    self._make_room()
            record.touch()
            if not (error := record.read_bytes().decode().partition("\n")[2]):
                self._copy(key, folder, scratch)
            yield error or None

    def _copy(self, key: str, folder: Path, scratch: Path) -> None:
        """Copies only what the last run has changed, since a build may be large."""
        if key != self._in_place or scratch.is_symlink():
            empty(scratch)
        self._in_place = None
        for parent, folders, files in os.walk(folder):
            there = scratch / Path(parent).relative_to(folder)
            there.mkdir(exist_ok=True)
            built = {name: _stamp(Path(parent, name)) for name in (*folders, *files)}
            for path in list(there.iterdir()):
                if _stamp(path) != built.get(path.name):
                    _remove(path)
            for name in (name for name in built if _stamp(there / name) is None):
                if (source := Path(parent, name)).is_symlink() or not source.is_dir():
                    shutil.copy2(source, there / name, follow_symlinks=False)
        self._in_place = key

    def _make_room(self) -> None:
        records = []
        for record in self._root.glob("*.done"):
            with suppress(FileNotFoundError):
                size = int(record.read_bytes().partition(b"\n")[0])
                records.append((record.stat().st_mtime_ns, size, record))
        total = sum(size for _, size, _ in records)
        for _, size, record in sorted(records):
            if total <= self._most_bytes:
                return
            use = record.with_suffix(".use")
            with suppress(BlockingIOError), _locked(use, fcntl.LOCK_EX | fcntl.LOCK_NB):
                record.unlink(missing_ok=True)
                _remove(record.with_suffix(""))
                record.with_suffix(".make").unlink(missing_ok=True)
                use.unlink()
                total -= size


@contextmanager
def _locked(path: Path, how: int) -> Iterator[None]:
    while True:
        with path.open("ab") as file:
            fcntl.flock(file, how)
            # The build may have been removed while this waited, and its lock with it.
            if os.fstat(file.fileno()).st_nlink:
                yield
                return


def _size(folder: Path) -> int:
    return _BLOCK + sum(max(_BLOCK, path.lstat().st_size) for path in folder.rglob("*"))


def _stamp(path: Path) -> tuple[int, ...] | None:
    """What a copy shares with its original. A folder is judged by its entries instead."""
    try:
        status = path.lstat()
    except OSError:
        return None
    return () if stat.S_ISDIR(status.st_mode) else (status.st_size, status.st_mtime_ns)


def empty(folder: Path) -> None:
    """Makes sure that the folder exists, and holds nothing."""
    with suppress(OSError):
        if not os.listdir(folder):
            return
    _remove(folder)
    folder.mkdir()


def _remove(path: Path) -> None:
    if path.is_symlink() or not path.is_dir():
        path.unlink(missing_ok=True)
        return
    shutil.rmtree(path, ignore_errors=True)
    if path.exists():
        # Some tools, such as Go, make their folders read-only.
        path.chmod(stat.S_IRWXU)
        for each in list(path.iterdir()):
            _remove(each)
        path.rmdir()
