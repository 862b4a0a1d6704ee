"""What the store needs of a database, and what goes wrong with one, in its user's words."""

from typing import Protocol

from sqlalchemy import Connection, Engine

from trimtab_service.errors import Conflict

_POSTGRES_DISK_FULL = "53100"


class Database(Protocol):
    """A database with one owner. A term is an unbroken stretch of ownership, with its own token."""

    label: str
    identity: str
    engine: Engine
    is_local: bool

    def require_existing(self) -> None: ...

    def take(self, *, as_standby: bool) -> None:
        """Take ownership. Raises Conflict if the database is owned, or Unavailable if down."""

    def begin_term(self) -> str: ...

    def is_held(self) -> bool: ...

    def is_current(self, connection: Connection, term: str, *, until_commit: bool) -> bool: ...

    def release(self) -> None: ...


class InUse(Conflict):
    def __init__(self, label: str) -> None:
        super().__init__(
            f"{label} is in use by another trimtab service; "
            "stop that one, reach it with --server, or choose another --db"
        )


def cause(error: Exception) -> str:
    """The driver's own words, without the statement and its values."""
    return " ".join(str(getattr(error, "orig", error)).strip().partition("\n")[0].split())


def remedy(error: Exception) -> str | None:
    original = getattr(error, "orig", error)
    code = getattr(original, "sqlite_errorname", None) or getattr(original, "sqlstate", None)
    if code in ("SQLITE_FULL", _POSTGRES_DISK_FULL):
        return "make room on its disk"
    # A quota, and a full disk at some steps, reach SQLite as a plain failure to write.
    if str(code).startswith("SQLITE_IOERR"):
        return "check that its disk works and has room"
    return None
