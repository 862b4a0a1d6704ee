"""A handle on one study of a service."""

import contextlib
import math
import os
import secrets
import socket
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from datetime import datetime
from typing import TYPE_CHECKING, Any
from urllib.parse import quote

from trimtab._sdk import earlier as _earlier
from trimtab._sdk import notebook as _notebook
from trimtab._sdk.definition import validated
from trimtab._sdk.errors import ConflictError, InputError, NotFoundError, ServiceError
from trimtab._sdk.production import Production
from trimtab._sdk.space import plain
from trimtab._sdk.trial import Trial
from trimtab._sdk.wording import summary
from trimtab_protocol.result import Result, as_json
from trimtab_protocol.schemas import (
    LARGEST_BATCH,
    Best,
    Budget,
    Known,
    Offer,
    Status,
    TrialPage,
    TrialRecord,
)

if TYPE_CHECKING:
    from trimtab._sdk.client import Client

_WAIT_SECONDS = 10.0
_BRISK_SECONDS = 0.5
_SHORT_LOOP = 25


class Study:
    """Get one from `Client.create_study` or `Client.study`. It can be pickled."""

    def __init__(self, client: "Client", name: str, worker: str | None = None) -> None:
        self.name = name
        self._client = client
        self._worker = worker
        self._path = f"/v1/studies/{quote(name, safe='')}"
        self._baseline: Mapping[str, Any] | None = None
        self._production = Production(self)

    def __repr__(self) -> str:
        return f"<Study {self.name!r} at {self._client.url}>"

    def _repr_html_(self) -> str:
        return _notebook.as_html(summary(self.status()))

    def __iter__(self) -> Iterator[Trial]:
        """Trials until the study ends. Tell each before taking the next."""
        return self._loop(self.ask, math.inf, _SHORT_LOOP)

    def ask(self) -> Trial | None:
        """Wait for a trial. None means that the study has ended."""
        return next(iter(self.ask_many(1)), None)

    def ask_many(self, count: int) -> list[Trial]:
        """Wait for at least one trial and at most `count`. None come once the study has ended."""
        if count < 1:
            raise InputError(f"count: {count} asks for nothing; give 1 or more")
        while True:
            offer = self._exchange(
                {"count": min(count, LARGEST_BATCH), "wait_seconds": _WAIT_SECONDS}
            )
            if offer.trials or offer.done:
                return self._hold(offer)

    def tell(self, trial: Trial, result: float | Result) -> bool:
        """Report a result. False means that the trial was already settled or cancelled."""
        try:
            if time.monotonic() < trial._shares_until:
                # In a long, brisk loop requests are the cost, so the next trial shares this one.
                trial._shares_until = 0.0
                offer = self._exchange({"results": [{"id": trial.id, **as_json(result)}]})
                trial._follower = next(iter(self._hold(offer)), None)
                return not offer.refused
            self._request("PUT", f"/trials/{trial.id}/result", as_json(result))
        except ConflictError:
            return False
        finally:
            self._client._heartbeats.drop(trial)
        return True

    def tell_many(self, results: Iterable[tuple[Trial, float | Result]]) -> list[bool]:
        """As `tell`, with one request for each thousand results."""
        pairs, refused = list(results), set()
        for start in range(0, len(pairs), LARGEST_BATCH):
            batch = pairs[start : start + LARGEST_BATCH]
            reports = [{"id": trial.id, **as_json(result)} for trial, result in batch]
            refused.update(self._exchange({"count": 0, "results": reports}).refused)
            for trial, _ in batch:
                self._client._heartbeats.drop(trial)
        return [trial.id not in refused for trial, _ in pairs]

    def measure(
        self, default: Mapping[str, Any] | None = None
    ) -> contextlib.AbstractContextManager[dict[str, Any]]:
        """Time a solve that the program must do anyway: `with study.measure() as params:`.

        The block is never aborted. While the service is away it gets the last known best, or
        else `default`, or else the baseline.
        """
        return self._production.measure(default)

    def release(self) -> None:
        """Give back the trials that this process holds, for others to run."""
        self._release()

    def invalidate(self, trial_id: int) -> None:
        """Keep a bogus result on record, but rank and search as if it had never come."""
        self._request("POST", f"/trials/{trial_id}/invalidate")

    def best(self) -> Best:
        """The setting to use. Raises `NoResultError` while no run has succeeded."""
        return Best.model_validate_json(self._request("GET", "/best"))

    def status(self) -> Status:
        return Status.model_validate_json(self._request("GET"))

    def trials(self) -> list[TrialRecord]:
        """Every trial so far, in order."""
        records: list[TrialRecord] = []
        after: int | None = 0
        while after is not None:
            page = TrialPage.model_validate_json(self._request("GET", f"/trials?after={after}"))
            records += page.trials
            after = page.next
        return records

    def dataframe(self) -> Any:
        """The trials as a pandas DataFrame, with a column for each parameter and metric."""
        return _notebook.dataframe(self.trials(), list(self.status().definition.space))

    def set_budget(
        self,
        *,
        trials: int | None = None,
        seconds: float | None = None,
        target: float | None = None,
        plateau: int | None = None,
        deadline: datetime | str | None = None,
        unlimited: bool = False,
    ) -> Status:
        """Replace the budget. A finished study continues if the new one allows."""
        limits: dict[str, Any] = {
            "trials": trials,
            "seconds": seconds,
            "target": target,
            "unlimited": unlimited,
        }
        limits |= {"plateau": plateau, "deadline": deadline}
        return self._change(budget=validated(Budget, limits).model_dump())

    def pause(self) -> Status:
        """Hand out no more trials until `resume`. Those that are running may finish."""
        return self._change(paused=True)

    def resume(self) -> Status:
        return self._change(paused=False)

    def delete(self) -> None:
        """Remove the study and all its trials, for good."""
        self._request("DELETE")

    def enqueue(self, params: Mapping[str, Any]) -> TrialRecord:
        """Try this setting next, unless it has been tried."""
        known = validated(Known, {"params": plain(params)})
        return TrialRecord.model_validate_json(self._request("POST", "/trials", known.model_dump()))

    def add_result(self, params: Mapping[str, Any], result: float | Result) -> None:
        """Record an earlier measurement. It costs no budget, and a timing only guides."""
        known = validated(Known, {"params": plain(params), "result": as_json(result)})
        _earlier.send(self, [known], secrets.token_hex(8))

    def import_results(self, path: str | os.PathLike[str]) -> int:
        """Add the rows of a CSV or JSON Lines file, once. Returns how many were new."""
        return _earlier.send_once(self, _earlier.read_file(path, self.status().definition))

    def start_from(self, earlier: "Study | str") -> int:
        """Try the best settings of another study first, fitted to this one's space."""
        return _earlier.start_from(
            self, self._client.study(earlier) if isinstance(earlier, str) else earlier
        )

    def _loop(self, ask: Callable[[], Trial | None], until: float, lone: int) -> Iterator[Trial]:
        """After `lone` trials, a quick trial's result may fetch the next one."""
        trial = ask()
        while trial is not None:
            lone -= 1
            if lone < 0:
                trial._shares_until = min(until, time.monotonic() + _BRISK_SECONDS)
            try:
                yield trial
            except GeneratorExit:
                for unfinished in filter(None, (trial, trial._follower)):
                    self._give_back(unfinished)
                raise
            trial._shares_until = 0.0
            trial = trial._follower or (ask() if time.monotonic() < until else None)

    def _change(self, **change: Any) -> Status:
        return Status.model_validate_json(self._request("PATCH", "", change))

    def _exchange(self, ask: dict[str, Any], **options: Any) -> Offer:
        host = socket.gethostname()
        body = {"worker": self._worker_name(), "host": host, "request_id": secrets.token_hex(8)}
        return Offer.model_validate_json(self._request("POST", "/ask", body | ask, **options))

    def _hold(self, offer: Offer) -> list[Trial]:
        held = []
        for t in offer.trials:
            held.append(Trial(t.id, t.params, t.cap, t.purpose, t.lease_seconds, t.timeout_seconds))
            self._client._heartbeats.keep(self._path, held[-1], t.seconds_left)
        return held

    def _give_back(self, trial: Trial) -> None:
        if self._client._heartbeats.drop(trial):
            self._release(trials=[trial.id])

    def _release(self, **release: Any) -> None:
        # If this does not get through, the leases lapse by themselves.
        with contextlib.suppress(ServiceError, NotFoundError):
            body = {"worker": self._worker_name(), **release}
            self._request("POST", "/release", body, patience=0, timeout=1.0)

    def _worker_name(self) -> str:
        return self._worker or f"{socket.gethostname()[:100]}-{os.getpid()}"

    def _request(self, method: str, path: str = "", body: Any = None, **options: Any) -> bytes:
        return self._client._transport.request(method, self._path + path, body, **options)
