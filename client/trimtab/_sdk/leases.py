"""One worker's requests to one study, and the trials that it holds."""

import contextlib
import os
import secrets
import socket
import time
from collections.abc import Callable, Iterator
from typing import Any
from urllib.parse import quote

from trimtab._sdk.errors import ConflictError, NotFoundError, ServiceError
from trimtab._sdk.session import Session
from trimtab._sdk.trial import Trial
from trimtab_protocol.labels import Labels
from trimtab_protocol.result import Result, as_json
from trimtab_protocol.schemas import Advice, Offer, Released

_BRISK_SECONDS = 0.5
_REPORT_SECONDS = 5.0


class Leases:
    def __init__(self, session: Session, study: str, worker: str | None = None) -> None:
        self.session, self.study, self._worker = session, study, worker
        self.labels = Labels()
        self.inputs: dict[str, Any] = {}
        self._path = f"/v1/studies/{quote(study, safe='')}"

    def request(self, method: str, path: str = "", body: Any = None, **options: Any) -> bytes:
        return self.session._transport.request(method, self._path + path, body, **options)

    def exchange(self, ask: dict[str, Any], **options: Any) -> Offer:
        host = socket.gethostname()
        body = {"worker": self._worker_name(), "host": host, "request_id": secrets.token_hex(8)}
        return Offer.model_validate_json(self.request("POST", "/ask", body | ask, **options))

    def hold(self, offer: Offer) -> list[Trial]:
        held = []
        for t in offer.trials:
            params = self.labels.objects(t.params) if self.labels else t.params
            held.append(Trial(t.id, params, t.cap, t.purpose, t.lease_seconds, t.timeout_seconds))
            held[-1].input = t.input and self.inputs.get(t.input, t.input)
            held[-1].size = t.size
            self.session._heartbeats.keep(self._path, held[-1], t.seconds_left)
        return held

    def drop(self, trial: Trial) -> bool:
        """Stop the trial's heartbeats, and return whether it was still held."""
        return self.session._heartbeats.drop(trial)

    def tell(self, trial: Trial, result: float | Result) -> bool:
        try:
            if time.monotonic() < trial._shares_until:
                # Requests dominate a long loop of quick trials, so this one also asks for the next.
                trial._shares_until = 0.0
                offer = self.exchange({"results": [{"id": trial.id, **as_json(result)}]})
                trial._follower = next(iter(self.hold(offer)), None)
                return not offer.refused
            self.request("PUT", f"/trials/{trial.id}/result", as_json(result))
        except ConflictError:
            return False
        finally:
            self.drop(trial)
        return True

    def report(self, trial: Trial, step: float, value: float) -> bool:
        """Report progress, and return whether to stop. Without the service, the run goes on."""
        if admitted := trial._reports.admitted(step, value):
            body, path = {"step": admitted[0], "value": admitted[1]}, f"/trials/{trial.id}/progress"
            try:
                answer = self.request("POST", path, body, patience=0, timeout=_REPORT_SECONDS)
                trial._is_hopeless = Advice.model_validate_json(answer).stop
            except ConflictError:
                trial.cancelled = True
            except (ServiceError, NotFoundError):
                pass
        return trial._is_hopeless or trial.cancelled

    def loop(self, ask: Callable[[], Trial | None], until: float, lone: int) -> Iterator[Trial]:
        """Yield trials. After the first `lone`, telling a quick one also fetches the next."""
        trial = ask()
        while trial is not None:
            lone -= 1
            if lone < 0:
                trial._shares_until = min(until, time.monotonic() + _BRISK_SECONDS)
            try:
                yield trial
            except GeneratorExit:
                for unfinished in filter(None, (trial, trial._follower)):
                    self.give_back(unfinished)
                raise
            trial._shares_until = 0.0
            trial = trial._follower or (ask() if time.monotonic() < until else None)

    def give_back(self, trial: Trial) -> None:
        if self.drop(trial):
            self.release(trials=[trial.id])

    def release(self, **release: Any) -> list[int]:
        """Give trials back, and return the ids of those that the service took."""
        # If this does not get through, the leases lapse by themselves.
        with contextlib.suppress(ServiceError, NotFoundError):
            body = {"worker": self._worker_name(), **release}
            answer = self.request("POST", "/release", body, patience=0, timeout=1.0)
            return Released.model_validate_json(answer).trials
        return []

    def _worker_name(self) -> str:
        return self._worker or f"{socket.gethostname()[:100]}-{os.getpid()}"
