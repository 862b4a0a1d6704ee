"""Reads and writes studies, their checkpoints and uploads. A write that returns is on disk."""

import itertools
import json
import re
import sqlite3
import threading
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path
from typing import IO, Any, NamedTuple

from pydantic_core import to_json
from sqlalchemy import Connection, Executable, delete, func, insert, inspect, select, update
from sqlalchemy.exc import OperationalError, SQLAlchemyError

from trimtab_protocol.schemas import Definition
from trimtab_service.errors import Conflict, Invalid, Refusal, Unavailable
from trimtab_service.storage import schema
from trimtab_service.storage.database import Database, Ownership, cause, remedy
from trimtab_service.storage.schema import checkpoints, events, files, studies
from trimtab_service.storage.sqlite import SqliteDatabase
from trimtab_service.study.checkpoints import Checkpoint
from trimtab_service.study.events import KINDS, Event, as_json, from_json

_encode = json.JSONEncoder(allow_nan=False, separators=(",", ":")).encode
EVENT_COLUMNS = ("sequence", "kind", "trial", "at", "elapsed", "data")
_EVENTS = select(*(events.c[name] for name in EVENT_COLUMNS))

NOT_OWNER = (
    "this service does not own its database now: it is a standby, or the database is down; "
    "try again, or use the service that owns it"
)

_PART = 2**20


class StoredStudy(NamedTuple):
    id: int
    created_at: float
    definition: Definition


def _encode_data(data: dict[str, Any]) -> str:
    """pydantic is several times as quick at it, but refuses a lone surrogate."""
    try:
        return to_json(data, ensure_ascii=True).decode()
    except ValueError:
        return _encode(data)


def events_of(study_id: int, after: int = 0) -> Executable:
    query = _EVENTS.where(events.c.study_id == study_id, events.c.sequence > after)
    return query.order_by(events.c.sequence).execution_options(yield_per=2000)


class Store:
    """Owns its database until closed, unless it only reads.

    With `wait`, it opens even while the database has another owner, or its server is down.
    """

    def __init__(self, location: str, *, read_only: bool = False, wait: bool = False) -> None:
        self.read_only = read_only
        self._database = _database_at(location)
        self.label, self.is_local = self._database.label, self._database.is_local
        self.identity = self._database.identity
        # Written out, since SQLAlchemy takes longer over each row than the database does.
        marks = ", ".join(["?" if self.is_local else "%s"] * len(events.c))
        self._insert_events = f"INSERT INTO events ({', '.join(events.c.keys())}) VALUES ({marks})"
        self._ownership = Ownership(self._database, self._prepare)
        try:
            if read_only:
                self._database.require_existing()
                self._prepare()
            else:
                self._ownership.start(wait=wait)
        except BaseException:
            self.close()
            raise

    @property
    def term(self) -> str | None:
        """What was read in another term may be stale. None while the store cannot be used."""
        return "reader" if self.read_only else self._ownership.term

    @property
    def obstacle(self) -> Refusal | None:
        """What keeps a waiting store from its database."""
        return self._ownership.obstacle

    def close(self) -> None:
        self._ownership.close()

    def names(self) -> list[str]:
        with self.reading() as connection:
            return list(connection.scalars(select(studies.c.name).order_by(studies.c.id)))

    def find(self, name: str) -> StoredStudy | None:
        with self.reading() as connection:
            row = connection.execute(select(studies).where(studies.c.name == name)).first()
        if row is None:
            return None
        return StoredStudy(row.id, row.created_at, Definition(**json.loads(row.definition)))

    def add(self, definition: Definition, created_at: float) -> None:
        text = _encode(definition.model_dump())
        with self.writing() as connection:
            connection.execute(
                insert(studies).values(name=definition.name, created_at=created_at, definition=text)
            )

    def remove(self, study_id: int) -> None:
        with self.writing() as connection:
            connection.execute(delete(studies).where(studies.c.id == study_id))

    def events(self, study_id: int, after: int = 0) -> Iterator[Event]:
        return self._events(events_of(study_id, after))

    def events_of_trials(self, study_id: int, first: int, last: int) -> list[Event]:
        # Asked to sort them, SQLite would walk all the study's events instead of the index.
        query = _EVENTS.where(events.c.study_id == study_id, events.c.trial.between(first, last))
        return sorted(self._events(query), key=lambda event: event.sequence)

    def append(self, batch: Sequence[tuple[int, Event]], term: str | None = None) -> None:
        """Commit events of any studies, all or none."""
        rows = [
            (study_id, e.sequence, e.kind, e.trial, e.at, e.elapsed, _encode_data(as_json(e.data)))
            for study_id, e in batch
        ]
        with self.writing(term) as connection:
            connection.exec_driver_sql(self._insert_events, rows)

    def confirm(self, term: str | None) -> None:
        """Refuses if another service may have written since `term` began."""
        with self._transaction(term, is_write=False):
            pass

    def reading(self) -> AbstractContextManager[Connection]:
        return self._transaction(self.term, is_write=False)

    @contextmanager
    def snapshot(self) -> Iterator[Connection]:
        """For a store that only reads: every query sees the same moment."""
        with self.reading() as connection:
            if not self.is_local:
                connection.exec_driver_sql("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ")
            yield connection

    def writing(self, term: str | None = None) -> AbstractContextManager[Connection]:
        """Commits within `term`, by default the present one, or not at all."""
        if self.read_only:
            raise Conflict("this service only reads its database")
        return self._transaction(term or self.term, is_write=True)

    def _events(self, query: Executable) -> Iterator[Event]:
        with self.reading() as connection, connection.execute(query) as rows:
            for sequence, kind, trial, at, elapsed, data in rows:
                yield Event(sequence, trial, at, elapsed, from_json(KINDS[kind], json.loads(data)))

    @contextmanager
    def _transaction(self, term: str | None, *, is_write: bool) -> Iterator[Connection]:
        if term is None:
            raise Unavailable(NOT_OWNER)
        database = self._database
        try:
            with database.engine.begin() as connection:
                if not (
                    self.read_only or database.is_current(connection, term, until_commit=is_write)
                ):
                    raise Unavailable(NOT_OWNER)
                yield connection
        except SQLAlchemyError as error:
            raise Unavailable(
                f"the database failed: {cause(error)}. What was acknowledged is safe; "
                f"{remedy(error) or 'mend the cause'} and try again"
            ) from error

    def _prepare(self) -> str:
        database = self._database
        try:
            with database.engine.begin() as connection:
                is_behind = schema.needs_upgrade(connection, self.label)
                if self.read_only and schema.is_empty(connection):
                    raise Invalid(f"{self.label} holds no studies; choose another --db")
                # Later formats have only added tables, so a reader needs no migration.
                if is_behind and not self.read_only:
                    schema.bring_up_to_date(connection)
            return "" if self.read_only else database.begin_term()
        except (SQLAlchemyError, sqlite3.Error) as error:
            may_pass = isinstance(error, OperationalError) and not self.is_local
            raise (Unavailable if may_pass else Invalid)(
                f"cannot open {self.label}: {cause(error)}; {remedy(error) or 'check --db'}"
            ) from None


