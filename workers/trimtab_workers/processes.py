"""Reads what Linux's /proc says of running processes. One that has just ended is left out.

psutil finds children by reading every process of the machine, which is too slow to do while a run
is being timed on the same core.
"""

import os
import time
from collections.abc import Collection, Iterable
from contextlib import suppress
from functools import cache
from typing import NamedTuple

from trimtab_workers import process_control

_TICKS = os.sysconf("SC_CLK_TCK")
_PAGE = os.sysconf("SC_PAGE_SIZE")

TICK = 1 / _TICKS
# The least delay that counts, in seconds. Starting a program waits for a core nearly this long on a
# quiet machine.
LEAST_DELAY = 0.001


class ProcessInfo(NamedTuple):
    """A process. Its `cpu_seconds` include the children that it has waited for."""

    pid: int
    name: str
    cpu_seconds: float
    resident: int
    threads: list[int]


class ThreadTimes(NamedTuple):
    """The seconds that a thread has run, and has waited for a core. Throttling is a wait too."""

    ran: float = 0.0
    waited: float = 0.0

    def since(self, earlier: "ThreadTimes") -> "ThreadTimes":
        return ThreadTimes(self.ran - earlier.ran, self.waited - earlier.waited)


class CoreTimes(NamedTuple):
    """The seconds that some cores were idle, and that a hypervisor stole from them.

    They are summed over `lines` lines of /proc/stat, which was read at the time `at`.
    """

    at: float
    idle: float
    stolen: float
    lines: int


def process_tree(roots: Iterable[int]) -> list[ProcessInfo]:
    """These processes and all their descendants."""
    members: dict[int, ProcessInfo] = {}
    waiting: list[tuple[int, list[str]]] = [(pid, []) for pid in roots]
    while waiting:
        pid, parents_image = waiting.pop()
        head, _, rest = _read(f"{pid}/stat").rpartition(")")
        if pid in members or not (fields := rest.split()):
            continue
        # Between vfork and exec, a child shows its parent's memory as its own.
        image = [fields[20], fields[21], fields[25]]
        resident = 0 if image == parents_image else int(fields[21]) * _PAGE
        cpu_seconds = _own_seconds(pid) + (int(fields[13]) + int(fields[14])) / _TICKS
        threads = _threads(pid)
        members[pid] = ProcessInfo(pid, head.partition("(")[2], cpu_seconds, resident, threads)
        waiting += [(child, image) for child in children(pid, threads)]
    return list(members.values())


def children(pid: int, threads: Iterable[int] = ()) -> list[int]:
    if not _lists_children():
        return list(process_control.children(pid))
    listed = (_read(f"{pid}/task/{thread}/children") for thread in threads or _threads(pid))
    return [int(child) for text in listed for child in text.split()]


def peak_memory(pid: int) -> int:
    return _sizes(f"{pid}/status", ("VmHWM",))[0]


def forget_own_peak() -> None:
    with suppress(OSError), open("/proc/self/clear_refs", "wb", buffering=0) as control:
        control.write(b"5")


def joint_memory(members: list[ProcessInfo]) -> int:
    """The bytes that these processes hold, with shared pages counted once.

    Reading them takes about 10 ms a GiB.
    """
    largest = max(members, key=lambda member: member.resident)
    shares = own_pages = 0
    for member in (member for member in members if member.resident):
        keys = ("Pss", "Private_Clean", "Private_Dirty")
        share, *private = _sizes(f"{member.pid}/smaps_rollup", keys)
        shares += share
        own_pages += member.resident if member is largest else sum(private)
    # Both figures are too low. `shares` misses part of the pages that outsiders also use, and
    # `own_pages` misses the pages that only the smaller processes share.
    return max(shares, own_pages)


def thread_times(pid: int, thread: int) -> ThreadTimes:
    """A thread's times. A process that has ended keeps them until it is waited for."""
    return ThreadTimes(
        *(int(count) / 1e9 for count in _read(f"{pid}/task/{thread}/schedstat").split()[:2])
    )


def times_by_thread(members: Iterable[ProcessInfo]) -> dict[int, ThreadTimes]:
    return {thread: thread_times(each.pid, thread) for each in members for thread in each.threads}


def own_thread_times() -> ThreadTimes:
    """This thread's times. Its own clock says how long it ran, since /proc may be a tick old."""
    waited = _read("thread-self/schedstat").split()[1:2]
    return ThreadTimes(time.thread_time(), int(waited[0]) / 1e9 if waited else 0.0)


def share_lost(delay: float, seconds: float) -> float:
    """The share of a run's time that was lost to `delay`, which is called its disturbance.

    It stays below 1, so that some time is left when it is taken off.
    """
    return round(min(delay / seconds, 0.999), 4) if delay >= LEAST_DELAY else 0.0


def core_times(cpus: Collection[int]) -> CoreTimes:
    rows = [line.split() for line in _read("stat").splitlines() if line.startswith("cpu")]
    names = {f"cpu{cpu}" for cpu in cpus}
    own = [row for row in rows if row[0] in names]
    # The line for the whole machine is rounded only once.
    own = rows[:1] if len(own) == len(rows) - 1 else own
    idle, waiting_on_disk, stolen = (TICK * sum(int(r[at]) for r in own) for at in (4, 5, 8))
    return CoreTimes(time.monotonic(), idle + waiting_on_disk, stolen, len(own))


def is_runnable(pid: int, thread: int) -> bool:
    return _read(f"{pid}/task/{thread}/stat").rpartition(")")[2].startswith(" R")


def has_ended(pid: int) -> bool:
    """Whether the process is gone, or only waits for its parent to read its status."""
    return _read(f"{pid}/stat").rpartition(")")[2][1:2] in ("", "Z", "X")


def arguments(pid: int) -> list[str]:
    return _read(f"{pid}/cmdline").rstrip("\0").split("\0")


def mapped_files(pid: int) -> str:
    return _read(f"{pid}/maps")


def _own_seconds(pid: int) -> float:
    try:
        # The id of a process's CPU clock, as clock_getcpuclockid(3) makes it.
        return time.clock_gettime(~pid << 3 | 2)
    except OSError:
        return 0.0


def _threads(pid: int) -> list[int]:
    try:
        return [int(name) for name in os.listdir(f"/proc/{pid}/task")]
    except OSError:
        return []


@cache
def _lists_children() -> bool:
    return os.path.exists(f"/proc/self/task/{os.getpid()}/children")


def _sizes(path: str, keys: Iterable[str]) -> list[int]:
    text = _read(path)
    return [1024 * int(text.partition(f"\n{key}:")[2].partition("kB")[0] or 0) for key in keys]


def _read(path: str) -> str:
    try:
        with open(f"/proc/{path}", "rb", buffering=0) as file:
            return file.readall().decode(errors="replace")
    except OSError:
        return ""
