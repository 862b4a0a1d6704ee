"""Inside the sandbox: starts the objective, and evaluates what the slot sends."""

import importlib
import os
import sys
import threading
import traceback
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection

from trimtab_protocol.errors import InputError
from trimtab_protocol.result import Result, as_json, failure
from trimtab_protocol.warnings.base import Message
from trimtab_workers import process_control, processes
from trimtab_workers.caller.randomness import Generators
from trimtab_workers.objective import Evaluate, FatalObjectiveError, Run, Timing, Workplace
from trimtab_workers.sandbox import messages
from trimtab_workers.sandbox.meter import UsageMeter


def serve(slot: Connection) -> None:
    start: messages.Start = slot.recv()

    def warn(text: Message) -> None:
        slot.send(messages.Warned(text))

    try:
        objective = start.pickled.open(start.scratch / ".modules", warn)
        evaluate = objective.start(Workplace(start.scratch, start.common, start.is_cost, warn))
    except BaseException as error:
        slot.send(messages.GaveUp(f"the objective's set-up failed: {_describe(error)}"))
        return
    _Runner(slot, start, evaluate).serve()


class _Runner:
    def __init__(self, slot: Connection, start: messages.Start, evaluate: Evaluate) -> None:
        self._slot = slot
        self._start = start
        self._evaluate = evaluate
        self._is_function = start.pickled.traits.kind == "function"
        self._helpers = processes.children(os.getpid())
        self._timed_thread: tuple[int, int] | None = None

    def serve(self) -> None:
        if self._is_function:
            sys.meta_path.insert(0, self)
            if any(self._start.lineage):
                Generators().branch(*self._start.lineage)
        self._fork_runners(may_fork=True)
        while True:
            match self._slot.recv():
                case messages.Addressed(runner, _) if runner != os.getpid():
                    pass
                case messages.Addressed(_, messages.Request() as request):
                    self._slot.send(self._answer(request))
                case messages.Addressed(_, messages.Preload(modules)):
                    for module in modules:
                        with suppress(Exception, SystemExit):
                            importlib.import_module(module)
                    self._slot.send(messages.Ready(os.getpid(), self._helpers))
                case messages.Addressed(_, messages.Snapshot()):
                    # A helper process would outlive a killed run, still busy with its work.
                    self._fork_runners(may_fork=not process_control.children(os.getpid()))

    def find_spec(self, name: str, path: object = None, target: object = None) -> None:
        """Tells the slot of each module that a timed call loads, through `sys.meta_path`."""
        if self._timed_thread == (os.getpid(), threading.get_ident()):
            self._slot.send(messages.Importing(name))

    def _fork_runners(self, *, may_fork: bool) -> None:
        """Forks a runner, and a new one whenever it dies.

        This returns in each new runner, or in this process if it cannot fork.
        """
        with warnings.catch_warnings(action="ignore"):
            if may_fork and process_control.is_safe_to_fork():
                generators, deaths = Generators() if self._is_function else None, 0
                while runner := os.fork():
                    code = os.waitstatus_to_exitcode(os.waitpid(runner, 0)[1])
                    self._slot.send(messages.Died(process_control.describe_exit(code)))
                    deaths += 1
                if generators:
                    generators.go_on_after(deaths)
        self._slot.send(messages.Ready(os.getpid(), self._helpers))

    def _answer(self, request: messages.Request) -> messages.Finished | messages.GaveUp:
        run = Run(**vars(request), guard=self._guard, metered=self._metered, report=self._report)
        try:
            result = self._evaluate(run)
        except FatalObjectiveError as error:
            return messages.GaveUp(str(error))
        except BaseException as error:
            result = failure(_describe(error))
        body = as_json(result, is_cost=self._start.is_cost)
        return messages.Finished(body, isinstance(result, Timing))

    @contextmanager
    def _guard(self, seconds: float | None, result: Result, longest: float = 0.0) -> Iterator[None]:
        if seconds is None:
            yield
            return
        self._announce(messages.Deadline(seconds, as_json(result), longest))
        try:
            yield
        finally:
            self._slot.send(messages.Deadline(None, {}))

    @contextmanager
    def _metered(self) -> Iterator[UsageMeter]:
        meter = UsageMeter(self._helpers, self._delay, counts_self=self._is_function)
        self._announce(meter.opening())
        self._timed_thread = os.getpid(), threading.get_ident()
        try:
            meter.begin()
            yield meter
        finally:
            self._timed_thread = None
            self._slot.send(meter.reading())

    def _delay(self) -> float:
        return self._announce(messages.Overdue()).delay

    def _report(self, step: float, value: float, waits: bool) -> bool:
        if waits:
            return self._announce(messages.Reported(step, value, waits)).stop
        self._slot.send(messages.Reported(step, value, waits))
        return False

    def _announce(
        self, message: messages.Deadline | messages.Metering | messages.Overdue | messages.Reported
    ) -> messages.Proceed:
        self._slot.send(message)
        answer: messages.Proceed = self._slot.recv()
        return answer


def _describe(error: BaseException) -> str:
    if isinstance(error, InputError):
        return str(error)
    package = os.path.dirname(os.path.dirname(__file__))
    frames = traceback.extract_tb(error.__traceback__)
    theirs = [frame for frame in frames if not frame.filename.startswith(package)]
    places = "".join(f"\n  at {f.filename}:{f.lineno} in {f.name}" for f in theirs[-5:])
    return f"{type(error).__name__}: {error}{places}"
