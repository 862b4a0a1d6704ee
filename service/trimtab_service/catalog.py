"""The studies a service holds: loads each on demand, and runs its operations in turn."""

import asyncio
import contextlib
import logging
import math
from collections.abc import Awaitable, Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import TypeVar
from weakref import WeakValueDictionary

from trimtab_protocol.schemas import Ask, Definition, Offer, Release, Status, suggestion
from trimtab_protocol.warnings import operating
from trimtab_protocol.warnings.base import log
from trimtab_service.errors import NotFound, Refusal, Unavailable
from trimtab_service.pace import Pace
from trimtab_service.storage.committer import Committer, Journal
from trimtab_service.storage.store import (
    Files,
    Store,
    StoredStudy,
    latest_checkpoint,
    save_checkpoint,
)
from trimtab_service.study import checkpoints
from trimtab_service.study.checkpoints import Checkpoint, UnusableCheckpoint
from trimtab_service.study.clock import Clock
from trimtab_service.study.definitions import complete, require_same
from trimtab_service.study.study import Study

T = TypeVar("T")

_REVIEW_SECONDS = 0.1
_IDLE_SECONDS = 300.0
_THREADS = 64

logger = logging.getLogger(__name__)


class _Loaded:
    def __init__(self, study: Study, journal: Journal, pace: Pace) -> None:
        self.study = study
        self.journal = journal
        self.pace = pace
        self.used_at = 0.0
        # One that could not be saved goes in with the next.
        self.tried_checkpoint: Checkpoint | None = None
        self.changed = asyncio.Event()
        self.review: asyncio.Task[None] | None = None


