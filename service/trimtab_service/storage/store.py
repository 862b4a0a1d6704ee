"""Reads and writes studies. A write that returns is on disk."""

import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from sqlalchemy import Connection, delete, insert, select
from sqlalchemy.exc import SQLAlchemyError

from trimtab_service.errors import Conflict, Invalid, Unavailable
from trimtab_service.schemas import Definition
from trimtab_service.storage import schema
from trimtab_service.storage.sqlite import SqliteDatabase
from trimtab_service.storage.tables import events, studies
from trimtab_service.study.events import Event

_encode = json.JSONEncoder(allow_nan=False, separators=(",", ":")).encode
_INSERT_EVENTS = insert(events)


class StoredStudy(NamedTuple):
    id: int
    created_at: float
    definition: Definition


class Store:
    """Owns its database until closed, unless it only reads."""

    def __init__(self, location: str, *, read_only: bool = False) -> None:
        self.read_only = read_only
        self.is_local = True
        self._database = SqliteDatabase(Path(location.removeprefix("sqlite:///")))
        try:
            self._open()
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self._database.close()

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

    def events(self, study_id: int) -> Iterator[Event]:
        columns = [events.c[name] for name in Event._fields]
        query = select(*columns).where(events.c.study_id == study_id).order_by(events.c.sequence)
        with self.reading() as connection:
            for row in connection.execute(query.execution_options(yield_per=2000)):
                sequence, kind, trial, at, elapsed, data = row
                yield Event(sequence, kind, trial, at, elapsed, json.loads(data))

    def append(self, batch: Sequence[tuple[int, Event]]) -> None:
        """Commit events of any studies, all or none."""
        rows = [
            {**event._asdict(), "study_id": study_id, "data": _encode(event.data)}
            for study_id, event in batch
        ]
        with self.writing() as connection:
            connection.execute(_INSERT_EVENTS, rows)

    def _open(self) -> None:
        database = self._database
        if self.read_only:
            database.require_existing()
        else:
            database.take()
        try:
            with database.engine.begin() as connection:
                if schema.needs_upgrade(connection, database.label):
                    if self.read_only:
                        raise Invalid(f"{database.label} holds no studies; choose another --db")
                    schema.upgrade(connection)
            if not self.read_only:
                database.prepare_for_writing()
        except SQLAlchemyError as error:
            raise Invalid(
                f"cannot open {database.label}: {_cause(error)}; choose another --db"
            ) from None

    @contextmanager
    def reading(self) -> Iterator[Connection]:
        try:
            with self._database.engine.begin() as connection:
                yield connection
        except SQLAlchemyError as error:
            raise Unavailable(
                f"the database failed: {_cause(error)}. What was acknowledged is safe; "
                "mend the cause and try again"
            ) from error

    @contextmanager
    def writing(self) -> Iterator[Connection]:
        if self.read_only:
            raise Conflict("this service only reads its database")
        with self.reading() as connection:
            yield connection


def _cause(error: SQLAlchemyError) -> str:
    return str(getattr(error, "orig", error)).strip().partition("\n")[0]
