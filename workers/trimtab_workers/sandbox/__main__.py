"""The sandbox's processes.

shield    only waits: Ray kills a dismissed slot's direct children, and must miss the keeper
keeper    ends everything below it once the slot's end of a pipe closes
template  has started the objective, and forks a new runner whenever one dies
runner    evaluates trials; once warm it may become a template too, so that its successors
          start warm
"""

import faulthandler
import fcntl
import os
import shutil
import signal
import sys
from contextlib import suppress
from multiprocessing.connection import Connection

from trimtab_workers import process_control
from trimtab_workers.sandbox.runner import serve


def keep(lifeline: int, scratch: str, common: str) -> None:
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)
    os.makedirs(common, mode=0o700, exist_ok=True)
    fcntl.flock(share := os.open(common, os.O_RDONLY), fcntl.LOCK_SH)
    os.read(lifeline, 1)
    process_control.ask_to_end(
        asked := process_control.descendants(process_control.children(os.getpid()))
    )
    # A runner that was leaving just then has hidden its children from the first look.
    missed = process_control.descendants(process_control.children(os.getpid()))
    process_control.ask_to_end([process for process in missed if process not in asked])
    process_control.kill_children(os.getpid())
    shutil.rmtree(scratch, ignore_errors=True)
    # The last slot to leave gets the lock.
    fcntl.flock(share, fcntl.LOCK_UN)
    with suppress(OSError):
        fcntl.flock(share, fcntl.LOCK_EX | fcntl.LOCK_NB)
        shutil.rmtree(common, ignore_errors=True)


def main() -> None:
    channel, lifeline = int(sys.argv[1]), int(sys.argv[2])
    # Ray blocks SIGINT in its processes, and users' programs would inherit that.
    signal.pthread_sigmask(signal.SIG_SETMASK, [])
    signal.signal(signal.SIGINT, signal.default_int_handler)
    if os.fork():
        os.close(channel)
        os.wait()
        return
    process_control.adopt_orphans()
    if os.fork():
        os.close(channel)
        keep(lifeline, *sys.argv[3:5])
        return
    os.close(lifeline)
    os.set_inheritable(channel, False)
    # A program that signals its own process group must not take the keeper with it.
    os.setpgid(0, 0)
    # A crash in native code then says which line of Python led to it.
    faulthandler.enable(all_threads=False)
    try:
        serve(Connection(channel))
    finally:
        os._exit(0)


if __name__ == "__main__":
    main()
