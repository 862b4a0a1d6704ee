"""A slot's side of its sandbox."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from multiprocessing.connection import Pipe, wait
from pathlib import Path
from typing import Any

from trimtab_protocol.errors import InputError
from trimtab_protocol.result import as_json, failure
from trimtab_workers import processes
from trimtab_workers.objective import Workplace
from trimtab_workers.sandbox import messages
from trimtab_workers.sandbox.parcel import Parcel
from trimtab_workers.tail import Tail

_LOOK_SECONDS = 0.2
# Ray's settings, debugger and token, the database's password, and trimtab's tokens.
_WITHHELD = (
    "RAY_",
    "PYTHONBREAKPOINT",
    "TRIMTAB_DB",
    "PGPASS",
    "TRIMTAB_TOKEN",
    "TRIMTAB_WORKER_TOKEN",
    "TRIMTAB_READ_TOKEN",
)
_THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMBA_NUM_THREADS",
    "NUMEXPR_NUM_THREADS",
)


class Sandbox:
    def __init__(self, parcel: Parcel, *, is_cost: bool, threads: int = 1) -> None:
        self._parcel = parcel
        self._is_cost = is_cost
        self._threads = threads
        self._runner: int | None = None
        self._keeper: int | None = None
        self._residents: set[int] = set()
        self._open()

    def evaluate(
        self,
        params: dict[str, Any],
        cap: float | None = None,
        timeout: float | None = None,
        is_cancelled: Callable[[], bool] = lambda: False,
    ) -> dict[str, Any] | None:
        """The run's result, or None if it was cancelled."""
        runner = self.wait_until_ready()
        self._output = Tail()
        guard, deadline = messages.Guard(None, {}), None
        self._send(messages.Request(runner, params, cap, timeout))
        while True:
            left = _LOOK_SECONDS if deadline is None else deadline - time.monotonic()
            match self._receive(max(0.0, min(left, _LOOK_SECONDS))):
                case messages.Guard() as guard:
                    deadline = None if guard.seconds is None else time.monotonic() + guard.seconds
                    if deadline is not None:
                        self._send(messages.Proceed())
                case messages.Warmed():
                    self._runner = None
                    return self.evaluate(params, cap, timeout, is_cancelled)
                case messages.Finished(result=result):
                    return self._with_output(result)
                case messages.Died(cause=cause):
                    self._kill(None)
                    return self._with_output(as_json(failure(f"the run's process {cause}")))
                case None if left <= 0:
                    self._kill(runner)
                    return self._with_output(guard.result)
                case None if is_cancelled():
                    self._kill(runner)
                    return None

    def wait_until_ready(self) -> int:
        """The runner's process id, once the objective has started."""
        while self._runner is None:
            if self._channel.closed:
                self._restart()
            match self._receive(None):
                case messages.Ready(runner=runner):
                    self._runner = runner
                    self._keeper = self._keeper or min(processes.children(self._shield.pid))
                    self._residents = processes.children(self._keeper)
                case messages.StartFailed(error=error):
                    raise InputError(f"the objective's set-up failed: {error}")
                case messages.Died() if self._keeper is None:
                    raise InputError(f"the objective's set-up crashed: {self._output.text()}")
        return self._runner

    def close(self) -> None:
        self._channel.close()
        os.close(self._lifeline)
        os.close(self._stream)
        self._shield.wait()

    def _open(self) -> None:
        scratch = tempfile.mkdtemp(prefix="trimtab-slot-")
        self._channel, far_end = Pipe()
        lifeline, self._lifeline = os.pipe()
        self._stream, output = os.pipe()
        os.set_blocking(self._stream, False)
        passed = (far_end.fileno(), lifeline)
        self._shield = subprocess.Popen(
            [sys.executable, "-uPm", "trimtab_workers.sandbox", *map(str, passed), scratch],
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
            pass_fds=passed,
            start_new_session=True,
            cwd=self._parcel.folder if os.path.isdir(self._parcel.folder) else None,
            env=_environment(self._threads),
        )
        far_end.close()
        os.close(lifeline)
        os.close(output)
        self._runner = None
        self._keeper = None
        self._output = Tail()
        workplace = Workplace(Path(scratch), self._is_cost)
        import_path = [*self._parcel.import_path, *self._parcel.unpack(Path(scratch, ".modules"))]
        self._send(messages.Start(self._parcel.objective, workplace, import_path))

    def _restart(self) -> None:
        self.close()
        self._open()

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
            return self._channel.recv()
        except (EOFError, OSError):
            self._channel.close()
            return messages.Died("crashed")

    def _kill(self, runner: int | None) -> None:
        if runner:
            processes.kill_all(processes.descendants([runner]))
        if self._keeper:
            processes.kill_children(self._keeper, spare=self._residents)
        self._runner = None

    def _with_output(self, result: dict[str, Any]) -> dict[str, Any]:
        self._output.read_from(self._stream)
        if result["status"] == "failed" and (output := self._output.text()):
            return {**result, "error": f"{result.get('error', 'failed')}\nOutput:\n{output}"}
        return result


def _environment(threads: int) -> dict[str, str]:
    kept = {k: v for k, v in os.environ.items() if not k.startswith(_WITHHELD)}
    return kept | dict.fromkeys(_THREAD_VARIABLES, str(threads))
