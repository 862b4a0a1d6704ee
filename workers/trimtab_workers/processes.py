"""Ending processes, however they have tried to get away."""

import contextlib
import ctypes
import os
import signal
import sys
from collections.abc import Iterable

import psutil

_PR_SET_CHILD_SUBREAPER = 36
_ROUNDS = 10


def adopt_orphans() -> None:
    """Descendants whose parent dies become this process's children, not init's."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)


def children(pid: int) -> set[int]:
    try:
        return {child.pid for child in psutil.Process(pid).children()}
    except psutil.Error:
        return set()


def descendants(pids: Iterable[int]) -> list[psutil.Process]:
    """These processes and all below them."""
    found = []
    for pid in pids:
        with contextlib.suppress(psutil.Error):
            found.append(root := psutil.Process(pid))
            found.extend(root.children(recursive=True))
    return found


def kill_all(doomed: Iterable[psutil.Process]) -> None:
    for process in doomed:
        with contextlib.suppress(psutil.Error):
            process.kill()


def kill_children(pid: int, spare: Iterable[int] = ()) -> None:
    """Repeats, since a child that forks as it is killed leaves an orphan to adopt."""
    seen = set(spare)
    for _ in range(_ROUNDS):
        if not (found := children(pid) - seen):
            return
        kill_all(descendants(found))
        seen |= found


def describe_exit(code: int) -> str:
    """`code` as subprocess gives it: negative for a signal."""
    if code >= 0:
        return f"exited with status {code}"
    return f"was ended by signal {-code} ({signal.strsignal(-code)})"


def is_safe_to_fork() -> bool:
    """Whether no thread is running that a copy of this process would miss."""
    me = psutil.Process()
    if me.num_threads() > 1:
        # BLAS libraries stop their threads at a fork and restart them on demand.
        if (pid := os.fork()) == 0:
            os._exit(0)
        os.waitpid(pid, 0)
    return me.num_threads() == 1