class Catalog:
    """With `reclaim`, no worker outlived the last service, so its trials are taken back."""

    def __init__(self, store: Store, clock: Clock, *, reclaim: bool = False) -> None:
        self.store = store
        self.files = Files(store)
        self.is_stopping = False
        self._clock = clock
        self._reclaim = reclaim
        self._committer = Committer(store)
        self._threads = ThreadPoolExecutor(_THREADS, "study")
        self._loaded: dict[str, _Loaded] = {}
        self._resting: dict[str, tuple[str | None, Status]] = {}
        self._seen: set[str] = set()
        self._locks: WeakValueDictionary[str, asyncio.Lock] = WeakValueDictionary()

    async def create(self, given: Definition) -> tuple[Status, bool]:
        """The study's status, and whether it is new."""
        definition = await self.in_thread(lambda: complete(given))
        name = str(definition.name)
        async with self._lock(name):
            is_new = await self.in_thread(lambda: self.store.find(name)) is None
            if is_new:
                await self.in_thread(lambda: self.store.add(definition, self._clock.wall()))
                logger.info("study %s created", name)

        def confirm(study: Study) -> Status:
            if not is_new:
                state = study.state
                known = state.original, state.definition
                require_same(given, *known, in_production=state.in_production)
            return study.status()

        return await self.run(name, confirm), is_new

    async def delete(self, name: str) -> None:
        async with self._lock(name):
            stored = await self.in_thread(lambda: self._find(name))
            if loaded := self._loaded.pop(name, None):
                with contextlib.suppress(Refusal):
                    await loaded.journal.committed()
                loaded.changed.set()
            self._resting.pop(name, None)
            await self.in_thread(lambda: self.store.remove(stored.id))
        logger.info("study %s deleted", name)

    async def statuses(self) -> list[Status]:
        found = []
        for name in await self.in_thread(self.store.names):
            with contextlib.suppress(NotFound):
                found.append(await self._latest_status(name))
        return found

    async def run(
        self, name: str, operation: Callable[[Study], T], *, is_routine: bool = False
    ) -> T:
        """Returns, or refuses, only once all that the operation saw or did is committed."""
        # A cancelled request must not free the lock while its thread still holds the study.
        return await asyncio.shield(self._run(name, operation, is_routine))

    async def ask(self, name: str, request: Ask, is_gone: Callable[[], Awaitable[bool]]) -> Offer:
        deadline = self._clock.steady() + request.wait_seconds
        is_small = request.count <= 1 and len(request.results) <= 1
        while True:
            changed = (await self._peek(name)).changed
            offer = await self.run(name, lambda study: study.ask(request), is_routine=is_small)
            remaining = deadline - self._clock.steady()
            if (
                offer.trials
                or offer.done
                or not request.count
                or remaining <= 0
                or self.is_stopping
            ):
                return offer
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(changed.wait(), min(remaining, 1.0))
            if await is_gone():
                return offer

    async def peek(self, name: str) -> Study:
        """The study without its lock, for what is safe beside a running operation."""
        return (await self._peek(name)).study

    async def in_thread(self, work: Callable[[], T]) -> T:
        return await asyncio.get_running_loop().run_in_executor(self._threads, work)

    async def watch(self) -> None:
        """Ends lapsed leases and time budgets, and unloads idle studies."""
        while not self.store.read_only:
            await asyncio.sleep(_REVIEW_SECONDS)
            if self.store.term is None:
                continue
            for name, loaded in list(self._loaded.items()):
                if loaded.review is None and loaded.study.is_due():
                    loaded.review = asyncio.create_task(self._review(name, loaded))
                else:
                    self._unload_if_idle(name, loaded)

    async def close(self) -> None:
        await self._committer.close()
        self._threads.shutdown()

    async def _run(self, name: str, operation: Callable[[Study], T], is_routine: bool) -> T:
        refusal = None
        async with self._lock(name):
            loaded = await self._load(name)
            try:
                is_routine &= loaded.study.state.search.is_current
                answer = await loaded.pace.run(
                    lambda: operation(loaded.study), is_routine=is_routine
                )
                if checkpoints.is_due(loaded.study.state) and not self.store.read_only:
                    await self.in_thread(loaded.study.condense)
            except Refusal as error:
                refusal = error
            except Exception:
                # Its memory may now disagree with its events, so load it afresh.
                loaded.study.unsaved.clear()
                await loaded.journal.committed()
                loaded.journal.failure = Unavailable("the study is being reloaded; try again")
                raise
            self._save(loaded)
            if loaded.study.unsaved_checkpoint is not loaded.tried_checkpoint:
                await self._save_checkpoint(loaded)
        await loaded.journal.committed()
        if refusal is not None:
            raise refusal
        return answer

    def _save(self, loaded: _Loaded) -> None:
        events, loaded.study.unsaved = loaded.study.unsaved, []
        if events:
            self._committer.submit(loaded.journal, events)
            loaded.changed.set()
            loaded.changed = asyncio.Event()
        elif not self.store.is_local:
            # An answer from memory is stale if a standby has taken over unnoticed.
            self._committer.submit(loaded.journal, [])

    async def _save_checkpoint(self, loaded: _Loaded) -> None:
        """It never runs ahead of the events. If it is lost, a restart only takes longer."""
        study, journal = loaded.study, loaded.journal
        await journal.committed()
        checkpoint = study.unsaved_checkpoint
        loaded.tried_checkpoint = checkpoint
        if checkpoint and not self.store.read_only:
            save = partial(save_checkpoint, self.store, journal.study_id, checkpoint, journal.term)
            try:
                await self.in_thread(save)
                study.unsaved_checkpoint = loaded.tried_checkpoint = None
            except Unavailable as failure:
                log(logger, operating.CHECKPOINT_UNSAVED(study=study.name, reason=failure))

    async def _peek(self, name: str) -> _Loaded:
        loaded = self._loaded.get(name)
        if loaded is None or self._is_stale(loaded):
            async with self._lock(name):
                return await self._load(name)
        loaded.used_at = self._clock.steady()
        return loaded

    async def _load(self, name: str) -> _Loaded:
        loaded = self._loaded.get(name)
        if loaded is None or self._is_stale(loaded):
            self._loaded.pop(name, None)
            term = self.store.term
            study, study_id = await self.in_thread(lambda: self._read(name))
            if self._reclaim and name not in self._seen and study.state.running:
                study.release(Release())
            self._seen.add(name)
            journal = Journal(study_id, term)
            loaded = self._loaded[name] = _Loaded(study, journal, Pace(self._threads))
            self._resting.pop(name, None)
            self._save(loaded)
        loaded.used_at = self._clock.steady()
        return loaded

    def _is_stale(self, loaded: _Loaded) -> bool:
        return loaded.journal.failure is not None or loaded.journal.term != self.store.term

    def _find(self, name: str) -> StoredStudy:
        stored = self.store.find(name) if name.isprintable() else None
        if stored is None:
            hint = suggestion(name, self.store.names()) or "; list the studies to see their names"
            raise NotFound(f"there is no study {name[:200]!r}{hint}")
        return stored

    def _read(self, name: str) -> tuple[Study, int]:
        stored = self._find(name)
        read = partial(self.store.events_of_trials, stored.id)

        def loaded(checkpoint: Checkpoint | None) -> tuple[Study, int]:
            events = self.store.events(stored.id, checkpoint.sequence if checkpoint else 0)
            study = Study(
                stored.definition, stored.created_at, events, self._clock, checkpoint, read
            )
            return study, stored.id

        try:
            return loaded(latest_checkpoint(self.store, stored.id))
        except UnusableCheckpoint as cause:
            log(logger, operating.CHECKPOINT_UNUSABLE(study=name, reason=cause))
            return loaded(None)

    async def _latest_status(self, name: str) -> Status:
        """Listing is no use of a study: it keeps none in memory."""
        if name in self._resting:
            term, status = self._resting[name]
            if term == self.store.term:
                return status
        used_at = self._loaded[name].used_at if name in self._loaded else -math.inf
        status = await self.run(name, Study.status)
        if loaded := self._loaded.get(name):
            loaded.used_at = used_at if status.stop_reason else loaded.used_at
            self._unload_if_idle(name, loaded)
        return status

    async def _review(self, name: str, loaded: _Loaded) -> None:
        try:
            await self.run(name, Study.review)
        except Refusal as refusal:
            log(logger, operating.REVIEW_FAILED(study=name, reason=refusal))
        finally:
            loaded.review = None

    def _unload_if_idle(self, name: str, loaded: _Loaded) -> None:
        state = loaded.study.state
        is_timed = state.phase == "running" and state.definition.budget.is_timed
        unused = self._clock.steady() - loaded.used_at > _IDLE_SECONDS
        if unused and not state.running and not is_timed and name not in self._locks:
            del self._loaded[name]
            if not loaded.journal.failure:
                self._resting[name] = loaded.journal.term, loaded.study.status()

    def _lock(self, name: str) -> asyncio.Lock:
        return self._locks.setdefault(name, asyncio.Lock())
