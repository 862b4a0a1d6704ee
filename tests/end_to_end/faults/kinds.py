"""The faults. Each strikes, yields whether it was felt, and is mended, so that two can overlap."""

import contextlib
import time
from functools import partial
from pathlib import Path

import psutil

from tests.end_to_end.faults.deployment import LEASE_SECONDS, NODES, shell


def _within(seconds, deployment, condition):
    """The other of two faults may keep this one from being felt."""
    end = time.monotonic() + seconds
    deployment.work_until(lambda: condition() or time.monotonic() > end)
    return bool(condition())


def full_disk(deployment, random):
    refusals = deployment.proxy.statuses[503]
    with contextlib.suppress(OSError), open("/run/disk/ballast", "wb", buffering=0) as ballast:
        while True:
            ballast.write(bytes(2**20))
    yield _within(8, deployment, lambda: deployment.proxy.statuses[503] > refusals)
    Path("/run/disk/ballast").unlink()
    if deployment.postgres:
        # It shuts down if its log has no room, and must then be started by hand.
        time.sleep(0.5)
        deployment.postgres.revive()


def crashed_database(deployment, random):
    deployment.postgres.crash()
    yield True
    deployment.postgres.revive()


def killed_service(deployment, random):
    deployment.server.kill()
    yield True
    deployment.server.start()


def partition(deployment, random):
    shell("ip link set wire down")
    end = time.monotonic() + random.choice([0.5, LEASE_SECONDS + 1])
    yield True
    deployment.work_until(lambda: time.monotonic() > end)
    shell("ip link set wire up")


def killed_slot(deployment, random):
    if slots := deployment.cluster.slots():
        with contextlib.suppress(psutil.NoSuchProcess):
            random.choice(slots).kill()
    yield bool(slots)


def slot_killed_for_memory(deployment, random):
    slots = deployment.cluster.slots()
    deployment.gauge.show(is_full=True)
    has_struck = _within(8, deployment, lambda: not all(slot.is_running() for slot in slots))
    deployment.gauge.show(is_full=False)
    yield has_struck


def killed_node(deployment, random):
    file = random.choice(sorted(deployment.folder.glob("*.pid")))
    raylet = psutil.Process(int(file.read_text()))
    file.unlink()
    for process in [raylet, *raylet.children(recursive=True)]:
        with contextlib.suppress(psutil.NoSuchProcess):
            process.kill()
    yield True
    deployment.work_until(lambda: deployment.slots() == [NODES - 1])
    deployment.add_node()
    deployment.work_until(lambda: deployment.slots() == [NODES])


def _at_the_proxy(fault, deployment, random):
    deployment.proxy.faults.append(fault)
    yield True
    deployment.work_until(lambda: not deployment.proxy.faults)


# In the order in which two are mended: each needs those before it to be over.
COSTLY = {
    fault.__name__.replace("_", " "): fault
    for fault in (
        full_disk,
        crashed_database,
        killed_service,
        partition,
        killed_slot,
        slot_killed_for_memory,
        killed_node,
    )
}
CHEAP = {fault: partial(_at_the_proxy, fault) for fault in ("drop", "repeat", "repeat late")}
