"""Runs a study to its end: service, Ray, slots, and nothing left behind."""

import logging
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from trimtab._launch.embedded import Location, remote_url, service
from trimtab._launch.slot_handle import SlotHandle
from trimtab._sdk import earlier as _earlier
from trimtab._sdk.client import Client
from trimtab._sdk.errors import ConflictError, InputError, NoResultError
from trimtab._sdk.study import Study
from trimtab_protocol.schemas import Best, Definition, Status
from trimtab_workers.objective import Objective
from trimtab_workers.pool import cluster
from trimtab_workers.pool.cpus import usable_cores
from trimtab_workers.pool.slot import Assignment
from trimtab_workers.sandbox.parcel import Parcel

if TYPE_CHECKING:
    from trimtab_workers.pool.pool import Pool

Watcher = Callable[[Status], None]

logger = logging.getLogger("trimtab")


@dataclass(frozen=True)
class Resources:
    server: str | None = None
    db: Location | None = None
    ray: str | None = None
    workers: int | None = None
    cpus_per_trial: int = 1

    def __post_init__(self) -> None:
        for name in ("workers", "cpus_per_trial"):
            count = getattr(self, name)
            if count is not None and not (isinstance(count, int) and count >= 1):
                raise InputError(f"{name}: {count!r} cannot run anything; give 1 or more")

    def slots(self, cores: int) -> int:
        return self.workers or max(1, cores // self.cpus_per_trial)

    @property
    def is_local(self) -> bool:
        return not self.ray and not cluster.is_connected()


@dataclass(frozen=True)
class Start:
    """What is known before the first trial. Opening a study again adds nothing."""

    study: str | None = None
    results: Location | None = None
    settings: Sequence[Mapping[str, Any]] = ()

    def open(self, client: Client, definition: Definition, keeps_budget: bool) -> Study:
        # A misspelt name or a bad file should leave no empty study behind.
        if self.study:
            client.study(self.study).status()
        rows = _earlier.read_file(self.results, definition) if self.results else []
        study = _open(client, definition, keeps_budget)
        _earlier.send_once(study, rows)
        if self.study:
            study.start_from(self.study)
        for params in self.settings:
            study.enqueue(params)
        return study


@dataclass(frozen=True)
class Outcome:
    status: Status
    interrupted: bool


def run_study(
    definition: Definition,
    objective: Objective,
    resources: Resources,
    watch: Watcher,
    *,
    keeps_budget: bool,
    files: Iterable[str] = (),
    start: Start | None = None,
) -> Outcome:
    """Create or resume the study. With `keeps_budget`, a resumed one keeps its own.

    `files` are those that a standing pool would need.
    """
    parcel = Parcel.of(objective)
    with ExitStack() as stack:
        host = cluster.LOOPBACK
        if not resources.is_local:
            parcel = parcel.with_local_modules()
            # Slots on other nodes must reach an embedded service.
            host = stack.enter_context(cluster.connect(resources.ray, 0))
        client = stack.enter_context(
            service(resources.server, resources.db, host=host, reclaim=True)
        )
        is_remote = remote_url(resources.server, resources.db) is not None
        for file in files if is_remote else ():
            client.upload(file)
        study = (start or Start()).open(client, definition, keeps_budget)
        name = definition.objective and definition.objective.name
        if name and resources.is_local and not resources.workers and client._has_pool_for(name):
            return _follow(study, watch, _wait, pauses=True)
        assignment = Assignment(SlotHandle(study), parcel, definition.goal == "fastest")
        return work_on(study, assignment, resources, watch)


def work_on(study: Study, assignment: Assignment, resources: Resources, watch: Watcher) -> Outcome:
    def work(is_going: Callable[[], bool]) -> None:
        needed = (resources.workers or 0) * resources.cpus_per_trial
        if resources.is_local and needed > usable_cores() and study.status().definition.unit == "s":
            logger.warning(
                "%d CPUs' worth of trials share %d cores and will disturb each other's "
                "timings; use fewer workers",
                needed,
                usable_cores(),
            )
        with slots_on(resources) as (pool, size):
            if not size():
                raise InputError("cpus_per_trial: no node of the cluster has that many; lower it")
            pool.run(lambda: {study.name: assignment} if is_going() else None)

    return _follow(study, watch, work, pauses=False)


@contextmanager
def slots_on(resources: Resources) -> Iterator[tuple["Pool", Callable[[], int]]]:
    """A pool, and its present size."""
    cpus = resources.cpus_per_trial
    with cluster.connect(resources.ray, resources.slots(usable_cores()) * cpus):
        from trimtab_workers.pool.pool import Pool, cluster_slots

        def size() -> int:
            return min(cluster_slots(cpus), resources.workers or sys.maxsize)

        yield Pool(size, cpus), size


def _follow(
    study: Study, watch: Watcher, work: Callable[[Callable[[], bool]], None], *, pauses: bool
) -> Outcome:
    def is_going() -> bool:
        watch(status := study.status())
        return not status.stop_reason

    interrupted = False
    try:
        if is_going():
            work(is_going)
    except KeyboardInterrupt:
        interrupted = True
        if pauses:
            study.pause()
    watch(status := study.status())
    return Outcome(status, interrupted)


def _wait(is_going: Callable[[], bool]) -> None:
    while is_going():
        time.sleep(0.3)


def require_best(status: Status) -> Best:
    if status.best is not None:
        return status.best
    counts = status.counts
    message = f"no run of study {status.name!r} has succeeded"
    if counts.capped:
        message += f": {counts.capped} did not converge or finish, and {counts.failed} failed"
    raise NoResultError(f"{message}. The last error: {status.error}" if status.error else message)


def _open(client: Client, definition: Definition, keeps_budget: bool) -> Study:
    try:
        study = client._create(definition)
    except ConflictError as error:
        if not (error.field or "").startswith("budget"):
            raise
        study = client.study(str(definition.name))
    status = study.status()
    if not keeps_budget and status.definition.budget != definition.budget:
        study._change(budget=definition.budget.model_dump(), paused=False)
    elif status.state in ("paused", "failed"):
        study.resume()
    return study
