"""Starts a pool of slots, and says how they will get in each other's way."""

import logging
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from trimtab._launch.resources import Resources
from trimtab_workers import gpus, own_variables
from trimtab_workers.allotment import THREAD_VARIABLES, Allotment
from trimtab_workers.objective import Traits
from trimtab_workers.pool import cluster
from trimtab_workers.pool.cpus import usable_cores

if TYPE_CHECKING:
    from trimtab_workers.pool.pool import Pool

logger = logging.getLogger("trimtab")


class Notices:
    """Warnings, of which each topic is logged once however many slots raise it."""

    def __init__(self) -> None:
        self._by_topic: dict[tuple[str, str], str] = {}

    @property
    def texts(self) -> list[str]:
        return list(self._by_topic.values())

    def add(self, study: str, topic: str, text: str) -> None:
        if (study, topic) not in self._by_topic:
            self._by_topic[study, topic] = text
            logger.warning("Warning: %s", text)

    def add_all(self, texts: Iterable[str]) -> None:
        for text in texts:
            self.add("", text, text)


@contextmanager
def slots_on(
    resources: Resources, notices: Notices, traits: Traits, *, is_timed: bool = False
) -> Iterator[tuple["Pool", Callable[[], int]]]:
    """A pool, and its present size. `traits` are those of what it will run."""
    is_users = traits.kind != "built-in"
    cores, is_local = usable_cores(), resources.is_local
    allotment = resources.allotment(cores)
    needed = resources.slots(cores) * allotment.cpus
    if is_local:
        resources.require_gpus()
        if is_timed and needed > cores:
            logger.warning(
                "%d CPUs' worth of trials share %d cores and will disturb each other's "
                "timings; use fewer workers, or fewer CPUs for each trial",
                needed,
                cores,
            )
        if is_users and not traits.sets_threads:
            notices.add_all(_replaced_variables(allotment))
    with cluster.connect(resources.ray, needed, gpus.visible_count() if allotment.gpus else 0):
        from trimtab_workers.pool.pool import Pool, cluster_slots, node_sizes

        if not is_local:
            allotment = resources.allotment(max(1, *(cpus for cpus, _ in node_sizes())))

        def size() -> int:
            return min(cluster_slots(allotment), resources.workers or sys.maxsize)

        if is_users and not allotment.gpus and size() > 1:
            nodes = [(needed, gpus.visible_count())] if is_local else node_sizes()
            if any(count and cpus >= 2 * allotment.cpus for cpus, count in nodes):
                notices.add_all([_SHARED_GPU])
        yield Pool(size, allotment, notices.add), size


_SHARED_GPU = (
    "Several trials run at once and can all see the same GPU. If your program uses it, they will "
    "slow each other down: set --gpus-per-trial (gpus_per_trial) to 1."
)


def _replaced_variables(allotment: Allotment) -> list[str]:
    owners = own_variables.owners_environment()
    usual = str(allotment.cpus)
    replaced = [
        f"{name}={owners[name]}" for name in THREAD_VARIABLES if owners.get(name, usual) != usual
    ]
    if allotment.is_whole or not replaced:
        return []
    return [
        f"Your environment has {' and '.join(replaced)}, but trials get {usual}, which is their "
        "number of cores. Set --cpus-per-trial (cpus_per_trial) to match, or to all."
    ]
