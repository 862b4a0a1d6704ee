"""Starts and ends processes, including those that have left their parent or group."""

import contextlib
import ctypes
import os
import signal
import sys
import time
from collections.abc import Callable, Iterable, Mapping

import psutil

_PR_SET_CHILD_SUBREAPER = 36
_ROUNDS = 10
# getrusage and wait4 give peak memory in units of this many bytes.
PEAK_UNIT = 1 if sys.platform == "darwin" else 1024
# Open MPI's launcher takes up to two seconds to end its ranks and remove their shared memory.
_GRACE_SECONDS = 3.0


def adopt_orphans() -> None:
    """Makes descendants whose parent dies become this process's children, not init's."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)


def children(pid: int) -> set[int]:
    try:
        return {child.pid for child in psutil.Process(pid).children()}
    except psutil.Error:
        return set()


def with_ids(pids: Iterable[int]) -> list[psutil.Process]:
    """The processes with these ids that still exist."""
    found = []
    for pid in pids:
        with contextlib.suppress(psutil.Error):
            found.append(psutil.Process(pid))
    return found


def descendants(pids: Iterable[int]) -> list[psutil.Process]:
    """These processes and all their descendants."""
    found = with_ids(pids)
    for root in list(found):
        with contextlib.suppress(psutil.Error):
            found.extend(root.children(recursive=True))
    return found


def kill_all(doomed: Iterable[psutil.Process]) -> None:
    for process in doomed:
        with contextlib.suppress(psutil.Error):
            process.kill()


def ask_to_end(asked: list[psutil.Process], pause: Callable[[float], object] = time.sleep) -> None:
    """Sends SIGTERM, and waits a little for them to clean up. The caller kills what remains."""
    for process in asked:
        with contextlib.suppress(psutil.Error):
            process.terminate()
            process.resume()
    deadline, seconds = time.monotonic() + _GRACE_SECONDS, 0.0005
    while (asked := list(filter(_is_alive, asked))) and time.monotonic() < deadline:
        pause(seconds := min(2 * seconds, 0.02))


def _is_alive(process: psutil.Process) -> bool:
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.Error:
        return False


def kill_children(pid: int, spare: Iterable[int] = ()) -> None:
    """Kills a process's children and their descendants, except the `spare` children.

    It repeats, since a child that forks as it is killed leaves an orphan to adopt.
    """
    seen = set(spare)
    for _ in range(_ROUNDS):
        if not (found := children(pid) - seen):
            return
        kill_all(descendants(found))
        seen |= found


def encoded(text: str) -> bytes:
    """An argument as the locale spells it, or as UTF-8 if the locale cannot."""
    try:
        return os.fsencode(text)
    except UnicodeEncodeError:
        return text.encode(errors="surrogateescape")


def encoded_variables(environment: Mapping[str, str]) -> dict[bytes, bytes]:
    return {encoded(name): encoded(text) for name, text in environment.items()}


def describe_exit(code: int) -> str:
    """How a process ended, in words. `code` is negative for a signal, as in subprocess."""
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
