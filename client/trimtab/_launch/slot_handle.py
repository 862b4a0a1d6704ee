"""A study as the workers' `StudyHandle`."""

import os
import tempfile
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

from trimtab._sdk.errors import InputError, NotFoundError, ServiceError
from trimtab._sdk.leases import Leases
from trimtab._sdk.trial import Trial
from trimtab_protocol.result import Result
from trimtab_protocol.schemas import Params, Status
from trimtab_protocol.stored_files import cached_path, digest_of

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

    def report(self, trial: Trial, step: float, value: float) -> bool:
        return self.leases.report(trial, step, value)

    def release(
        self, *, crashed: bool = False, error: str | None = None, trials: list[int] | None = None
    ) -> list[int]:
        if error is not None:
            # An older service refuses the key `error`, and is then told of a crash instead.
            with suppress(InputError):
                return self.leases.release(error=error, trials=trials)
        return self.leases.release(crashed=crashed or error is not None, trials=trials)

    def known_to_finish(self) -> Params | None:
        status = Status.model_validate_json(self.leases.request("GET"))
        if status.best:
            return status.best.params
        # Under such a budget, the baseline itself may have been stopped for being too slow.
        budget = status.definition.budget
        return None if budget.cost or budget.seconds else status.definition.baseline

    def fetch(self, digest: str) -> None:
        path, transport = cached_path(digest), self.leases.session._transport
        if path.exists():
            return
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            # Other slots must never see half a file.
            with tempfile.TemporaryDirectory(dir=path.parent) as folder:
                with open(draft := os.path.join(folder, "draft"), "w+b") as file:
                    transport.request("GET", f"/v1/files/{digest}/content", sink=file)
                    if digest_of(file) != digest:
                        raise ServiceError(f"the download of {digest} broke off")
                os.replace(draft, path)
        except NotFoundError as error:
            raise InputError(str(error)) from None
        except OSError as error:
            raise InputError(f"cannot write {path}: {error.strerror}; set XDG_CACHE_HOME") from None

    def close(self) -> None:
        self.leases.session.close()

    def _ask(self) -> Trial | None:
        offer = self.leases.exchange({"wait_seconds": _WAIT_SECONDS})
        return next(iter(self.leases.hold(offer)), None)
