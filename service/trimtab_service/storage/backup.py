"""Copies a database into a backup, and a backup into a database of either kind.

A backup is a ZIP archive, which brings a checksum for each member.

| Member          | Content                                                     |
|-----------------|-------------------------------------------------------------|
| `trimtab.json`  | The `Contents`                                              |
| `events/N`      | The events of the Nth study, from 0; one JSON array a line  |
| `files/N`       | The Nth upload                                              |
"""

import itertools
import json
import lzma
import os
import tempfile
import zlib
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import IO
from zipfile import ZIP_DEFLATED, BadZipFile, ZipFile

from pydantic import BaseModel
from sqlalchemy import Connection, delete, insert, select

from trimtab_service.errors import Conflict, Invalid
from trimtab_service.storage.schema import REVISION, events, files, require_known, studies
from trimtab_service.storage.store import EVENT_COLUMNS, Store, events_of, part_rows

CONTENTS = "trimtab.json"
# zipfile, its decompressors and the parsers raise these errors on arbitrary bytes.
_DAMAGE = (
    BadZipFile,
    EOFError,
    KeyError,
    OSError,
    RuntimeError,
    TypeError,
    ValueError,
    lzma.LZMAError,
    zlib.error,
)

_BATCH = 2000
_WHOLE_FILES = select(files.c.digest, files.c.size).where(files.c.size.is_not(None))


class SavedStudy(BaseModel):
    name: str
    created_at: float
    definition: str


class SavedFile(BaseModel):
    digest: str
    size: int


class Contents(BaseModel):
    format: str = REVISION
    studies: list[SavedStudy]
    files: list[SavedFile]


def events_member(index: int) -> str:
    return f"events/{index}"


def file_member(index: int) -> str:
    return f"files/{index}"


@contextmanager
def creating(path: Path) -> Iterator[ZipFile]:
    """Open a new archive for writing. `path` changes only once the whole of it is on disk."""
    try:
        if path.exists() and not _is_backup(path):
            raise Invalid(f"{path} exists and is not a backup; choose another name")
        with tempfile.TemporaryDirectory(prefix=".trimtab-", dir=path.parent) as folder:
            draft = Path(folder, "draft")
            with draft.open("wb") as stream:
                with ZipFile(stream, "w", ZIP_DEFLATED, compresslevel=1) as archive:
                    yield archive
                stream.flush()
                os.fsync(stream.fileno())
            draft.replace(path)
        _flush_folder(path.parent)
    except OSError as error:
        raise Invalid(
            f"cannot write {path}: {error.strerror}; choose a folder that exists and has room"
        ) from None


@contextmanager
def opening(path: Path) -> Iterator[tuple[ZipFile, Contents]]:
    """Open an archive and check all of it, so that a damaged one never touches a database."""
    try:
        stream = path.open("rb")
    except OSError as error:
        raise Invalid(f"cannot read {path}: {error.strerror}; check the name") from None
    try:
        with stream, ZipFile(stream) as archive:
            document = json.loads(archive.read(CONTENTS))
            require_known(str(document["format"]), str(path))
            contents = Contents.model_validate(document)
            members = [
                *map(events_member, range(len(contents.studies))),
                *map(file_member, range(len(contents.files))),
            ]
            if archive.testzip() or not set(members) <= set(archive.namelist()):
                raise BadZipFile
            yield archive, contents
    except _DAMAGE:
        raise Invalid(
            f"{path} is damaged, or is not a trimtab backup; nothing was restored. Use another copy"
        ) from None


def _is_backup(path: Path) -> bool:
    if not path.is_file():
        return False
    try:
        with ZipFile(path) as archive:
            return CONTENTS in archive.namelist()
    except _DAMAGE:
        return False


def _flush_folder(folder: Path) -> None:
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def back_up(location: str, path: Path) -> Contents:
    """Saves the database as it was at one moment, without holding up its service."""
    with (
        closing(Store(location, read_only=True)) as store,
        creating(path) as target,
        store.snapshot() as connection,
    ):
        stored = connection.execute(select(studies).order_by(studies.c.id)).all()
        contents = Contents(
            studies=[SavedStudy(**row._asdict()) for row in stored],
            files=[SavedFile(**row._asdict()) for row in connection.execute(_WHOLE_FILES)],
        )
        target.writestr(CONTENTS, contents.model_dump_json())
        for index, study in enumerate(stored):
            with target.open(events_member(index), "w", force_zip64=True) as member:
                _save_events(connection, study.id, member)
        for index, file in enumerate(contents.files):
            with target.open(file_member(index), "w", force_zip64=True) as member:
                _save_file(connection, file.digest, member)
    return contents


def restore(location: str, path: Path) -> Contents:
    """Adds all that the backup holds, or nothing."""
    with (
        opening(path) as (source, contents),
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
            with source.open(events_member(index)) as member:
                _restore_study(connection, study, member)
        uploaded = set(connection.scalars(_WHOLE_FILES))
        for index, file in enumerate(contents.files):
            if file.digest not in uploaded:
                with source.open(file_member(index)) as member:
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