def _database_at(location: str) -> Database:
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


def latest_checkpoint(store: Store, study_id: int) -> Checkpoint | None:
    """With the retired settings of all those before it."""
    query = select(checkpoints).where(checkpoints.c.study_id == study_id)
    with store.reading() as connection:
        if store.read_only and not inspect(connection).has_table(checkpoints.name):
            return None
        rows = connection.execute(query.order_by(checkpoints.c.sequence)).all()
    if not rows:
        return None
    return Checkpoint(rows[-1].sequence, rows[-1].state, b"".join(row.retired for row in rows))


def save_checkpoint(store: Store, study_id: int, new: Checkpoint, term: str | None) -> None:
    own = checkpoints.c.study_id == study_id
    row = {"sequence": new.sequence, "state": new.state, "retired": new.retired}
    with store.writing(term) as connection:
        connection.execute(delete(checkpoints).where(own, checkpoints.c.sequence > new.after))
        earlier = update(checkpoints).where(own, checkpoints.c.sequence == new.after)
        connection.execute(earlier.values(state=""))
        connection.execute(insert(checkpoints).values(study_id=study_id, **row))


def part_rows(digest: str, source: IO[bytes], size: int) -> Iterator[dict[str, object]]:
    for part, start in enumerate(range(0, max(size, 1), _PART)):
        whole = size if start + _PART >= size else None
        yield {"digest": digest, "part": part, "content": source.read(_PART), "size": whole}


class Files:
    """Uploads by their digest. They go in parts, so that no commit holds up a result."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._one_at_a_time = threading.RLock()

    def size(self, digest: str) -> int | None:
        """The file's size in bytes, or None unless the whole file is stored."""
        with self._store.reading() as connection:
            size = connection.scalar(select(func.max(files.c.size)).where(files.c.digest == digest))
        return None if size is None else int(size)

    def add(self, digest: str, source: IO[bytes], size: int) -> None:
        with self._one_at_a_time:
            if self.size(digest) is not None:
                return
            term = self._store.term
            self.remove(digest, term)
            try:
                for row in part_rows(digest, source, size):
                    with self._store.writing(term) as connection:
                        connection.execute(insert(files), row)
            except Unavailable:
                # Its parts may be what filled the disk.
                with suppress(Unavailable):
                    self.remove(digest, term)
                raise

    def remove(self, digest: str, term: str | None = None) -> None:
        with self._one_at_a_time, self._store.writing(term) as connection:
            connection.execute(delete(files).where(files.c.digest == digest))

    def parts(self, digest: str) -> Iterator[bytes]:
        for part in itertools.count():
            query = select(files.c.content).where(files.c.digest == digest, files.c.part == part)
            with self._store.reading() as connection:
                content = connection.scalar(query)
            if content is None:
                return
            yield bytes(content)
