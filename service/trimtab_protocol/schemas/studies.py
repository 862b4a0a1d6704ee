"""A study's definition and status."""

import re
from datetime import UTC, datetime
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, ConfigDict, Field, JsonValue, model_validator

from trimtab_protocol.schemas.answer import Best
from trimtab_protocol.schemas.base import (
    Answer,
    CheckedScalar,
    Count,
    Flag,
    InputName,
    Integer,
    Label,
    Number,
    Request,
    Seconds,
)
from trimtab_protocol.schemas.parameters import Combination, Parameter

MOST_PARAMETERS = 1000
MOST_INPUTS = 10_000
MOST_FURTHER_GOALS = 5
DEEPEST_NESTING = 16
DEFAULT_TRIALS = 200
DEFAULT_SETTLE_SECONDS = 30.0
EQUALITY_TOLERANCE = 1e-4

Goal = Literal["minimize", "maximize", "fastest"]
Direction = Literal["minimize", "maximize"]
Aggregate = Literal["geometric", "total"]
StudyState = Literal["running", "paused", "finished", "failed"]


def _study_name(name: str) -> str:
    if not re.fullmatch(r"\w[\w.-]*", name):
        raise ValueError("use letters, digits, '_', '-' and '.', starting with a letter or digit")
    return name


def _moment(given: Any) -> str:
    try:
        moment = given if isinstance(given, datetime) else datetime.fromisoformat(given)
        if moment.tzinfo is not None:
            return moment.astimezone(UTC).isoformat()
    except (TypeError, ValueError, OverflowError):
        pass
    raise ValueError("write a time with its zone, like 2030-01-31T18:00+01:00")


def _further_goals(given: Any) -> Any:
    """A metric that is only named is to be made small."""
    names = [given] if isinstance(given, str) else given
    is_listed = isinstance(names, list) and all(isinstance(name, str) for name in names)
    return dict.fromkeys(names, "minimize") if is_listed else given


def _held_out(given: Any) -> Any:
    if isinstance(given, list) and all(isinstance(name, str) for name in given):
        return given
    if isinstance(given, str) and re.fullmatch(r"[0-9]*\.?[0-9]+%", given):
        given = float(given[:-1]) / 100
    if isinstance(given, int | float) and not isinstance(given, bool) and 0 <= given < 1:
        return float(given)
    raise ValueError("give a share from 0 to below 1, or a list of the inputs' names")


def _is_empty(value: object) -> bool:
    return not value


Moment = Annotated[str, BeforeValidator(_moment)]
StudyName = Annotated[Label, AfterValidator(_study_name)]


class Budget(Request):
    """The study ends at whichever limit comes first."""

    trials: Count | None = Field(None, description="Repeats included.")
    seconds: Seconds | None = Field(None, description="Counted from the first trial.")
    target: Number | None = Field(None, description="Stop at a value this good.")
    plateau: Count | None = Field(
        None, description="Stop after this many new settings without a gain."
    )
    deadline: Moment | None = Field(None, description="A time with its zone, in ISO 8601.")
    unlimited: Flag = False
    # Left out unless it is given, since clients and services of the first release refuse the key.
    settle_seconds: Number | None = Field(
        None,
        ge=0,
        le=1e9,
        exclude_if=lambda seconds: seconds is None,
        description="How long an unsettled comparison may go on beyond the other limits.",
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.unlimited and (self.trials or self.seconds):
            raise ValueError("unlimited contradicts trials and seconds; give one or the other")
        return self

    @property
    def is_timed(self) -> bool:
        return bool(self.seconds or self.deadline)

    @property
    def overtime(self) -> float:
        """The seconds for settling. A stated number of trials or a time limit leaves none."""
        if self.settle_seconds is not None:
            return self.settle_seconds
        return 0.0 if self.trials or self.is_timed else DEFAULT_SETTLE_SECONDS

    @property
    def limits(self) -> Self:
        """Those of the search."""
        return self.model_copy(update={"settle_seconds": None})

    @property
    def trial_limit(self) -> int | None:
        open_ended = self.unlimited or self.is_timed or self.plateau or self.target is not None
        return self.trials or (None if open_ended else DEFAULT_TRIALS)


class CapOptions(Request):
    """Under the goal `fastest`, when a slow run is stopped. `false` turns caps off."""

    enabled: Flag = True
    factor: Number = Field(1.25, ge=1, description="Times the best so far, before noise.")
    initial: Number = Field(1.0, gt=0, description="The first cap, while no run has succeeded.")
    probes: Flag = Field(
        False, description="Capped runs give estimates, so `auto` may search with short runs."
    )

    @model_validator(mode="before")
    @classmethod
    def _from_flag(cls, given: Any) -> Any:
        return {"enabled": given} if isinstance(given, bool) else given


class _Named(Request):
    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, JsonValue] = Field(init=False)

    name: Label

    @model_validator(mode="before")
    @classmethod
    def _from_name(cls, given: Any) -> Any:
        return {"name": given} if isinstance(given, str) else given

    @model_validator(mode="before")
    @classmethod
    def _check_depth(cls, given: Any) -> Any:
        level: list[Any] = [given] if isinstance(given, dict) else []
        for _ in range(DEEPEST_NESTING):
            inside = (each.values() if isinstance(each, dict) else each for each in level)
            level = [item for items in inside for item in items if isinstance(item, dict | list)]
        if level:
            raise ValueError(f"is nested more than {DEEPEST_NESTING} deep; flatten it")
        return given

    @property
    def arguments(self) -> dict[str, JsonValue]:
        return self.__pydantic_extra__


