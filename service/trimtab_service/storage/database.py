"""What the store needs of a database, how it holds on to one, and what goes wrong with one."""

import logging
import math
import threading
import time
from collections.abc import Callable
from typing import Protocol

from sqlalchemy import Connection, Engine

from trimtab_protocol.warnings import operating
from trimtab_protocol.warnings.base import log
from trimtab_service.errors import Conflict, Refusal, Unavailable

_POSTGRES_DISK_FULL = "53100"

SILENCE_SECONDS = 5
_CHECK_SECONDS = 0.25

logger = logging.getLogger(__name__)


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


class Ownership:
    """Keeps a database owned. `prepare` readies one that was just taken, and begins a term."""

    def __init__(self, database: Database, prepare: Callable[[], str]) -> None:
        self._database = database
        self._prepare = prepare
        self._term: str | None = None
        self._valid_until = math.inf
        self.obstacle: Refusal | None = None
        self._is_standby = False
        self._closed = threading.Event()
        self._keeper = threading.Thread(target=self._keep, name="ownership", daemon=True)

    @property
    def term(self) -> str | None:
        return self._term if time.monotonic() < self._valid_until else None

    def start(self, *, wait: bool) -> None:
        """Take the database. With `wait`, one that is owned or down is taken once it is free."""
        # The keeper will retry a file's lock anyway, so the first try need not wait for it.
        self._is_standby = wait and self._database.is_local
        try:
            self._take()
        except (InUse, Unavailable) as obstacle:
            if not wait:
                raise
            self._meet(obstacle)
        if not self._is_for_good():
            self._keeper.start()

    def close(self) -> None:
        self._closed.set()
        if self._keeper.is_alive():
            self._keeper.join(SILENCE_SECONDS)
        self._term = None
        self._database.release()

    def _take(self) -> None:
        self._database.take(as_standby=self._is_standby)
        term = self._prepare()
        if not (self._database.is_local or self._confirm()):
            raise Unavailable(f"{self._database.label} broke off the connection; try again")
        self._term, self.obstacle, self._is_standby = term, None, False

    def _is_for_good(self) -> bool:
        return self._database.is_local and self._term is not None

    def _confirm(self) -> bool:
        asked_at = time.monotonic()
        if is_held := self._database.is_held():
            self._valid_until = asked_at + SILENCE_SECONDS
        return is_held

    def _keep(self) -> None:
        while not self._is_for_good() and not self._closed.wait(_CHECK_SECONDS):
            if self._term is not None:
                if self._confirm():
                    continue
                self._term = None
                self._database.release()
                log(logger, operating.OWNERSHIP_LOST(database=self._database.label))
            try:
                self._take()
                logger.info("took over %s", self._database.label)
            except Refusal as obstacle:
                self._meet(obstacle)

    def _meet(self, obstacle: Refusal) -> None:
        is_news = type(obstacle) is not type(self.obstacle)
        self.obstacle = obstacle
        if isinstance(obstacle, InUse):
            self._is_standby = True
            if is_news and not self._database.is_local:
                logger.info("standby: another service owns %s", self._database.label)
        else:
            self._database.release()
            if is_news:
                log(logger, operating.DATABASE_AWAY(reason=obstacle))
