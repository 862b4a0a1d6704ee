"""Copies a database into an archive, and an archive into a database of either kind."""

import itertools
import json
from contextlib import closing
from pathlib import Path
from typing import IO

from sqlalchemy import Connection, delete, insert, select

from trimtab_service.errors import Conflict
from trimtab_service.storage import archive
from trimtab_service.storage.archive import Contents, SavedFile, SavedStudy
from trimtab_service.storage.files import part_rows
from trimtab_service.storage.store import EVENT_COLUMNS, Store, events_of
from trimtab_service.storage.tables import events, files, studies

_BATCH = 2000
_WHOLE_FILES = select(files.c.digest, files.c.size).where(files.c.size.is_not(None))


def back_up(location: str, path: Path) -> Contents:
    """Saves the database as it was at one moment, without holding up its service."""
    with (
        closing(Store(location, read_only=True)) as store,
        archive.creating(path) as target,
        store.snapshot() as connection,
    ):
        stored = connection.execute(select(studies).order_by(studies.c.id)).all()
        contents = Contents(
            studies=[SavedStudy(**row._asdict()) for row in stored],
            files=[SavedFile(**row._asdict()) for row in connection.execute(_WHOLE_FILES)],
        )
        target.writestr(archive.CONTENTS, contents.model_dump_json())
        for index, study in enumerate(stored):
            with target.open(archive.events_member(index), "w", force_zip64=True) as member:
                _save_events(connection, study.id, member)
        for index, file in enumerate(contents.files):
            with target.open(archive.file_member(index), "w", force_zip64=True) as member:
                _save_file(connection, file.digest, member)
    return contents


def restore(location: str, path: Path) -> Contents:
    """Adds all that the backup holds, or nothing."""
    with (
        archive.opening(path) as (source, contents),
        closing(Store(location)) as store,
        store.writing() as connection,
    ):
        present = set(connection.scalars(select(studies.c.name)))
        if clashes := [study.name for study in contents.studies if study.name in present]:
            others = f" and {len(clashes) - 1} more of the backup" if clashes[1:] else ""
            raise Conflict(
                f"{store.label} already holds study {clashes[0]!r}{others}; nothing was restored. "
                "Choose another --db"
            )
        for index, study in enumerate(contents.studies):
            with source.open(archive.events_member(index)) as member:
                _restore_study(connection, study, member)
        uploaded = set(connection.scalars(_WHOLE_FILES))
        for index, file in enumerate(contents.files):
            if file.digest not in uploaded:
                with source.open(archive.file_member(index)) as member:
                    _restore_file(connection, file, member)
    return contents


def _save_events(connection: Connection, study_id: int, member: IO[bytes]) -> None:
    with connection.execute(events_of(study_id)) as found:
        for rows in found.partitions():
            member.write("".join(f"{json.dumps(tuple(row))}\n" for row in rows).encode())


def _save_file(connection: Connection, digest: str, member: IO[bytes]) -> None:
    query = select(files.c.content).where(files.c.digest == digest).order_by(files.c.part)
    with connection.execute(query.execution_options(yield_per=1)) as found:
        member.writelines(found.scalars())


def _restore_study(connection: Connection, study: SavedStudy, member: IO[bytes]) -> None:
    study_id = connection.scalar(insert(studies).values(study.model_dump()).returning(studies.c.id))
    rows = (
        dict(zip(EVENT_COLUMNS, json.loads(line), strict=True), study_id=study_id)
        for line in member
    )
    while batch := list(itertools.islice(rows, _BATCH)):
        connection.execute(insert(events), batch)


def _restore_file(connection: Connection, file: SavedFile, member: IO[bytes]) -> None:
    # An upload that broke off may have left parts.
    connection.execute(delete(files).where(files.c.digest == file.digest))
    for row in part_rows(file.digest, member, file.size):
        connection.execute(insert(files), row)
