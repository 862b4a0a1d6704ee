"""The sandbox's processes.

shield    only waits: Ray kills a dismissed slot's direct children, and must miss the keeper
keeper    kills everything below it once the slot's end of a pipe closes
template  has started the objective, and forks a new runner whenever one dies
runner    evaluates trials; after a warm-up it becomes a template too, so that its
          successors start warm
"""

import faulthandler
import os
import pickle
import shutil
import signal
import sys
import traceback
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from multiprocessing.connection import Connection
from typing import Any

from trimtab_protocol.errors import InputError
from trimtab_protocol.result import Result, as_json, failure
from trimtab_workers import processes
from trimtab_workers.objective import WARMED, Evaluate, Run
from trimtab_workers.sandbox import messages


def keep(lifeline: int, scratch: str) -> None:
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)
    os.read(lifeline, 1)
    processes.kill_children(os.getpid())
    shutil.rmtree(scratch, ignore_errors=True)


def serve(slot: Connection) -> None:
    start: messages.Start = slot.recv()
    sys.path[:] = dict.fromkeys([*start.import_path, *sys.path])
    try:
        evaluate = pickle.loads(start.objective).start(start.workplace)
    except BaseException as error:
        slot.send(messages.StartFailed(_describe(error)))
        return
    _become_runner(slot)
    while True:
        request = slot.recv()
        if isinstance(request, messages.Request) and request.runner == os.getpid():
            result = _evaluate(evaluate, request, slot, start.workplace.is_cost)
            slot.send(messages.Warmed() if result is None else messages.Finished(result))
            if result is None:
                _become_runner(slot)


def _become_runner(slot: Connection) -> None:
    """Returns in a fresh child, again and again; or in this process if it cannot fork."""
    with warnings.catch_warnings(action="ignore"):
        if processes.is_safe_to_fork():
            while runner := os.fork():
                code = os.waitstatus_to_exitcode(os.waitpid(runner, 0)[1])
                slot.send(messages.Died(processes.describe_exit(code)))
    slot.send(messages.Ready(os.getpid()))


def _evaluate(
    evaluate: Evaluate, request: messages.Request, slot: Connection, is_cost: bool
) -> dict[str, Any] | None:
    try:
        result = evaluate(Run(request.params, request.cap, request.timeout, partial(_guard, slot)))
    except BaseException as error:
        result = failure(_describe(error))
    return None if result is WARMED else as_json(result, is_cost=is_cost)


@contextmanager
def _guard(slot: Connection, seconds: float | None, result: Result) -> Iterator[None]:
    if seconds is None:
        yield
        return
    slot.send(messages.Guard(seconds, as_json(result)))
    slot.recv()
    try:
        yield
    finally:
        slot.send(messages.Guard(None, {}))


def _describe(error: BaseException) -> str:
    if isinstance(error, InputError):
        return str(error)
    package = os.path.dirname(os.path.dirname(__file__))
    frames = traceback.extract_tb(error.__traceback__)
    theirs = [frame for frame in frames if not frame.filename.startswith(package)]
    places = "".join(f"\n  at {f.filename}:{f.lineno} in {f.name}" for f in theirs[-5:])
    return f"{type(error).__name__}: {error}{places}"


def main() -> None:
    channel, lifeline, scratch = int(sys.argv[1]), int(sys.argv[2]), sys.argv[3]
    # Ray blocks SIGINT in its processes, and users' programs would inherit that.
    signal.pthread_sigmask(signal.SIG_SETMASK, [])
    signal.signal(signal.SIGINT, signal.default_int_handler)
    if os.fork():
        os.close(channel)
        os.wait()
        return
    processes.adopt_orphans()
    if os.fork():
        os.close(channel)
        keep(lifeline, scratch)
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
