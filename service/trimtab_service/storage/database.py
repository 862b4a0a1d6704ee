"""What the store needs of a database, and which kind a location names."""

import re
from pathlib import Path
from typing import Protocol

from sqlalchemy import Connection, Engine

from trimtab_service.errors import Invalid
from trimtab_service.storage.sqlite import SqliteDatabase


class Database(Protocol):
    """A term is one unbroken stretch of ownership, known by a token that never comes back."""

    label: str
    engine: Engine
    is_local: bool

    def require_existing(self) -> None: ...

    def take(self, *, as_standby: bool) -> None:
        """Raises Conflict while another owns it, and Unavailable while it does not answer."""

    def begin_term(self) -> str: ...

    def is_held(self) -> bool: ...

    def is_current(self, connection: Connection, term: str, *, until_commit: bool) -> bool: ...

    def release(self) -> None: ...


def database_at(location: str) -> Database:
    if scheme := re.match(r"postgres(ql)?(\+psycopg)?://", location):
        try:
            from trimtab_service.storage.postgres import PostgresDatabase
        except ImportError:
            raise Invalid(
                "PostgreSQL needs its driver; install it with: pip install 'trimtab[postgres]'"
            ) from None
        return PostgresDatabase(f"postgresql://{location[scheme.end() :]}")
    path = location.removeprefix("sqlite:///")
    if re.match(r"\s*[\w+]{2,}:/|.*\bpassword=", path):
        # It may hold a password, so it is not repeated.
        raise Invalid("give a file's path, or a URL like postgresql://user@host/name", "db")
    return SqliteDatabase(Path(path))