class OptimizerChoice(_Named):
    """A method's name, with its options beside it."""

    name: Label = "auto"


class ObjectiveChoice(_Named):
    """A built-in or registered objective's name, with its arguments beside it."""

    @property
    def is_record(self) -> bool:
        """Whether it only describes a user's own program, which no pool can run."""
        return self.name in ("command", "function", "petsc") and "fingerprint" in self.arguments

    @property
    def digests(self) -> dict[str, JsonValue]:
        """The parts of its fingerprint, if it has one."""
        found = self.arguments.get("fingerprint")
        return found if isinstance(found, dict) else {}


class Definition(Request):
    """What to search, and for how long."""

    name: StudyName | None = Field(None, description="Made up by the service if absent.")
    goal: Goal = "minimize"
    noisy: Flag | None = Field(None, description="By default true for `fastest` alone.")
    unit: Label | None = Field(None, description='The value\'s unit, for display: "s" or any word.')
    space: dict[Label, Parameter] = Field(min_length=1, max_length=MOST_PARAMETERS)
    forbidden: list[Combination] = Field(
        [], max_length=1000, description="Each forbids the settings that match all its entries."
    )
    # These six are left out while unused, since the first release refuses the keys.
    rules: list[str] = Field(
        [],
        max_length=1000,
        exclude_if=_is_empty,
        description="Expressions that every setting must make true.",
    )
    inputs: list[InputName] = Field(
        [],
        max_length=MOST_INPUTS,
        exclude_if=_is_empty,
        description="The names of a family of inputs. Each trial is on one of them.",
    )
    held_out: Annotated[float | list[str], BeforeValidator(_held_out)] | None = Field(
        None,
        exclude_if=lambda held_out: held_out is None,
        description="The share of the inputs, or the list, that is kept for the final comparison.",
    )
    aggregate: Aggregate = Field(
        "geometric",
        exclude_if=lambda aggregate: aggregate == "geometric",
        description="Whether each input counts alike, or by its cost.",
    )
    also: Annotated[dict[Label, Direction], BeforeValidator(_further_goals)] = Field(
        {},
        max_length=MOST_FURTHER_GOALS,
        exclude_if=_is_empty,
        description="Further goals, read from each result's metrics.",
    )
    limits: list[str] = Field(
        [],
        max_length=100,
        exclude_if=_is_empty,
        description="Expressions over a result's metrics that the answer must make true.",
    )
    baseline: dict[Label, CheckedScalar] | None = None
    optimizer: OptimizerChoice = OptimizerChoice()
    budget: Budget = Budget()
    seed: Annotated[Integer, Field(ge=0)] | None = Field(None, description="Drawn if absent.")
    lease_seconds: Seconds = Field(30.0, description="How long a silent worker keeps a trial.")
    timeout_seconds: Seconds | None = Field(None, description="The fixed limit on one run.")
    caps: CapOptions = CapOptions()
    equality_tolerance: Number = Field(
        EQUALITY_TOLERANCE, ge=0, description="An equality this near to 0 is met."
    )
    exploration: Number = Field(
        0.1, gt=0, le=1, description="In production, the share of time that exploring may lose."
    )
    objective: ObjectiveChoice | None = None


class Change(Request):
    """The keys given replace the study's own."""

    budget: Budget | None = None
    paused: Flag | None = None


class Counts(Answer):
    """Trials in each state."""

    queued: int = 0
    running: int = 0
    ok: int = 0
    capped: int = 0
    pruned: int = 0
    failed: int = 0
    cancelled: int = 0
    invalid: int = 0

    @property
    def settled(self) -> int:
        return self.ok + self.capped + self.pruned + self.failed + self.invalid


class Status(Answer):
    """A study as it stands."""

    name: str
    state: StudyState
    stop_reason: str | None
    error: str | None = Field(description="The error of the latest failed trial.")
    counts: Counts
    imported: int = Field(description="Trials that were made elsewhere, and cost no budget.")
    created_at: datetime
    elapsed_seconds: float
    saved_by_caps: float = Field(description="By the estimates of capped runs that gave one.")
    warnings: list[str] = Field(description="About the definition.")
    best: Best | None
    definition: Definition

    @property
    def progress(self) -> int:
        """Trials of its own that have a result."""
        return self.counts.settled - self.imported


class StudyList(Answer):
    studies: list[Status]


class OptimizerInfo(Answer):
    name: str
    summary: str
    options: dict[str, Any] = Field(description="The JSON Schema of the method's options.")


class OptimizerList(Answer):
    optimizers: list[OptimizerInfo]
