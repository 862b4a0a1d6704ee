"""Uploaded files, by their digest. They go in parts, so that no commit holds up a result."""

import contextlib
import itertools
import threading
from collections.abc import Iterator
from typing import IO

from sqlalchemy import delete, func, insert, select

from trimtab_service.errors import Unavailable
from trimtab_service.storage.schema import files
from trimtab_service.storage.store import Store

_PART = 2**20


def part_rows(digest: str, source: IO[bytes], size: int) -> Iterator[dict[str, object]]:
    for part, start in enumerate(range(0, max(size, 1), _PART)):
        whole = size if start + _PART >= size else None
        yield {"digest": digest, "part": part, "content": source.read(_PART), "size": whole}


class Files:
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
                with contextlib.suppress(Unavailable):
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
