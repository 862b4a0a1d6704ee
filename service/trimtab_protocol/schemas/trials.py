"""Asking for trials, and their results."""

from datetime import datetime
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from trimtab_protocol.schemas.base import (
    Answer,
    CheckedScalar,
    Flag,
    InputName,
    Integer,
    Label,
    Number,
    Params,
    Request,
)

LARGEST_BATCH = 1000
LONGEST_ERROR = 20_000
MOST_CONSTRAINTS = 1000

Residuals = Annotated[list[Number], Field(max_length=MOST_CONSTRAINTS)]
Purpose = Literal["baseline", "search", "repeat", "confirm"]
ResultStatus = Literal["ok", "capped", "pruned", "failed"]
Correction = Literal["rough", "exact"]
TrialState = Literal["queued", "running", "cancelled", "invalid"] | ResultStatus


class Result(Request):
    """How one run ended."""

    value: Number | None = Field(None, description="For a capped run, its cost when it stopped.")
    status: ResultStatus = "ok"
    estimate: Number | None = Field(None, description="What a capped run would have cost.")
    constraints: Residuals = Field(default_factory=list, description="Each is ≤ 0 when met.")
    equalities: Residuals = Field(default_factory=list, description="Each is 0 when met.")
    metrics: dict[Label, CheckedScalar] = Field(default_factory=dict, max_length=100)
    error: str | None = Field(None, max_length=LONGEST_ERROR)
    disturbance: Number | None = Field(
        None, ge=0, lt=1, description="The share of the run's time that other work took."
    )
    correction: Correction | None = Field(
        None, description="If that share may be taken off the value: how well it is known."
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.value is None and self.status not in ("failed", "pruned"):
            raise ValueError('value is missing; give a number, or set status to "failed"')
        return self


class Report(Result):
    """A result, with the trial it belongs to."""

    id: Integer


class Interim(Request):
    """How a run stands on its way."""

    step: Number = Field(description="How far the run is, in any unit that grows.")
    value: Number = Field(description="Any figure that foretells the result, such as a loss.")


class Advice(Answer):
    stop: bool = Field(description='If true, end the run and report it with the status "pruned".')


class Ask(Request):
    """A request for trials."""

    count: Integer = Field(1, ge=0, le=LARGEST_BATCH, description="0 only reports results.")
    worker: Label | None = None
    host: Label | None = None
    request_id: Label | None = Field(None, description="A retry gets the same trials.")
    wait_seconds: Number = Field(0.0, ge=0, le=300, description="Wait this long for a trial.")
    must_finish: Flag = Field(False, description="For real work: no cap, and little exploring.")
    results: list[Report] = Field(default_factory=list, max_length=LARGEST_BATCH)


class Known(Request):
    """A setting to try next; with `result`, one that was measured earlier."""

    params: dict[Label, CheckedScalar]
    result: Result | None = None
    host: Label | None = Field(None, description="Where it was measured.")
    input: InputName | None = Field(
        None, exclude_if=lambda name: name is None, description="What it was measured on."
    )


class Import(Request):
    """Stored whole or not at all."""

    trials: list[Known] = Field(max_length=LARGEST_BATCH)
    request_id: Label | None = Field(None, description="The same one again adds nothing.")
    from_other_study: Flag = Field(
        False, description="Fit each setting to this space, and let its result only guide."
    )


class Imported(Answer):
    added: int
    skipped: int = Field(description="Settings of another study that have no place in this space.")


class Release(Request):
    """Running trials to take back: those that match every key given."""

    worker: Label | None = None
    trials: list[Integer] | None = None
    crashed: Flag = Field(False, description="Count it against the trial, as a lapsed lease.")
    error: str | None = Field(
        None, max_length=LONGEST_ERROR, description="Fail the trials with this text instead."
    )


class Released(Answer):
    trials: list[int]


class Trial(Answer):
    """One run for a worker to make."""

    id: int
    params: Params
    cap: float | None = Field(description="Stop the run once it has cost this much.")
    purpose: Purpose
    lease_seconds: float
    timeout_seconds: float | None = None
    seconds_left: float | None = Field(None, description="Until the time budget ends.")
    input: str | None = Field(None, description="In a study with inputs, the one to run on.")


class Offer(Answer):
    """No trials and not done means "ask again"."""

    trials: list[Trial]
    done: bool
    refused: list[int] = Field([], description="Results for trials already settled otherwise.")
    fallback: Params | None = Field(None, description="With `must_finish`, the best so far.")


class Receipt(Answer):
    id: int
    state: TrialState


class TrialRecord(Answer):
    """A trial as it stands."""

    id: int
    params: Params
    state: TrialState
    purpose: Purpose
    value: float | None
    estimate: float | None
    cap: float | None
    constraints: list[float]
    equalities: list[float]
    metrics: Params
    error: str | None
    worker: str | None
    host: str | None
    attempts: int
    imported: bool
    started_at: datetime | None
    finished_at: datetime | None
    disturbance: float | None = None
    input: str | None = Field(None, exclude_if=lambda name: name is None)


class TrialPage(Answer):
    trials: list[TrialRecord]
    next: int | None = Field(description="Pass as `after` for the next page.")
