"""A study as the workers' `StudyHandle`."""

import time
from collections.abc import Iterator
from dataclasses import dataclass

from trimtab._sdk import files as _files
from trimtab._sdk.study import Study
from trimtab._sdk.trial import Trial
from trimtab_protocol.result import Result

_WAIT_SECONDS = 0.5


@dataclass(frozen=True)
class SlotHandle:
    study: Study

    def as_worker(self, worker: str) -> "SlotHandle":
        return SlotHandle(Study(self.study._client, self.study.name, worker))

    def trials(self, seconds: float) -> Iterator[Trial]:
        return self.study._loop(self._ask, time.monotonic() + seconds, 0)

    def tell(self, trial: Trial, result: Result) -> bool:
        return self.study.tell(trial, result)

    def release(self, *, crashed: bool = False) -> None:
        self.study._release(crashed=crashed)

    def fetch(self, digest: str) -> None:
        _files.fetch(self.study._client._transport, digest)

    def close(self) -> None:
        self.study._client.close()

    def _ask(self) -> Trial | None:
        offer = self.study._exchange({"wait_seconds": _WAIT_SECONDS})
        return next(iter(self.study._hold(offer)), None)
