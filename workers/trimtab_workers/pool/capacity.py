"""Where slots may go: physical cores that no other job holds.

Nothing is asked of Ray that it cannot give at once, since pending demand drives its autoscaler.
"""

import logging
import sys
import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import ray
from ray.exceptions import RayError, TaskUnschedulableError

from trimtab_protocol.warnings import operating
from trimtab_protocol.warnings.base import log
from trimtab_workers.allotment import Allotment
from trimtab_workers.pool import internals
from trimtab_workers.pool.memory import shortage_in
from trimtab_workers.pool.node import Backoff, Fault, Node
from trimtab_workers.pool.survey import cores_of, survey

_SURVEY_SECONDS = 10.0
# Ray's figures of free resources may lag by this long.
_LAG_SECONDS = 2.0
# A slot that takes longer than this to start is taken to be pending. That is rare if Ray can refuse
# an actor, so the limit is then longer.
_START_SECONDS, _START_SECONDS_IF_REFUSED = 5.0, 60.0

logger = logging.getLogger("trimtab")


@dataclass(eq=False)
class Place:
    """A slot's part of a node. `options` are those of its actor."""

    node: Node
    allotment: Allotment
    options: dict[str, Any]
    since: float = field(default_factory=time.monotonic)
    is_starting: bool = True


def fault_of(error: RayError) -> Fault:
    if cause := shortage_in(error):
        return Fault(cause, is_shortage=True)
    return Fault(str(getattr(error, "cause", None) or error).strip())


