"""PostgreSQL: an advisory lock elects the owner, and one row fences out every earlier one."""

import os
import re
import time
import uuid
from typing import Any

import psycopg
from psycopg import pq
from psycopg.conninfo import conninfo_to_dict, make_conninfo
from sqlalchemy import Connection, create_engine, func, select

from trimtab_service.errors import Invalid, Refusal, Unavailable
from trimtab_service.storage.database import SILENCE_SECONDS, InUse, cause, remedy
from trimtab_service.storage.schema import owner

_LOCK = int.from_bytes(b"trimtab")
_SILENCE = f"{SILENCE_SECONDS}s"
_DEFAULTS = {
    "fallback_application_name": "trimtab",
    "client_encoding": "utf8",
    # Without these, a host that vanishes holds up a commit for a quarter of an hour.
    "connect_timeout": os.environ.get("PGCONNECT_TIMEOUT", "5"),
    "keepalives_idle": "5",
    "keepalives_interval": "1",
    "tcp_user_timeout": "10000",
}
_IDENTIFIERS = {
    "service": "PGSERVICE",
    "host": "PGHOST",
    "hostaddr": "PGHOSTADDR",
    "port": "PGPORT",
    "dbname": "PGDATABASE",
    "user": "PGUSER",
    "options": "PGOPTIONS",
}
_DURABLE = """SELECT set_config('synchronous_commit', 'on', false)
    WHERE current_setting('synchronous_commit') = 'off'"""
# When PostgreSQL has just restarted, a standby lets the owner come back first.
_TRY_LOCK = """SELECT CASE WHEN %s AND now() < pg_postmaster_start_time() + interval '2 s'
    THEN false ELSE pg_try_advisory_lock(%s) END"""
_TERM = select(owner.c.term)
# A new term waits for this row lock, so a writer that freezes with it must be cut off.
_TERM_UNTIL_COMMIT = select(
    owner.c.term, func.set_config("idle_in_transaction_session_timeout", _SILENCE, True)
).with_for_update(read=True)


class PostgresDatabase:
    is_local = False

    def __init__(self, url: str) -> None:
        given = _parse(url)
        address = ":".join(given[key] for key in ("host", "port") if key in given)
        self.label = f"postgresql://{address}/{given.get('dbname', '')}"
        parts = (
            given.get(key) or os.environ.get(variable) for key, variable in _IDENTIFIERS.items()
        )
        self.identity = repr([*parts])
        self._conninfo = make_conninfo(**_DEFAULTS | given)
        self._session: psycopg.Connection[Any] | None = None
        self._term = ""
        self.engine = create_engine("postgresql+psycopg://", creator=self._connect, max_overflow=15)

    def require_existing(self) -> None:
        self._first_contact().close()

    def take(self, *, as_standby: bool) -> None:
        # The lock of a service that has just ended takes a moment to go.
        give_up = time.monotonic() + (0.0 if as_standby else 1.0)
        try:
            if self._session is None:
                self._session = self._first_contact()
                self._session.autocommit = True
                # A frozen or cut-off owner falls silent, and loses the lock with its session.
                self._session.execute(f"SET idle_session_timeout = '{_SILENCE}'")
            while self._session.execute(_TRY_LOCK, (as_standby, _LOCK)).fetchone() != (True,):
                if time.monotonic() >= give_up:
                    raise InUse(self.label)
                time.sleep(0.1)
        except psycopg.errors.UndefinedObject:
            raise Invalid(f"{self.label} is too old; use PostgreSQL 14 or later") from None
        except psycopg.Error as error:
            raise self._failure(error) from None

    def begin_term(self) -> str:
        assert self._session is not None
        self._term = uuid.uuid4().hex
        try:
            # This uses the lock's own session, so that only its holder can begin a term.
            self._session.execute("UPDATE owner SET term = %s", (self._term,))
        except psycopg.Error as error:
            raise self._failure(error) from None
        return self._term

    def is_held(self) -> bool:
        assert self._session is not None
        try:
            return self._session.execute("SELECT term FROM owner").fetchone() == (self._term,)
        except psycopg.Error:
            return False

    def is_current(self, connection: Connection, term: str, *, until_commit: bool) -> bool:
        return bool(connection.scalar(_TERM_UNTIL_COMMIT if until_commit else _TERM) == term)

    def release(self) -> None:
        self.engine.dispose()
        if self._session is not None:
            self._session.close()
            self._session = None

    def _connect(self) -> psycopg.Connection[Any]:
        connection = psycopg.connect(self._conninfo)
        try:
            connection.execute(_DURABLE)
            connection.commit()
        except BaseException:
            connection.close()
            raise
        return connection

    def _first_contact(self) -> psycopg.Connection[Any]:
        """Connect, and on failure tell a server that is not up from one that turns us away."""
        try:
            return self._connect()
        except psycopg.Error as error:
            if not self._is_up():
                raise self._unreachable(error) from None
        try:
            # It may have come up since the first try.
            return self._connect()
        except psycopg.Error as error:
            if not self._is_up():
                raise self._unreachable(error) from None
            raise Invalid(
                f"cannot open {self.label}: {cause(error)}; "
                "check --db, and the password there or in PGPASSWORD or PGPASSFILE"
            ) from None

    def _is_up(self) -> bool:
        return pq.PGconn.ping(self._conninfo.encode()) in (pq.Ping.OK, pq.Ping.NO_ATTEMPT)

    def _failure(self, error: psycopg.Error) -> Refusal:
        refusal = Unavailable if isinstance(error, psycopg.OperationalError) else Invalid
        what_to_do = remedy(error) or "check that PostgreSQL runs, and lets this user write"
        return refusal(f"cannot take {self.label}: {cause(error)}; {what_to_do}")

    def _unreachable(self, error: psycopg.Error) -> Unavailable:
        return Unavailable(
            f"cannot reach {self.label}: {cause(error)}; check that PostgreSQL runs there"
        )


def _parse(url: str) -> dict[str, str]:
    """The URL's parts. The driver's own errors are hidden, since they may quote the password."""
    try:
        given = {key: str(value) for key, value in conninfo_to_dict(url).items()}
        is_misread = "@" in given.get("host", "") + given.get("dbname", "")
        if not is_misread and re.fullmatch(r"[\d,]*", given.get("port", "")):
            return given
    except (psycopg.Error, UnicodeError):
        pass
    raise Invalid(
        "is not a valid URL; write it like postgresql://user:password@host:5432/name, "
        "with signs such as @, / and % in the password percent-encoded",
        "db",
    )
