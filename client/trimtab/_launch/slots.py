"""Starts a pool of slots, and says how they will get in each other's way."""

import math
import time
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING

from trimtab._launch.resources import Resources
from trimtab_protocol.errors import InputError
from trimtab_protocol.warnings import cores as core_warnings
from trimtab_protocol.warnings import operating
from trimtab_protocol.warnings.base import Message, warn
from trimtab_workers import gpus, own_variables
from trimtab_workers.allotment import THREAD_VARIABLES, Allotment
from trimtab_workers.objective import Traits
from trimtab_workers.pool import cluster
from trimtab_workers.pool.cpus import usable_cores

if TYPE_CHECKING:
    from trimtab_workers.pool.capacity import Capacity
    from trimtab_workers.pool.node import Fault
    from trimtab_workers.pool.pool import Pool

# CPUs that were just given back, as by an earlier study, take a moment to show as free.
_QUIET_SECONDS = 2.0


class WarningLog:
    """Logs and keeps warnings, once for each topic however many slots raise it."""

    def __init__(self) -> None:
        self._by_topic: dict[tuple[str, str], Message] = {}

    @property
    def texts(self) -> list[Message]:
        return list(self._by_topic.values())

    def add(self, study: str, topic: str, text: Message) -> None:
        if (study, topic) not in self._by_topic:
            self._by_topic[study, topic] = text
            warn(text)

    def add_all(self, texts: Iterable[Message]) -> None:
        for text in texts:
            self.add("", text, text)


@contextmanager
def slots_on(
    resources: Resources, warnings: WarningLog, traits: Traits, *, is_timed: bool = False
) -> Iterator[tuple["Pool", "Capacity"]]:
    """A pool, and the room that it has. `traits` are those of what it will run."""
    is_users = traits.kind != "built-in"
    cores, is_local = usable_cores(), resources.is_local
    allotment = resources.allotment(cores)
    needed = resources.slots(cores) * allotment.cpus
    if is_local:
        resources.require_gpus()
        if is_timed and needed > cores:
            warn(core_warnings.OVERSUBSCRIBED(count=needed, available=cores))
        if is_users and not traits.sets_threads:
            warnings.add_all(_replaced_variables(allotment))
    gpu_count = gpus.visible_count() if allotment.gpus else 0
    connection = cluster.connect(resources.ray, needed, gpu_count, only_slots=True)
    with ExitStack() as afterwards, connection:
        from trimtab_workers.pool.capacity import Capacity
        from trimtab_workers.pool.pool import Pool

        capacity = Capacity(allotment, resources.workers, is_private=is_local)
        if is_users and not allotment.gpus and resources.workers != 1:
            sizes = [(node.cores, node.gpus) for node in capacity.nodes]
            nodes = [(needed, gpus.visible_count())] if is_local else sizes
            if any(count and cores >= 2 * capacity.allotment.cpus for cores, count in nodes):
                warnings.add_all([core_warnings.SHARED_GPU()])
        pool = Pool(capacity, warnings.add)
        afterwards.callback(pool.release_late_trials)
        yield pool, capacity


class Waiting:
    """Tells the user why a study has no slot yet, or raises if it can never get one."""

    def __init__(self, capacity: "Capacity") -> None:
        self._capacity = capacity
        self._has_fitted = False
        self._tell_at = time.monotonic() + _QUIET_SECONDS

    def check(self) -> None:
        capacity, now = self._capacity, time.monotonic()
        if fault := capacity.fault:
            raise InputError(dying_slots(fault))
        # A cluster that was once large enough is waited for, since lost nodes may be replaced.
        if capacity.is_too_small and not self._has_fitted:
            raise InputError(_too_small(capacity))
        self._has_fitted |= capacity.fits
        if capacity.size:
            self._tell_at = now + _QUIET_SECONDS
        elif now >= self._tell_at:
            self._tell_at = math.inf
            wanted = _in_words(capacity.allotment.cpus, capacity.allotment.gpus)
            warn(operating.CLUSTER_FULL(resources=wanted))


def dying_slots(fault: "Fault") -> str:
    remedy = "Check that every node has the same trimtab, and see Ray's logs"
    if fault.is_shortage:
        remedy = (
            "Free some memory there, use fewer workers or a smaller set-up, or raise "
            "RAY_memory_usage_threshold where Ray starts"
        )
    return f"slots keep dying before their first trial: {fault.cause.rstrip('.')}. {remedy}"


def _too_small(capacity: "Capacity") -> str:
    if not capacity.nodes:
        return "no node of the cluster has CPUs, and trimtab asks no autoscaler for any; add a node"
    wanted = capacity.allotment
    wide = [node for node in capacity.nodes if node.cores >= wanted.cpus]
    best = max(wide, key=lambda n: n.gpus) if wide else max(capacity.nodes, key=lambda n: n.cores)
    return (
        f"{'gpus_per_trial' if wide else 'cpus_per_trial'}: no node of the cluster has that many; "
        f"lower it. A trial needs {_in_words(wanted.cpus, wanted.gpus)}, and the nearest node has "
        f"{_in_words(best.cores, best.gpus)}"
    )


def _in_words(cores: int, gpu_count: int) -> str:
    words = f"{cores} physical core{'' if cores == 1 else 's'}"
    return f"{words} and {gpu_count} GPU{'' if gpu_count == 1 else 's'}" if gpu_count else words


def _replaced_variables(allotment: Allotment) -> list[Message]:
    owners = own_variables.owners_environment()
    usual = str(allotment.cpus)
    replaced = [
        f"{name}={owners[name]}" for name in THREAD_VARIABLES if owners.get(name, usual) != usual
    ]
    if allotment.is_whole or not replaced:
        return []
    return [core_warnings.THREADS_REPLACED(variables=" and ".join(replaced), count=usual)]