class Capacity:
    """Counts the room for slots on each node, and hands out places.

    Ray must be connected. A private Ray has a CPU for each core, and no other tenant.

    If the allotment is whole, it grows and shrinks with the largest node.
    """

    def __init__(self, allotment: Allotment, most: int | None, *, is_private: bool) -> None:
        self.allotment = allotment
        self.is_private = is_private
        self._most = most or sys.maxsize
        self._nodes: dict[str, Node] = {}
        self._list_nodes()
        if calls := [node.surveying for node in self.nodes if node.surveying]:
            ray.wait(calls, num_returns=len(calls), timeout=_SURVEY_SECONDS)
        self.refresh()

    @property
    def nodes(self) -> list[Node]:
        """The live nodes that have CPUs."""
        return list(self._nodes.values())

    @property
    def size(self) -> int:
        """How many slots the pool has, or could have now."""
        now, count = time.monotonic(), 0
        for node in self.nodes:
            lately = node.had if now < node.had_at + _LAG_SECONDS else 0
            possible = max(node.slots, lately, node.slots - node.starting + node.room)
            is_shunned = node.backoff.is_spent and node.backoff.is_pausing
            count += min(node.slots if is_shunned else possible, self._limit(node))
        return min(count, self._most)

    @property
    def fits(self) -> bool:
        """Whether a node could hold a slot if no other job used it."""
        return any(map(self._limit, self.nodes))

    @property
    def is_too_small(self) -> bool:
        """Whether no node could hold a slot. That is not known until all are surveyed."""
        return not self.fits and all(node.cores for node in self.nodes)

    @property
    def fault(self) -> Fault | None:
        """Why slots keep dying, if they do so on every node that could hold one."""
        nodes = [node for node in self.nodes if self._limit(node) or not node.cores]
        is_hopeless = all(node.backoff.is_spent and not node.slots for node in nodes)
        return nodes[0].fault if nodes and is_hopeless else None

    def refresh(self) -> None:
        self._list_nodes()
        self._collect_surveys()
        if self.allotment.is_whole and not self.is_private:
            largest = max((node.cores for node in self.nodes), default=0)
            self.allotment = replace(self.allotment, cpus=max(1, largest))
        for node, room in self._rooms():
            node.room = room

    def take(self) -> Iterator[Place]:
        """Places for as many more slots as can start now. It fills a node before the next."""
        left = self._most - sum(node.slots for node in self.nodes)
        for node in sorted(self.nodes, key=lambda node: (node.backoff.failures, -node.room)):
            # Ray's figures may not count the slots that are starting.
            if node.starting or node.backoff.is_pausing:
                continue
            for _ in range(min(left, node.room, self._limit(node) - node.slots)):
                options = {"num_cpus": self._cpus(node), "num_gpus": self.allotment.gpus}
                where = {"scheduling_strategy": internals.only_on(node.id)}
                node.slots += 1
                node.starting += 1
                left -= 1
                yield Place(node, self.allotment, options if self.is_private else options | where)

    def confirm(self, place: Place) -> None:
        """Records that the slot in this place has started."""
        if place.is_starting:
            node, place.is_starting = place.node, False
            node.starting -= 1
            node.room = max(0, node.room - 1)

    def give_back(self, place: Place) -> None:
        node, now = place.node, time.monotonic()
        if place.is_starting:
            node.starting -= 1
        else:
            earlier = node.had if now < node.had_at + _LAG_SECONDS else 0
            node.had, node.had_at = max(earlier, node.slots - node.starting), now
        node.slots -= 1

    def note_refusal(self, place: Place) -> None:
        """Records that Ray refused a slot, because another job took the room first."""
        place.node.refused_at, place.node.room = time.monotonic(), 0

    def note_failure(self, node: Node, began: float, fault: Fault) -> None:
        """Records that a slot died before it had a trial."""
        was_spent = node.backoff.is_spent
        node.backoff.fail(began)
        node.fault = fault
        if node.backoff.is_spent and not was_spent and len(self.nodes) > 1:
            log(logger, operating.SLOTS_DYING(address=node.address, reason=fault.cause))

    def withdraw_overdue(self, places: list[Place]) -> list[Place]:
        """The places whose slots are so late that they may be pending.

        In case they are only slow, the next slots on their nodes get longer to start.
        """
        if self.is_private:
            return []
        now = time.monotonic()
        overdue = [p for p in places if p.is_starting and now > p.since + p.node.start_seconds]
        for node in {place.node for place in overdue}:
            node.start_seconds = min(2 * node.start_seconds, 2 * _START_SECONDS_IF_REFUSED)
            node.refused_at = now
        return overdue

    def is_surplus(self, place: Place) -> bool:
        return place.allotment != self.allotment or place.node.slots > self._limit(place.node)

    def _limit(self, node: Node) -> int:
        """The slots that the node would hold if no other job used it."""
        count = node.cores // self.allotment.cpus
        if self.allotment.gpus:
            count = min(count, node.gpus // self.allotment.gpus)
        return min(count, 1) if node.suspects else count

    def _cpus(self, node: Node) -> int:
        """The Ray CPUs that a slot's cores stand for."""
        return self.allotment.cpus * node.cpus // node.cores

    def _rooms(self) -> Iterator[tuple[Node, int]]:
        if self.is_private:
            yield from ((node, self._limit(node)) for node in self.nodes)
            return
        by_node, now = internals.free_by_node(), time.monotonic()
        # With only the sum known, nodes are tried in turn, and refusals show which are full.
        anywhere = dict(ray.available_resources()) if by_node is None else {}
        for node in sorted(self.nodes, key=lambda node: (node.refused_at, node.id)):
            most = self._limit(node) - node.slots + node.starting
            if most <= 0 or now < node.refused_at + _LAG_SECONDS:
                yield node, 0
                continue
            free = anywhere if by_node is None else by_node.get(node.id, {})
            needs = {"CPU": self._cpus(node), "GPU": self.allotment.gpus}
            yield node, (room := min(most, _fitting(needs, free)))
            for name, amount in needs.items():
                free[name] = free.get(name, 0) - room * amount

    def _list_nodes(self) -> None:
        known, self._nodes = self._nodes, {}
        seconds = _START_SECONDS_IF_REFUSED if internals.can_refuse() else _START_SECONDS
        for entry in ray.nodes():
            cpus, gpus = (int(entry["Resources"].get(name, 0)) for name in ("CPU", "GPU"))
            if not (entry["Alive"] and cpus):
                continue
            key, address = entry["NodeID"], entry["NodeManagerAddress"]
            node = known.pop(key, None) or Node(key, address, cpus, gpus, Backoff(), seconds)
            node.cpus, node.gpus, self._nodes[key] = cpus, gpus, node
            if self.is_private:
                node.cores = cpus
            elif not (node.found or node.surveying or node.backoff.is_pausing):
                node.surveying = _run_on(node, survey)
        for lost in known.values():
            lost.cores = 0

    def _collect_surveys(self) -> None:
        calls = {node.surveying: node for node in self.nodes if node.surveying}
        ended = ray.wait(list(calls), num_returns=len(calls), timeout=0)[0] if calls else []
        for call in ended:
            node = calls[call]
            node.surveying = None
            try:
                node.found = ray.get(call)
            except TaskUnschedulableError:
                # The node is leaving, or so new that the others have not heard of it.
                continue
            except RayError as error:
                self.note_failure(node, time.monotonic(), fault_of(error))
        surveyed = {node: (node.found, node.cpus) for node in self.nodes if node.found}
        for node, cores in zip(surveyed, cores_of(list(surveyed.values())), strict=True):
            node.cores = cores


def _fitting(needs: Mapping[str, int], free: Mapping[str, float]) -> int:
    return int(min(free.get(name, 0) // amount for name, amount in needs.items() if amount))


def _run_on(node: Node, function: Callable[[], object]) -> Any:
    """Starts a task on a node. The task takes no CPU, so it runs on a full node too."""
    where = internals.only_on(node.id)
    task = ray.remote(function).options(num_cpus=0, max_retries=0, scheduling_strategy=where)
    return task.remote()
