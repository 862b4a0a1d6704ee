"""A backup's file: a ZIP archive, which brings a checksum for each member.

| Member          | Content                                                     |
|-----------------|-------------------------------------------------------------|
| `trimtab.json`  | The `Contents`                                              |
| `events/N`      | The events of the Nth study, from 0; one JSON array a line  |
| `files/N`       | The Nth upload                                              |
"""

import json
import lzma
import os
import tempfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from zipfile import ZIP_DEFLATED, BadZipFile, ZipFile

from pydantic import BaseModel

from trimtab_service.errors import Invalid
from trimtab_service.storage.schema import require_known
from trimtab_service.storage.tables import REVISION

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
