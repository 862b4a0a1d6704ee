"""Runs a study to its end: service, Ray, slots, and nothing left behind."""

import logging
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass

from trimtab._client import Client
from trimtab._embedded import Location, service
from trimtab._errors import ConflictError, InputError, NoResultError
from trimtab._study import Study
from trimtab_service.schemas import Best, Definition, Status
from trimtab_workers import cluster
from trimtab_workers.cpus import usable_cores
from trimtab_workers.objective import Objective
from trimtab_workers.sandbox.sandbox import Parcel
from trimtab_workers.slot import Assignment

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

    def slots(self, cpus: int) -> int:
        return self.workers or max(1, cpus // self.cpus_per_trial)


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
) -> Outcome:
    """Create or resume the study. With `keeps_budget`, a resumed one keeps its own."""
    parcel = Parcel.of(objective)
    with ExitStack() as stack:
        host = cluster.LOOPBACK
        if resources.ray or cluster.is_connected():
            # Slots on other nodes must reach an embedded service.
            host = stack.enter_context(cluster.connect(resources.ray, 0))
        client = stack.enter_context(
            service(resources.server, resources.db, host=host, reclaim=True)
        )
        return work_on(_open(client, definition, keeps_budget), parcel, resources, watch)


def work_on(study: Study, parcel: Parcel, resources: Resources, watch: Watcher) -> Outcome:
    def progress() -> int | None:
        watch(status := study.status())
        return None if status.stop_reason else status.counts.settled

    interrupted = False
    try:
        if progress() is not None:
            definition, cpus = study.status().definition, resources.cpus_per_trial
            is_cost = definition.goal == "fastest"
            is_local = not resources.ray and not cluster.is_connected()
            size = resources.slots(usable_cores())
            if is_local and definition.unit == "s" and size * cpus > usable_cores():
                logger.warning(
                    "%d CPUs' worth of trials share %d cores and will disturb each other's "
                    "timings; use fewer workers",
                    size * cpus,
                    usable_cores(),
                )
            with cluster.connect(resources.ray, size * cpus):
                from trimtab_workers.pool import Pool, cluster_cpus

                size = size if is_local else resources.slots(cluster_cpus())
                Pool(Assignment(study, parcel, is_cost, cpus), size).run(progress)
    except KeyboardInterrupt:
        interrupted = True
    watch(status := study.status())
    return Outcome(status, interrupted)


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
        study._change(paused=False)
    return study
