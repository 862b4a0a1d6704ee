"""SQLite: one file, owned through a lock file beside it."""

import os
import re
import shutil
import socket
import sqlite3
import tempfile
from contextlib import ExitStack, closing, suppress
from pathlib import Path

from filelock import FileLock, Timeout
from sqlalchemy import URL, Connection, Engine, create_engine, event

from trimtab_service.errors import Invalid
from trimtab_service.storage.database import InUse

# Any FUSE file system but a block device's or an overlay's may be backed by another machine.
_SHARED = re.compile(
    r"nfs4?|cifs|smb3?(fs)?|lustre|gpfs|beegfs|ceph|panfs|wekafs|afs|9p|virtiofs|vboxsf|gfs2|ocfs2"
    r"|pvfs2|fuse(\.(?!fuse-overlayfs).+)?"
)


class SqliteDatabase:
    """An SQLite file. Its lock lasts as long as the process, so there is only ever one term."""

    is_local = True

    def __init__(self, path: Path) -> None:
        self.label = str(path)
        self._path = path.expanduser().resolve()
        self.identity = f"{socket.gethostname()}:{self._path}"
        if self._path.is_dir():
            raise Invalid(f"{path} is a folder; name a file in it, such as trimtab.db")
        if not self._path.parent.is_dir():
            raise Invalid(f"{path} is in a folder that does not exist; create the folder")
        self._lock = FileLock(f"{self._path}.lock", thread_local=False)
        self._copies = ExitStack()
        self.engine = _engine(self._path)

    def require_existing(self) -> None:
        if not self._path.exists():
            raise Invalid(f"there is no database {self.label}; name one with --db, or use --server")
        if not os.access(self._path.parent, os.W_OK):
            self._read_without_writing()

    def take(self, *, as_standby: bool) -> None:
        try:
            self._lock.acquire(timeout=0.0 if as_standby else 1.0)
        except Timeout:
            raise InUse(self.label) from None
        except OSError as error:
            raise Invalid(f"cannot write beside {self.label}: {error.strerror}") from None

    def begin_term(self) -> str:
        # WAL's index is shared memory, which readers on another machine would not share.
        mode = "TRUNCATE" if is_on_network(self._path) else "WAL"
        with closing(self.engine.raw_connection()) as connection:
            connection.execute(f"PRAGMA journal_mode = {mode}")
        return "only"

    def is_held(self) -> bool:
        return self._lock.is_locked

    def is_current(self, connection: Connection, term: str, *, until_commit: bool) -> bool:
        return self.is_held()

    def release(self) -> None:
        self.engine.dispose()
        self._lock.release()
        self._copies.close()

    def _read_without_writing(self) -> None:
        """Open a database in a read-only folder, where SQLite cannot make its WAL files."""
        logs = [Path(f"{self._path}-{kind}") for kind in ("wal", "journal")]
        logs = [log for log in logs if log.exists() and log.stat().st_size]
        with suppress(sqlite3.Error), closing(sqlite3.connect(self._path)) as connection:
            connection.execute("PRAGMA schema_version")
            return
        if not logs:
            self.engine = _engine(self._path, immutable="1")
            return
        # Its last service was killed, and only a copy can be brought up to date.
        try:
            folder = self._copies.enter_context(tempfile.TemporaryDirectory(prefix="trimtab-"))
            for file in (self._path, *logs):
                shutil.copyfile(file, Path(folder, file.name))
        except OSError as error:
            raise Invalid(f"cannot read a copy of {self.label}: {error.strerror}") from None
        self.engine = _engine(Path(folder, self._path.name))


def is_on_network(path: Path, mounts: Path = Path("/proc/self/mounts")) -> bool:
    """Whether other machines may share the file system that holds this absolute path."""
    kinds = {}
    with suppress(OSError):
        for line in mounts.read_bytes().splitlines():
            _, place, system, *_ = line.split(b" ")
            place = re.sub(rb"\\([0-7]{3})", lambda code: bytes([int(code[1], 8)]), place)
            kinds[Path(os.fsdecode(place))] = os.fsdecode(system)
    kind = next((kinds[folder] for folder in (path, *path.parents) if folder in kinds), "")
    return bool(_SHARED.fullmatch(kind))


def _engine(path: Path, **options: str) -> Engine:
    url = URL.create("sqlite", database=path.as_uri(), query={"uri": "true", **options})
    engine = create_engine(url, max_overflow=-1)
    event.listen(engine, "connect", _configure)
    event.listen(engine, "begin", _begin)
    return engine


def _configure(connection: sqlite3.Connection, _record: object) -> None:
    # The driver's own transactions leave out schema changes, which must be atomic too.
    connection.isolation_level = None
    connection.execute("PRAGMA synchronous = FULL")
    connection.execute("PRAGMA foreign_keys = ON")


def _begin(connection: Connection) -> None:
    connection.connection.execute("BEGIN")
