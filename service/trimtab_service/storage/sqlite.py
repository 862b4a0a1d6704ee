"""SQLite: one file, owned through a lock file beside it."""

import sqlite3
from pathlib import Path

from filelock import FileLock, Timeout
from sqlalchemy import URL, Connection, create_engine, event

from trimtab_service.errors import Conflict, Invalid


class SqliteDatabase:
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

    def take(self) -> None:
        try:
            self._lock.acquire(timeout=1.0)
        except Timeout:
            raise Conflict(
                f"{self.label} is in use by another trimtab service; "
                "reach that one with --server, or choose another --db"
            ) from None
        except OSError as error:
            raise Invalid(f"cannot write beside {self.label}: {error.strerror}") from None

    def prepare_for_writing(self) -> None:
        connection = self.engine.raw_connection()
        connection.execute("PRAGMA journal_mode = WAL")
        connection.close()

    def close(self) -> None:
        self.engine.dispose()
        self._lock.release()


def _configure(connection: sqlite3.Connection, _record: object) -> None:
    # The driver's own transactions leave out schema changes, which must be atomic too.
    connection.isolation_level = None
    connection.execute("PRAGMA synchronous = FULL")
    connection.execute("PRAGMA foreign_keys = ON")


def _begin(connection: Connection) -> None:
    connection.connection.execute("BEGIN")
