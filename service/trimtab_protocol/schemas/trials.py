"""Asking for trials, and their results."""

from datetime import datetime
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from trimtab_protocol.schemas.base import (
    Answer,
    CheckedScalar,
    CheckedSize,
    Flag,
    InputName,
    Integer,
    Label,
    Number,
    Params,
    Request,
    Size,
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

    value: Number | None = Field(
        None,
        description="What the run measured, or for a capped run its cost when it was stopped. "
        "Only a failed or pruned run may leave it out.",
    )
    status: ResultStatus = Field(
        "ok",
        description="`ok` if the run finished, `capped` if it was stopped at its cap, `pruned` if "
        "the service told it to stop, or `failed`. With an `error`, the default is `failed`.",
    )
    estimate: Number | None = Field(
        None, description="For a capped run, what it would have cost in full, if you can tell."
    )
    constraints: Residuals = Field(
        default_factory=list,
        description="One number for each constraint, which is met at 0 or below. Give equally "
        "many in every result.",
    )
    equalities: Residuals = Field(
        default_factory=list,
        description="One number for each equality, which is met at 0. Give equally many in every "
        "result.",
    )
    metrics: dict[Label, CheckedScalar] = Field(
        default_factory=dict,
        max_length=100,
        description="Other figures of the run, by name. They must include those that the study's "
        "`also` and `limits` name.",
    )
    error: str | None = Field(None, max_length=LONGEST_ERROR, description="Why the run failed.")
    disturbance: Number | None = Field(
        None,
        ge=0,
        lt=1,
        description="The share of the run's time that it waited for a core because of other work.",
    )
    correction: Correction | None = Field(
        None,
        description="Lets the service take the `disturbance` off the value: `exact` if one thread "
        "did the work, or else `rough`.",
    )

    @model_validator(mode="before")
    @classmethod
    def _fail_on_error(cls, given: Any) -> Any:
        """Default to "failed" if there is an error, so that a quick crash cannot win."""
        has_error = isinstance(given, dict) and given.get("error")
        return {"status": "failed", **given} if has_error else given

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.value is None and self.status == "capped":
            raise ValueError("value is missing; give the run's cost when it was stopped")
        if self.value is None and self.status == "ok":
            raise ValueError('value is missing; give a number, or set status to "failed"')
        return self


class Report(Result):
    """A result, with the trial it belongs to."""

    id: Integer = Field(description="The trial's id.")


class Interim(Request):
    """How far a run has come, and how well it is doing."""

    step: Number = Field(
        description="How far the run has come, in any unit that grows, such as iterations."
    )
    value: Number = Field(description="Any figure that foretells the result, such as a loss.")


class Advice(Answer):
    """Whether a run is worth finishing."""

    stop: bool = Field(description="If true, end the run and report it with the status `pruned`.")


class Ask(Request):
    """A request for trials. Every key is optional."""

    count: Integer = Field(
        1,
        ge=0,
        le=LARGEST_BATCH,
        description="The most trials to hand out. With 0, the request only reports `results`.",
    )
    worker: Label | None = Field(
        None, description="A name for the worker that asks, which no other worker uses."
    )
    host: Label | None = Field(
        None,
        description="The name of the machine that runs the trials. The service uses it to allow "
        "for machines of different speeds.",
    )
    request_id: Label | None = Field(
        None,
        description="Any text that is new for each ask. A repeated ask with the same `worker` and "
        "`request_id` gets the same trials.",
    )
    wait_seconds: Number = Field(
        0.0, ge=0, le=300, description="How long to wait for a trial if none is ready."
    )
    must_finish: Flag = Field(
        False,
        description="Set this when the run is real work in production. The trial then has no cap, "
        "and is seldom a new setting.",
    )
    results: list[Report] = Field(
        default_factory=list,
        max_length=LARGEST_BATCH,
        description="Results of earlier trials, which saves a request for each.",
    )


class Known(Request):
    """A setting to try next; with `result`, one that was measured earlier."""

    params: dict[Label, CheckedScalar] = Field(description="The value of each active parameter.")
    result: Result | None = Field(
        None, description="The earlier measurement. Without it, the setting is enqueued."
    )
    host: Label | None = Field(
        None, description="The name of the machine on which it was measured."
    )
    input: InputName | None = Field(
        None,
        exclude_if=lambda name: name is None,
        description="In a study with inputs, the input on which it was measured.",
    )
    size: CheckedSize | None = Field(
        None,
        exclude_if=lambda size: size is None,
        description="In a study with sizes, the size at which it was measured or is to run. The "
        "default is the real one.",
    )


class Import(Request):
    """Settings and earlier results to add. If one is invalid, none is added."""

    trials: list[Known] = Field(
        max_length=LARGEST_BATCH, description="The settings, each with or without a result."
    )
    request_id: Label | None = Field(
        None,
        description="Any text that names this import. A second import with the same text adds "
        "nothing.",
    )
    from_other_study: Flag = Field(
        False,
        description="Set this if the results are from another study. Each setting is then fitted "
        "to this study's space, and its result only suggests what to try first.",
    )


class Imported(Answer):
    """What an import added."""

    added: int = Field(description="How many settings were accepted.")
    skipped: int = Field(
        description="How many settings of another study could not be fitted to this study's space."
    )


class Release(Request):
    """Which running trials to give back. With neither `worker` nor `trials`, it is all of them."""

    worker: Label | None = Field(
        None, description="Give back only the trials that this worker holds."
    )
    trials: list[Integer] | None = Field(
        None, description="Give back only the trials with these ids."
    )
    crashed: Flag = Field(
        False,
        description="Set this if the worker died. It counts like a lease that ran out, and a "
        "trial fails the third time that either happens.",
    )
    error: str | None = Field(
        None,
        max_length=LONGEST_ERROR,
        description="Fail the trials with this error, instead of handing them out again.",
    )


class Released(Answer):
    """The trials that were given back."""

    trials: list[int] = Field(description="Their ids.")


class Trial(Answer):
    """One run for a worker to make."""

    id: int = Field(
        description="The trial's number in its study, under which you report the result."
    )
    params: Params = Field(description="The setting to run: the value of each active parameter.")
    cap: float | None = Field(
        description="The cost at which you may stop the run and report it as `capped`, or null if "
        "it should finish."
    )
    purpose: Purpose = Field(
        description="Why the run is made: to measure the `baseline`, to `search`, to `repeat` a "
        "good setting, or to `confirm` the answer."
    )
    lease_seconds: float = Field(
        description="Send a heartbeat or the result within this time, or the trial is handed out "
        "again."
    )
    timeout_seconds: float | None = Field(
        None,
        description="The most seconds that the run may take, or null if there is no such limit.",
    )
    seconds_left: float | None = Field(
        None,
        description="The time until the run is no longer wanted, or null if the study has no time "
        "limit. A run of the search has to leave time for the final comparison.",
    )
    input: str | None = Field(
        None, description="In a study with inputs, the input to run on. The cap is for that input."
    )
    size: Size | None = Field(
        None, description="In a study with sizes, the size to run at. The cap is for that size."
    )


class Offer(Answer):
    """The answer to an ask. If it has no trials and `done` is false, ask again."""

    trials: list[Trial] = Field(
        description="The trials to run, which may be fewer than were asked for."
    )
    done: bool = Field(description="Whether the study has ended.")
    refused: list[int] = Field(
        [],
        description="The ids of the `results` that were not stored, because the trial already had "
        "another result or was cancelled.",
    )
    fallback: Params | None = Field(
        None,
        description="With `must_finish`, the setting to use if there is no trial: the best so "
        "far, or else the baseline.",
    )


class Receipt(Answer):
    """The state of a trial after a request."""

    id: int = Field(description="The trial's id.")
    state: TrialState = Field(description="The trial's state.")


class TrialRecord(Answer):
    """A trial as it stands."""

    id: int = Field(description="The trial's number in its study, counted from 1.")
    params: Params = Field(description="The value of each active parameter.")
    state: TrialState = Field(description="Whether the trial waits or runs, or how it ended.")
    purpose: Purpose = Field(
        description="Why the run was made: to measure the `baseline`, to `search`, to `repeat` a "
        "good setting, or to `confirm` the answer."
    )
    value: float | None = Field(
        description="The value as it was reported, or null. A pruned run that gave none has the "
        "last value of its progress."
    )
    estimate: float | None = Field(
        description="For a capped run, what it would have cost in full, if the worker said so."
    )
    cap: float | None = Field(
        description="The cost at which the run could be stopped, or null if it had no cap."
    )
    constraints: list[float] = Field(
        description="The number reported for each constraint, which is met at 0 or below."
    )
    equalities: list[float] = Field(
        description="The number reported for each equality, which is met at 0."
    )
    metrics: Params = Field(description="Other figures of the run, by name.")
    error: str | None = Field(description="Why the run failed, or null.")
    worker: str | None = Field(description="The worker that last got the trial, if it gave a name.")
    host: str | None = Field(
        description="The machine on which the trial ran, if the worker named it."
    )
    attempts: int = Field(description="How many times the trial was handed out.")
    imported: bool = Field(description="Whether the result was measured elsewhere and imported.")
    started_at: datetime | None = Field(description="When the trial was last handed out, or null.")
    finished_at: datetime | None = Field(description="When the trial ended, or null.")
    disturbance: float | None = Field(
        None,
        description="The share of the run's time that other work took, if the worker measured it.",
    )
    input: str | None = Field(
        None,
        exclude_if=lambda name: name is None,
        description="In a study with inputs, the input that the trial ran on.",
    )
    size: Size | None = Field(
        None,
        exclude_if=lambda size: size is None,
        description="In a study with sizes, the size at which the trial ran.",
    )


class TrialPage(Answer):
    """One page of a study's trials."""

    trials: list[TrialRecord] = Field(description="The trials, in the order of their ids.")
    next: int | None = Field(
        description="The value of `after` that gets the next page, or null on the last page."
    )
