"""Keeps the leases of a client's trials alive."""

import math
import threading
import time
from dataclasses import dataclass
from weakref import WeakKeyDictionary

from trimtab._sdk.errors import ConflictError, NotFoundError, TrimtabError
from trimtab._sdk.transport import Transport
from trimtab._sdk.trial import Trial

_LONGEST_PAUSE = 5.0


@dataclass
class _Lease:
    path: str
    pause: float
    due: float
    budget_end: float


class Heartbeats:
    """Sends heartbeats from one thread. A trial shorter than a third of its lease needs none.

    A trial that the program has dropped gets no more heartbeats, and lapses.
    """

    def __init__(self, transport: Transport) -> None:
        self._transport = transport
        self._leases: WeakKeyDictionary[Trial, _Lease] = WeakKeyDictionary()
        self._changed = threading.Condition()
        self._wakes_at = math.inf
        self._thread: threading.Thread | None = None
        self._closed = False

    def keep(self, study_path: str, trial: Trial, seconds_left: float | None) -> None:
        now, pause = time.monotonic(), min(trial.lease_seconds / 3, _LONGEST_PAUSE)
        end = math.inf if seconds_left is None else now + seconds_left
        lease = _Lease(
            f"{study_path}/trials/{trial.id}/heartbeat", pause, min(now + pause, end), end
        )
        with self._changed:
            self._leases[trial] = lease
            if self._thread is None or not self._thread.is_alive():
                self._thread = threading.Thread(target=self._run, name="trimtab", daemon=True)
                self._thread.start()
            if lease.due < self._wakes_at:
                self._wakes_at = lease.due
                self._changed.notify()

    def drop(self, trial: Trial) -> bool:
        """Stop the trial's heartbeats, and return whether it was still held."""
        with self._changed:
            return self._leases.pop(trial, None) is not None and not self._closed

    def close(self) -> None:
        with self._changed:
            self._closed = True
            self._changed.notify()
        if self._thread is not None:
            self._thread.join()

    def _run(self) -> None:
        while self._wait_until_due():
            self._beat_due()

    def _wait_until_due(self) -> bool:
        with self._changed:
            while not self._closed:
                now = time.monotonic()
                dues = (lease.due for lease in self._leases.values())
                self._wakes_at = min(dues, default=now + _LONGEST_PAUSE)
                if self._wakes_at <= now:
                    return True
                self._changed.wait(self._wakes_at - now)
        return False

    def _beat_due(self) -> None:
        with self._changed:
            due = [item for item in self._leases.items() if item[1].due <= time.monotonic()]
        for trial, lease in due:
            now = time.monotonic()
            lease.due = min(
                now + lease.pause, lease.budget_end if now < lease.budget_end else math.inf
            )
            try:
                if not self._closed:
                    self._transport.request("POST", lease.path, patience=0, timeout=_LONGEST_PAUSE)
            except (ConflictError, NotFoundError):
                trial.cancelled = True
                self.drop(trial)
            except TrimtabError:
                # The service is away, and renews every lease when it returns.
                continue
