"""Gives a slot physical cores that no other slot on the machine has."""

import os
import random
import socket
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from trimtab_workers.pool.cpus import physical_cores, usable_cores

_CLAIM = "trimtab-core"


@contextmanager
def pinned(count: int) -> Iterator[None]:
    """Pins this thread and its future children, if the system allows and enough cores are free."""
    if not hasattr(os, "sched_setaffinity"):
        yield
        return
    # The first core tends to serve interrupts, so it goes last.
    cores = physical_cores()[::-1]
    if usable_cores() < len(cores):
        # Containers under a quota share the machine's cores, and cannot see each other's claims.
        random.SystemRandom().shuffle(cores)
    with ExitStack() as claims:
        mine: list[list[int]] = []
        for core in cores:
            if len(mine) < count and _claim(core[0], claims):
                mine.append(core)
        if len(mine) == count:
            claims.callback(os.sched_setaffinity, 0, os.sched_getaffinity(0))
            os.sched_setaffinity(0, [cpu for core in mine for cpu in core])
        else:
            claims.close()
        yield


def _claim(cpu: int, claims: ExitStack) -> bool:
    """An abstract socket's name is a lock that needs no file and dies with its process."""
    lock = socket.socket(socket.AF_UNIX)
    try:
        lock.bind(f"\0{_CLAIM}-{cpu}")
    except OSError:
        lock.close()
        return False
    claims.enter_context(lock)
    return True
