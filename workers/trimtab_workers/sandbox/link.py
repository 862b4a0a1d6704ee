"""A slot's control of the sandbox's processes: it starts them, sends runs, and kills them."""

import math
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Mapping, Sequence
from multiprocessing.connection import Pipe, wait
from pathlib import Path
from typing import Any, NamedTuple

from trimtab_protocol.errors import InputError
from trimtab_protocol.result import as_json, failure
from trimtab_protocol.warnings.base import Message
from trimtab_workers import process_control, processes
from trimtab_workers.allotment import MPI_LAUNCHER
from trimtab_workers.objective import FatalObjectiveError, stretched
from trimtab_workers.sandbox import messages
from trimtab_workers.sandbox.pickling import PickledObjective
from trimtab_workers.sandbox.watch import Watch
from trimtab_workers.tail import Tail

_LOOK_SECONDS = 0.2

# Such a function takes a run's step and value, and returns whether to stop the run.
Advise = Callable[[float, float], bool]


class Cancelled(Exception):
    """The study no longer wants the result."""


class Attempt(NamedTuple):
    """The outcome of one run. `imports` are the modules that the timed call loaded."""

    result: dict[str, Any]
    is_timing: bool
    seconds: float
    imports: list[str]
    is_runner_lost: bool

    @property
    def is_ok(self) -> bool:
        return bool(self.result["status"] == "ok")


