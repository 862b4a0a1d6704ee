"""`trimtab.report`, inside a function's run."""

import os
import threading
import time
from typing import Any

from trimtab_protocol import current
from trimtab_protocol.reports import Thinning
from trimtab_workers.objective import Run


class Reporting:
    """A context in which reports reach the service. `seconds` is the time spent waiting for it."""

    def __init__(self, run: Run) -> None:
        self.seconds = 0.0
        self.is_stopped = False
        self._run = run
        self._thinning = Thinning()
        self._process = os.getpid()
        self._lock = threading.Lock()

    def __enter__(self) -> None:
        current.reporters[0] = self._report

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> bool:
        with self._lock:
            current.reporters[0], self._process = None, 0
        # A library may have wrapped the stop in an error of its own.
        self.is_stopped |= isinstance(error, current.Pruned)
        return self.is_stopped

    def _report(self, step: Any, value: Any) -> None:
        if os.getpid() != self._process:
            return
        with self._lock:
            admitted = self._thinning.admitted(step, value)
            if admitted and self._run.is_followed and self._process and not self.is_stopped:
                began = time.perf_counter()
                self.is_stopped = self._run.report(*admitted, True)
                self.seconds += time.perf_counter() - began
        if self.is_stopped:
            raise current.Pruned
