"""Group commit: whatever arrives during one commit shares the next."""

import asyncio
from concurrent.futures import ThreadPoolExecutor
from functools import partial

from trimtab_service.errors import Refusal, Unavailable
from trimtab_service.pace import Pace
from trimtab_service.storage.store import NOT_OWNER, Store
from trimtab_service.study.events import Event

_ROUTINE_EVENTS = 32


class Journal:
    """Tracks the commits of one loaded study. After one has failed, it takes no more events."""

    def __init__(self, study_id: int, term: str | None) -> None:
        self.study_id = study_id
        self.term = term
        self.failure: Refusal | None = None
        self.last_commit: asyncio.Event | None = None

    async def committed(self) -> None:
        if self.last_commit is not None:
            await self.last_commit.wait()
        if self.failure is not None:
            raise type(self.failure)(str(self.failure))


class Committer:
    def __init__(self, store: Store) -> None:
        self._store = store
        self._thread = ThreadPoolExecutor(1, "commit")
        self._pace = Pace(self._thread)
        self._waiting: list[tuple[Journal, list[Event]]] = []
        self._next_commit = asyncio.Event()
        self._writer: asyncio.Task[None] | None = None

    def submit(self, journal: Journal, events: list[Event]) -> None:
        """Queue events for the next commit. With none, only confirm that the term still lasts."""
        self._waiting.append((journal, events))
        journal.last_commit = self._next_commit
        if self._writer is None:
            self._writer = asyncio.create_task(self._write())

    async def close(self) -> None:
        if self._writer is not None:
            await self._writer
        self._thread.shutdown()

    async def _write(self) -> None:
        while self._waiting:
            waiting, self._waiting = self._waiting, []
            commit, self._next_commit = self._next_commit, asyncio.Event()
            term = self._store.term
            for journal, _ in waiting:
                if journal.term != term:
                    journal.failure = Unavailable(NOT_OWNER)
            batch = [(j.study_id, e) for j, events in waiting if not j.failure for e in events]
            store = self._store
            work = partial(store.append, batch, term) if batch else partial(store.confirm, term)
            try:
                is_routine = store.is_local and len(batch) <= _ROUTINE_EVENTS
                await self._pace.run(work, is_routine=is_routine)
            except Exception as error:
                failure = error if isinstance(error, Refusal) else Unavailable(repr(error))
                for journal, _ in waiting:
                    journal.failure = failure
            commit.set()
        self._writer = None
