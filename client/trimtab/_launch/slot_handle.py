"""A study as the workers' `StudyHandle`."""

import time
from collections.abc import Iterator
from dataclasses import dataclass

from trimtab._sdk import files
from trimtab._sdk.leases import Leases
from trimtab._sdk.trial import Trial
from trimtab_protocol.result import Result

_WAIT_SECONDS = 0.5


@dataclass(frozen=True)
class SlotHandle:
    leases: Leases

    def as_worker(self, worker: str) -> "SlotHandle":
        return SlotHandle(Leases(self.leases.session, self.leases.study, worker))

    def trials(self, seconds: float) -> Iterator[Trial]:
        return self.leases.loop(self._ask, time.monotonic() + seconds, 0)

    def tell(self, trial: Trial, result: Result) -> bool:
        return self.leases.tell(trial, result)

    def release(self, *, crashed: bool = False) -> None:
        self.leases.release(crashed=crashed)

    def fetch(self, digest: str) -> None:
        files.fetch(self.leases.session._transport, digest)

    def close(self) -> None:
        self.leases.session.close()

    def _ask(self) -> Trial | None:
        offer = self.leases.exchange({"wait_seconds": _WAIT_SECONDS})
        return next(iter(self.leases.hold(offer)), None)
