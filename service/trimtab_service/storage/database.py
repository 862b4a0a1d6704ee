"""What the store needs of a database."""

from typing import Protocol

from sqlalchemy import Connection, Engine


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
