"""Keeps a number of slots at work on one study."""

import logging
import secrets
import socket
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import ray
from ray._private import worker as ray_worker
from ray.exceptions import RayActorError, RayTaskError

from trimtab_workers.errors import InputError
from trimtab_workers.slot import Assignment, Slot

_LOOK_SECONDS = 0.5
_MOST_DEATHS_IN_VAIN = 20


@contextmanager
def _notices_logged() -> Iterator[None]:
    """Ray prints its notices, such as a slot's death, on the output that holds the result."""

    def log(data: dict[str, Any], ignore_prefix: bool) -> None:
        logging.getLogger("trimtab").warning("Ray: %s", " ".join(data["lines"]))

    original, ray_worker.print_to_stdstream = ray_worker.print_to_stdstream, log
    try:
        yield
    finally:
        ray_worker.print_to_stdstream = original


class Pool:
    """Ray must be connected. No slot waits for another."""

    def __init__(self, assignment: Assignment, size: int) -> None:
        self._assignment = assignment
        self._size = size
        self._prefix = f"{socket.gethostname()[:100]}-{secrets.token_hex(2)}"
        self._working: dict[Any, tuple[str, Any]] = {}

    @_notices_logged()
    def run(self, progress: Callable[[], int | None]) -> None:
        """Until the study ends. `progress` gives the trials settled so far, or None at the end."""
        if self._assignment.cpus > max(node["Resources"].get("CPU", 0) for node in ray.nodes()):
            raise InputError("cpus_per_trial: no node of the cluster has that many; lower it")
        try:
            for index in range(self._size):
                self._start(f"{self._prefix}/{index + 1}")
            settled, deaths = 0, 0
            while (now_settled := progress()) is not None:
                deaths = deaths if now_settled == settled else 0
                settled = now_settled
                ended, _ = ray.wait(list(self._working), timeout=_LOOK_SECONDS)
                if ended and self._has_finished(ended[0]):
                    return
                deaths += len(ended)
                if deaths > _MOST_DEATHS_IN_VAIN + 3 * self._size:
                    raise InputError("slots keep dying; check the nodes' memory and Ray's logs")
        finally:
            self._dismiss()

    def _start(self, name: str) -> None:
        actor: Any = ray.remote(Slot).options(num_cpus=self._assignment.cpus).remote(name)
        self._working[actor.work.remote(self._assignment)] = name, actor

    def _has_finished(self, work: Any) -> bool:
        try:
            ray.get(work)
        except RayTaskError as error:
            raise error.cause from None
        except RayActorError:
            name, _ = self._working.pop(work)
            self._assignment.study.as_worker(name).release(crashed=True)
            self._start(name)
            return False
        return True

    def _dismiss(self) -> None:
        for _, actor in self._working.values():
            ray.kill(actor)
        ray.wait(list(self._working), num_returns=len(self._working), timeout=1.0)
        for name, _ in self._working.values():
            self._assignment.study.as_worker(name).release()


def cluster_cpus() -> int:
    return max(1, int(ray.cluster_resources().get("CPU", 1)))
