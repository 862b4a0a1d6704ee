"""A handle on one study of a service."""

import contextlib
import math
import os
import secrets
from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from datetime import datetime
from pathlib import Path
from typing import Any

from trimtab._io.tables.entries import Table
from trimtab._sdk import notebook
from trimtab._sdk.definition import front_with_objects, study_keys, with_objects
from trimtab._sdk.earlier import best_settings
from trimtab._sdk.errors import InputError, require_whole
from trimtab._sdk.leases import Leases
from trimtab._sdk.production import Production
from trimtab._sdk.session import Session
from trimtab._sdk.space import plain
from trimtab._sdk.trial import Trial
from trimtab._sdk.wording import summary
from trimtab_protocol.result import Result, as_json
from trimtab_protocol.schemas import (
    LARGEST_BATCH,
    Best,
    Budget,
    Front,
    FrontSetting,
    Imported,
    Known,
    Size,
    Status,
    TrialPage,
    TrialRecord,
    validated,
)
from trimtab_protocol.warnings.base import relay

_WAIT_SECONDS = 10.0
_SHORT_LOOP = 25


class Study:
    """A study on a service, from `Client.create_study` or `Client.study`. It can be pickled.

    `for trial in study` gives trials until the study ends. Tell each before you take the next.
    """

    def __init__(self, client: Session, name: str, worker: str | None = None) -> None:
        self.name = name
        self._client = client
        self._leases = Leases(client, name, worker)
        self._request = self._leases.request
        self._production = Production(self._leases)

    def __repr__(self) -> str:
        return f"<Study {self.name!r} at {self._client.url}>"

    def _repr_html_(self) -> str:
        return notebook.as_html(summary(self.status()))

    def __iter__(self) -> Iterator[Trial]:
        """Trials until the study ends. Tell each before taking the next."""
        return self._leases.loop(self.ask, math.inf, _SHORT_LOOP)

    def ask(self) -> Trial | None:
        """Wait for a trial. None means that the study has ended."""
        return next(iter(self.ask_many(1)), None)

    def ask_many(self, count: int) -> list[Trial]:
        """Wait for at least one trial and at most `count`. None come once the study has ended."""
        if count < 1:
            raise InputError(f"count: {count} asks for nothing; give 1 or more")
        while True:
            ask = {"count": min(count, LARGEST_BATCH), "wait_seconds": _WAIT_SECONDS}
            offer = self._leases.exchange(ask)
            if offer.trials or offer.done:
                return self._leases.hold(offer)

    def tell(self, trial: Trial, result: float | Result) -> bool:
        """Report a result. False means that the trial was already settled or cancelled."""
        return self._leases.tell(trial, result)

    def tell_many(self, results: Iterable[tuple[Trial, float | Result]]) -> list[bool]:
        """As `tell`, with one request for each thousand results."""
        pairs, refused = list(results), set()
        for start in range(0, len(pairs), LARGEST_BATCH):
            batch = pairs[start : start + LARGEST_BATCH]
            reports = [{"id": trial.id, **as_json(result)} for trial, result in batch]
            refused.update(self._leases.exchange({"count": 0, "results": reports}).refused)
            for trial, _ in batch:
                self._leases.drop(trial)
        return [trial.id not in refused for trial, _ in pairs]

    def report(self, trial: Trial, step: float, value: float) -> bool:
        """Say how a run stands. If this gives true, end it and tell `Result(status="pruned")`."""
        return self._leases.report(trial, step, value)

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
        self._leases.release()

    def invalidate(self, trial_id: int) -> None:
        """Stop counting a result that you know to be wrong. It stays on record."""
        self._request("POST", f"/trials/{trial_id}/invalidate")

    def best(self) -> Best:
        """The setting to use. Raises `NoResultError` while no run has succeeded."""
        best = Best.model_validate_json(self._request("GET", "/best"))
        return with_objects(best, self._leases.labels)

    def front(self) -> list[FrontSetting]:
        """The settings that nothing beats on every goal, from the best on the first goal."""
        settings = Front.model_validate_json(self._request("GET", "/front")).settings
        return front_with_objects(settings, self._leases.labels)

    def status(self) -> Status:
        """How the study stands: its state, its counts of trials, and its best setting."""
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
        return notebook.dataframe(self.trials(), list(self.status().definition.space))

    def set_budget(
        self,
        *,
        trials: int | None = None,
        seconds: float | None = None,
        cost: float | None = None,
        target: float | None = None,
        plateau: int | None = None,
        deadline: datetime | str | None = None,
        unlimited: bool = False,
        settle_seconds: float | None = None,
    ) -> Status:
        """Replace the budget. A finished study continues if the new one allows.

        By itself, `settle_seconds` keeps the other limits, and lets an unsettled comparison go on.
        """
        limits = study_keys(locals())["budget"]
        if limits.keys() == {"unlimited", "settle_seconds"} and not unlimited:
            return self._change(budget={"settle_seconds": limits["settle_seconds"]})
        return self._change(budget=validated(Budget, limits).model_dump())

    def pause(self) -> Status:
        """Hand out no more trials until `resume`. Those that are running may finish."""
        return self._change(paused=True)

    def resume(self) -> Status:
        """Let a paused study go on."""
        return self._change(paused=False)

    def delete(self) -> None:
        """Remove the study and all its trials, for good."""
        self._request("DELETE")

    def enqueue(self, params: Mapping[str, Any], *, size: Size | None = None) -> TrialRecord:
        """Try this setting next, unless it has been tried. The default `size` is the real one."""
        known = validated(Known, {"params": self._stored(params), "size": plain(size)})
        return TrialRecord.model_validate_json(self._request("POST", "/trials", known.model_dump()))

    def add_result(
        self,
        params: Mapping[str, Any],
        result: float | Result,
        *,
        input: str | None = None,
        size: Size | None = None,
    ) -> None:
        """Record an earlier measurement. It costs no budget, and a timing is measured again."""
        task = {"input": input, "size": plain(size)}
        known = validated(Known, {"params": self._stored(params), "result": as_json(result)} | task)
        self._import([known], secrets.token_hex(8))

    def import_results(self, path: str | os.PathLike[str], *, value: str | None = None) -> int:
        """Add the rows of a file, once. Returns how many were new.

        The file is CSV or JSON Lines, or what Optuna, Ray Tune or hyperfine saved. In theirs,
        `value` names the result's column, if there is more than one that it could be.
        """
        require_whole("Study.import_results")
        from trimtab._io.tables.reading import read_table

        return self._import_table(read_table(Path(path), self.status().definition, value))

    def start_from(self, earlier: "Study | str") -> int:
        """Try the best settings of another study first, fitted to this one's space."""
        other = Study(self._client, earlier) if isinstance(earlier, str) else earlier
        theirs = other.status()
        known = best_settings(self.status().definition, theirs, other.trials())
        return self._import(known, f"from {theirs.created_at.isoformat()}", is_foreign=True)

    def _status_with_front(self) -> Status:
        status = self.status()
        if not (status.best and status.definition.also):
            return status
        best = status.best.model_copy(update={"front": self.front()})
        return status.model_copy(update={"best": best})

    def _stored(self, params: Mapping[str, Any]) -> Any:
        return plain(self._leases.labels.stored(params))

    def _import_table(self, table: Table) -> int:
        trials, held = [entry.known for entry in table.entries], table.held(self.trials)
        return self._import(trials, table.digest(), is_foreign=table.is_foreign, held=held)

    def _import(
        self,
        trials: Sequence[Known],
        key: str,
        *,
        is_foreign: bool = False,
        held: Container[int] = (),
    ) -> int:
        """Add the trials whose index is not `held`, and count them. A repeated `key` adds none."""
        added = 0
        for start in range(0, len(trials), LARGEST_BATCH):
            # A row stays in its batch whatever is held, so an import that broke off can go on.
            rows = enumerate(trials[start : start + LARGEST_BATCH], start)
            if not (batch := [known.model_dump() for place, known in rows if place not in held]):
                continue
            body = {"trials": batch, "request_id": f"{key}/{start}", "from_other_study": is_foreign}
            added += Imported.model_validate_json(self._request("POST", "/import", body)).added
        return added

    def _change(self, **change: Any) -> Status:
        status = Status.model_validate_json(self._request("PATCH", "", change))
        if "budget" in change:
            relay(status.warnings)
        return status