class Link:
    """The connection to a sandbox's processes. `number` is 0 for a pool's first slot."""

    def __init__(
        self,
        pickled: PickledObjective,
        environment: Mapping[str, str],
        warn: Callable[[str, Message], None],
        *,
        is_cost: bool,
        number: int,
    ) -> None:
        self._pickled = pickled
        self._environment = process_control.encoded_variables(environment)
        self.warn = warn
        self._is_cost = is_cost
        self._number = number
        self._starts = 0
        self._runner: int | None = None
        self._keeper: int | None = None
        self._residents: set[int] = set()
        self._helpers: list[int] = []
        self._open()

    def attempt(
        self,
        request: messages.Request,
        watch: Watch,
        is_cancelled: Callable[[], bool],
        advise: Advise | None = None,
    ) -> Attempt:
        runner = self.wait_until_ready()
        self._output = Tail()
        guard, deadline, imports = messages.Deadline(None, {}), None, []
        self._send(messages.Addressed(runner, request))
        result: dict[str, Any] | None = None
        is_timing, is_pruned, began = False, False, 0.0
        while result is None:
            now = time.monotonic()
            pause = 0.0 if is_pruned else _LOOK_SECONDS
            wake = min(deadline or math.inf, watch.next_look, now + pause)
            match self._receive(max(0.0, wake - now)):
                case messages.Deadline() as guard:
                    began = time.monotonic()
                    deadline = None if guard.seconds is None else began + guard.seconds
                    if deadline is not None:
                        self._send(messages.Proceed())
                case messages.Metering() as metering:
                    watch.begin(metering)
                    self._send(messages.Proceed())
                case messages.Overdue():
                    self._send(messages.Proceed(watch.delay_so_far()))
                case messages.Metered() as metered:
                    watch.end(metered)
                    is_pruned = False
                case messages.Reported() if is_pruned:
                    # To ask about each report that has queued up would only put off the stop.
                    pass
                case messages.Reported(step, value, waits):
                    heard = time.monotonic()
                    stop = bool(advise and advise(step, value))
                    is_pruned = stop and not waits
                    if waits:
                        # The wait for the service is no part of the run.
                        began += (waited := time.monotonic() - heard)
                        deadline = deadline and deadline + waited
                        self._send(messages.Proceed(stop=stop))
                case messages.Importing(module):
                    imports.append(module)
                case messages.Finished() as finished:
                    result, is_timing = finished.result, finished.is_timing
                case messages.GaveUp(error):
                    raise FatalObjectiveError(error)
                case messages.Died(cause):
                    self._kill(None)
                    result = as_json(failure(f"the run's process {cause}"))
                case None if is_pruned:
                    watch.look()
                    self._kill(runner)
                    result = {"status": "pruned"}
                case None if deadline is not None and deadline <= now:
                    delay = watch.delay_so_far()
                    deadline = began + stretched(guard.seconds or 0.0, guard.longest, delay)
                    if deadline < time.monotonic() + processes.LEAST_DELAY:
                        watch.cut_short()
                        self._kill(runner)
                        result = guard.result
                case None if is_cancelled():
                    self._kill(runner)
                    raise Cancelled
                case None if watch.next_look <= now:
                    watch.look()
                    if watch.excess:
                        self._kill(runner, is_urgent=True)
                        result = {}
        if watch.excess:
            result = as_json(failure(watch.complaint))
        result = self._completed(result, watch)
        if "disturbance" not in result:
            result = result | watch.disturbance(result, is_timing=is_timing)
        return Attempt(result, is_timing, watch.seconds, imports, not self._runner)

    def preload(self, modules: list[str]) -> None:
        self._order(messages.Preload(modules))

    def snapshot(self) -> bool:
        """Asks the runner to become a template, and returns whether it did.

        Its successors then start as warm as it is.
        """
        return self.wait_until_ready() != self._order(messages.Snapshot())

    def process_tree(self) -> list[processes.ProcessInfo]:
        """The processes of the run in hand. A command's runner only waits for them."""
        if not self._runner:
            return []
        is_bystander = self._pickled.traits.kind == "command"
        roots = processes.children(self._runner) if is_bystander else [self._runner]
        return processes.process_tree([*roots, *self._helpers, *self._strays()])

    def wait_until_ready(self) -> int:
        """The runner's process id, once the objective has started."""
        while self._runner is None:
            if self._channel.closed:
                self.close()
                self._open()
            match self._receive(None):
                case messages.Ready(runner, helpers):
                    self._runner, self._helpers = runner, helpers
                    self._keeper = self._keeper or min(process_control.children(self._shield.pid))
                    self._residents = set(processes.children(self._keeper))
                case messages.GaveUp(error):
                    raise InputError(error)
                case messages.Died() if self._keeper is None:
                    raise InputError(f"the objective's set-up crashed: {self._output.text()}")
        return self._runner

    def close(self) -> None:
        self._channel.close()
        os.close(self._lifeline)
        os.close(self._stream)
        self._shield.wait()

    def _open(self) -> None:
        pickled, scratch = self._pickled, Path(tempfile.mkdtemp(prefix="trimtab-slot-"))
        common = scratch.with_name(f"trimtab-common-{pickled.token}")
        self._channel, far_end = Pipe()
        lifeline, self._lifeline = os.pipe()
        self._stream, output = os.pipe()
        os.set_blocking(self._stream, False)
        passed = (far_end.fileno(), lifeline)
        python = [sys.executable, *pickled.python_options, "-uPm", "trimtab_workers.sandbox"]
        self._shield = subprocess.Popen(
            [*python, *map(str, (*passed, scratch, common))],
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
            pass_fds=passed,
            start_new_session=True,
            cwd=pickled.folder if os.path.isdir(pickled.folder) else None,
            env=self._environment,
        )
        far_end.close()
        os.close(lifeline)
        os.close(output)
        self._runner = None
        self._keeper = None
        self._output = Tail()
        lineage = (self._number, self._starts)
        self._starts += 1
        self._send(messages.Start(pickled, scratch, common, self._is_cost, lineage))

    def _order(self, order: messages.Preload | messages.Snapshot) -> int:
        self._send(messages.Addressed(self.wait_until_ready(), order))
        self._runner = None
        return self.wait_until_ready()

    def _send(self, message: object) -> None:
        try:
            self._channel.send(message)
        except OSError:
            # The next read finds the channel closed, and says so.
            return

    def _receive(self, seconds: float | None) -> object:
        ready: Sequence[object] = wait([self._channel, self._stream], seconds)
        if self._stream in ready:
            self._output.read_from(self._stream)
        if self._channel not in ready:
            return None
        try:
            message = self._channel.recv()
        except (EOFError, OSError):
            self._channel.close()
            return messages.Died("crashed")
        if isinstance(message, messages.Warned):
            self.warn(message.text, message.text)
        return message

    def _strays(self) -> set[int]:
        """The processes that this run has started and left without a parent."""
        return set(processes.children(self._keeper)) - self._residents if self._keeper else set()

    def _kill(self, runner: int | None, *, is_urgent: bool = False) -> None:
        """Kills the runner and the processes that the run has started.

        Those may clean up first. If it is urgent, only MPI's launcher may.
        """
        asked: list[int] = []
        doomed = [runner] if runner else []
        for member in processes.process_tree([*doomed, *self._strays()]):
            may_clean_up = MPI_LAUNCHER.fullmatch(member.name) or not is_urgent
            (asked if may_clean_up and member.pid != runner else doomed).append(member.pid)
        process_control.kill_all(process_control.with_ids(doomed))
        process_control.ask_to_end(process_control.with_ids(asked), self._read_output_for)
        if self._keeper:
            process_control.kill_children(self._keeper, spare=self._residents)
        self._runner = None

    def _read_output_for(self, seconds: float) -> None:
        time.sleep(seconds)
        self._output.read_from(self._stream)

    def _completed(self, result: dict[str, Any], watch: Watch) -> dict[str, Any]:
        self._output.read_from(self._stream)
        if result["status"] == "failed" and (output := self._output.text()):
            result = {**result, "error": f"{result.get('error', 'failed')}\nOutput:\n{output}"}
        own = result.get("metrics", {})
        measured = {name: value for name, value in watch.metrics.items() if name not in own}
        return {**result, "metrics": own | measured} if measured else result
