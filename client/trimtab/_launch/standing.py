"""A standing pool: serves every running study whose objective it knows."""

import logging
import secrets
import socket
from collections.abc import Callable, Iterator, Mapping
from typing import Any
from urllib.parse import quote

from trimtab._launch.resources import Resources
from trimtab._launch.slot_handle import SlotHandle
from trimtab._launch.slots import WarningLog, dying_slots, slots_on
from trimtab._sdk.client import Client
from trimtab._sdk.errors import InputError, NotFoundError, ServiceError
from trimtab._sdk.leases import Leases
from trimtab_protocol.schemas import Status, StudyList
from trimtab_protocol.stored_files import cached_path
from trimtab_protocol.warnings import operating
from trimtab_protocol.warnings.base import log
from trimtab_workers.objective import Traits
from trimtab_workers.objectives.named import BUILT_IN, objective_named
from trimtab_workers.pool.node import Fault
from trimtab_workers.pool.slot import Assignment
from trimtab_workers.sandbox.pickling import PickledObjective

Registered = Mapping[str, Callable[..., Any]]

logger = logging.getLogger("trimtab")


def assignment_for(
    client: Client, status: Status, registered: Registered, *, is_shared: bool, is_local: bool
) -> Assignment:
    definition = status.definition
    if definition.objective is None or definition.objective.is_record:
        raise InputError(f"study {status.name!r} names no objective for a pool; run it with `tune`")
    objective, files = objective_named(
        definition.objective, registered, definition.inputs, definition.sizes
    )
    pickled = PickledObjective.of(objective)
    if definition.objective.name in registered:
        pickled = pickled.with_local_modules()
    pickled = pickled if is_local else pickled.away_from_home()
    handle = SlotHandle(Leases(client, status.name))
    return Assignment(handle, pickled, definition.goal == "fastest", files, is_shared)


class StandingPool:
    def __init__(self, client: Client, registered: Registered) -> None:
        self._client = client
        self._registered = registered
        self._path = f"/v1/pools/{quote(socket.gethostname()[:100])}-{secrets.token_hex(2)}"
        self._assignments: dict[str, Assignment] = {}
        self._left_alone: set[str] = set()
        self._slots: int | None = None
        self._is_cut_off = False
        self._is_short = False

    def serve(self, resources: Resources) -> None:
        """Run trials for the service's studies until interrupted."""
        # A wrong address or token should show before Ray starts.
        self._offer(0, None)
        is_local = resources.is_local
        traits = Traits("function" if self._registered else "built-in")
        with slots_on(resources, WarningLog(), traits) as (pool, capacity):

            def look() -> dict[str, Assignment]:
                self._check(capacity.fault)
                return self._look(capacity.size, is_local)

            pool.run(look)

    def _check(self, fault: Fault | None) -> None:
        """Raise if slots keep dying, unless it is for lack of memory, which may pass."""
        if fault and not fault.is_shortage:
            raise InputError(dying_slots(fault))
        if fault and not self._is_short:
            logger.error("%s. The pool will try again", dying_slots(fault))
        self._is_short = fault is not None

    def _offer(self, slots: int, patience: float | None) -> list[Status]:
        offer = {"objectives": [*BUILT_IN, *self._registered], "slots": slots}
        answer = self._client._transport.request("PUT", self._path, offer, patience=patience)
        return StudyList.model_validate_json(answer).studies

    def _look(self, slots: int, is_local: bool) -> dict[str, Assignment]:
        if slots != self._slots:
            logger.info("the pool has %d slots", slots)
            self._slots = slots
        try:
            self._assignments = dict(self._assign(self._offer(slots, 0), is_local))
        except ServiceError as error:
            if not self._is_cut_off:
                log(logger, operating.POOL_CUT_OFF(error=error))
            self._is_cut_off = True
        else:
            self._is_cut_off = False
        return self._assignments

    def _assign(self, statuses: list[Status], is_local: bool) -> Iterator[tuple[str, Assignment]]:
        for status in statuses:
            # A deleted study's name may come back as another study.
            key = f"{status.name} {status.created_at}"
            if known := self._assignments.get(key):
                yield key, known
                continue
            new = assignment_for(
                self._client, status, self._registered, is_shared=True, is_local=is_local
            )
            # A study whose files are missing is left to whoever already runs it. If nobody does,
            # it is served anyway, so that its failed trials tell its owner what is missing.
            is_run_elsewhere = status.counts.ok or status.counts.running
            if not is_run_elsewhere or all(map(self._can_fetch, new.files)):
                logger.info("serving study %s", status.name)
                yield key, new
            elif key not in self._left_alone:
                self._left_alone.add(key)
                log(logger, operating.NOT_UPLOADED(study=status.name))

    def _can_fetch(self, digest: str) -> bool:
        try:
            self._client._transport.request("GET", f"/v1/files/{digest}", patience=0)
        except NotFoundError:
            return cached_path(digest).exists()
        return True
