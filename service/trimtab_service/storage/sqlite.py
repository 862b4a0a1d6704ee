"""SQLite: one file, owned through a lock file beside it."""

import sqlite3
from contextlib import closing
from pathlib import Path

from filelock import FileLock, Timeout
from sqlalchemy import URL, Connection, create_engine, event

from trimtab_service.errors import Invalid
from trimtab_service.storage.errors import InUse


class SqliteDatabase:
    """The lock lasts as long as the process, so there is one term and nobody to fence out."""

    is_local = True

    def __init__(self, path: Path) -> None:
        self.label = str(path)
        self._path = path.expanduser().resolve()
        if self._path.is_dir():
            raise Invalid(f"{path} is a folder; name a file in it, such as trimtab.db")
        if not self._path.parent.is_dir():
            raise Invalid(f"{path} is in a folder that does not exist; create the folder")
        self._lock = FileLock(f"{self._path}.lock", thread_local=False)
        self.engine = create_engine(URL.create("sqlite", database=str(self._path)), max_overflow=-1)
        event.listen(self.engine, "connect", _configure)
        event.listen(self.engine, "begin", _begin)

    def require_existing(self) -> None:
        if not self._path.exists():
            raise Invalid(f"there is no database {self.label}; name one with --db, or use --server")

    def take(self, *, as_standby: bool) -> None:
        try:
            self._lock.acquire(timeout=1.0)
        except Timeout:
            raise InUse(self.label) from None
        except OSError as error:
            raise Invalid(f"cannot write beside {self.label}: {error.strerror}") from None

    def begin_term(self) -> str:
        with closing(self.engine.raw_connection()) as connection:
            connection.execute("PRAGMA journal_mode = WAL")
        return "only"

    def is_held(self) -> bool:
        return self._lock.is_locked

    def is_current(self, connection: Connection, term: str, *, until_commit: bool) -> bool:
        return self.is_held()

    def release(self) -> None:
        self.engine.dispose()
        self._lock.release()


def _configure(connection: sqlite3.Connection, _record: object) -> None:
    # The driver's own transactions leave out schema changes, which must be atomic too.
    connection.isolation_level = None
    connection.execute("PRAGMA synchronous = FULL")
    connection.execute("PRAGMA foreign_keys = ON")


def _begin(connection: Connection) -> None:
    connection.connection.execute("BEGIN")
