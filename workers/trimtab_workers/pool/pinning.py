"""Gives a slot physical cores that no other slot on the machine has."""

import fcntl
import os
import socket
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import psutil

from trimtab_protocol.errors import InputError
from trimtab_workers.cgroups import quota
from trimtab_workers.pool.cpus import is_confined, physical_cores, threads_of

_CLAIM = "trimtab-core"
_FOLDER_VARIABLE = "TRIMTAB_CORE_CLAIMS"
# Linux shows this setting in the host's network namespace alone.
_HOSTS_SETTING = Path("/proc/sys/net/core/netdev_max_backlog")


@contextmanager
def pinned(count: int) -> Iterator[None]:
    """Pins this thread and its future children, if enough cores are known to be free."""
    folder = os.environ.get(_FOLDER_VARIABLE)
    if not hasattr(os, "sched_setaffinity") or (not folder and _may_have_unseen_neighbours()):
        yield
        return
    with ExitStack() as claims:
        mine: list[list[int]] = []
        # The first core tends to serve interrupts, so it goes last.
        for core in physical_cores()[::-1]:
            if len(mine) < count and _claim(f"{_CLAIM}-{threads_of(core[0])[0]}", folder, claims):
                mine.append(core)
        if len(mine) == count:
            claims.callback(os.sched_setaffinity, 0, os.sched_getaffinity(0))
            os.sched_setaffinity(0, [cpu for core in mine for cpu in core])
        else:
            claims.close()
        yield


def _may_have_unseen_neighbours() -> bool:
    """Whether this is a container that shares its cores, which another might pin as well."""
    if _HOSTS_SETTING.exists():
        return False
    if quota().cores < len(physical_cores()):
        return True
    # A namespace with loopback alone only keeps a command off the network.
    is_connected = any(link.isup for name, link in psutil.net_if_stats().items() if name != "lo")
    return is_connected and not is_confined()


def _claim(name: str, folder: str | None, claims: ExitStack) -> bool:
    """Tries to lock a core's name, and returns whether it did. The lock ends with its process.

    An abstract socket needs no file, but only a file is seen from another network namespace.
    """
    with ExitStack() as locks:
        try:
            locks.enter_context(socket.socket(socket.AF_UNIX)).bind(f"\0{name}")
            if folder:
                locks.callback(os.close, file := _open(Path(folder, name)))
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError:
            return False
        claims.enter_context(locks.pop_all())
    return True


def _open(path: Path) -> int:
    try:
        # Reading is enough for a lock, and all that another user's file allows.
        return os.open(path, os.O_RDONLY | (0 if path.exists() else os.O_CREAT), 0o644)
    except OSError as error:
        raise InputError(
            f"{_FOLDER_VARIABLE}: cannot open {path} ({error.strerror}); "
            "name a folder that all of this machine's containers can write to"
        ) from None
