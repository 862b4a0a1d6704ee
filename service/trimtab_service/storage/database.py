"""What the store needs of a database."""

from typing import Protocol

from sqlalchemy import Connection, Engine


class Database(Protocol):
    """A term is one unbroken stretch of ownership, known by a token that never comes back."""

    label: str
    identity: str
    engine: Engine
    is_local: bool

    def require_existing(self) -> None: ...

    def take(self, *, as_standby: bool) -> None:
        """Raises Conflict while another owns it, and Unavailable while it does not answer."""

    def begin_term(self) -> str: ...

    def is_held(self) -> bool: ...

    def is_current(self, connection: Connection, term: str, *, until_commit: bool) -> bool: ...

    def release(self) -> None: ...
