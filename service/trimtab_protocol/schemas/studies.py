"""A study's definition, and changes to it."""

import re
from datetime import UTC, datetime
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, ConfigDict, Field, JsonValue, model_validator

from trimtab_protocol.schemas.base import (
    CheckedScalar,
    CheckedSize,
    Count,
    Flag,
    InputName,
    Integer,
    Label,
    Number,
    Request,
    Seconds,
    Size,
)
from trimtab_protocol.schemas.checks import Check
from trimtab_protocol.schemas.parameters import Combination, Parameter

MOST_PARAMETERS = 1000
MOST_INPUTS = 10_000
MOST_SIZES = 8
MOST_FURTHER_GOALS = 5
DEEPEST_NESTING = 16
DEFAULT_TRIALS = 200
DEFAULT_SETTLE_SECONDS = 30.0
EQUALITY_TOLERANCE = 1e-4

Goal = Literal["minimize", "maximize", "fastest"]
Direction = Literal["minimize", "maximize"]
Aggregate = Literal["geometric", "total"]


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


def _growing(sizes: list[Size]) -> list[Size]:
    if len(set(sizes)) < len(sizes):
        raise ValueError("a size is listed twice; keep one")
    numbers = [size for size in sizes if not isinstance(size, str)]
    if any(smaller > larger for smaller, larger in pairwise(numbers)):
        raise ValueError("list them from the smallest to the real one, as in 80, 200, 700")
    return sizes


def _is_empty(value: object) -> bool:
    return not value


Moment = Annotated[str, BeforeValidator(_moment)]
StudyName = Annotated[Label, AfterValidator(_study_name)]


class Budget(Request):
    """The study ends at whichever limit comes first. With no limit, it makes 200 trials."""

    trials: Count | None = Field(None, description="The most runs to make, repeats included.")
    seconds: Seconds | None = Field(
        None, description="The most time to spend, counted from the first trial and without pauses."
    )
    # Left out unless it is given, since clients and services of earlier releases refuse the key.
    cost: Number | None = Field(
        None,
        gt=0,
        exclude_if=lambda cost: cost is None,
        description="With the goal `fastest`, stop when the runs' values add up to this. Like "
        "`seconds`, it includes the final comparison.",
    )
    target: Number | None = Field(
        None, description="Stop once a setting reaches a value this good."
    )
    plateau: Count | None = Field(
        None, description="Stop after this many new settings without a gain."
    )
    deadline: Moment | None = Field(
        None, description="Stop at this time, given with its zone, as in `2030-01-31T18:00+01:00`."
    )
    unlimited: Flag = Field(
        False,
        description="Set no limit on trials. It cannot go with `trials`, `seconds` or `cost`.",
    )
    # Left out unless it is given, since clients and services of the first release refuse the key.
    settle_seconds: Number | None = Field(
        None,
        ge=0,
        le=1e9,
        exclude_if=lambda seconds: seconds is None,
        description="How long the final comparison may go on beyond the other limits while its "
        "verdict is unclear. The default is 30, or 0 if `trials`, `cost` or a time limit is given.",
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.unlimited and (self.trials or self.seconds):
            raise ValueError("unlimited contradicts trials and seconds; give one or the other")
        if self.unlimited and self.cost:
            raise ValueError("unlimited contradicts cost; give one or the other")
        return self

    @property
    def is_timed(self) -> bool:
        return bool(self.seconds or self.deadline)

    @property
    def overtime(self) -> float:
        """The seconds for settling. A stated number of trials, cost or time leaves none."""
        if self.settle_seconds is not None:
            return self.settle_seconds
        return 0.0 if self.trials or self.cost or self.is_timed else DEFAULT_SETTLE_SECONDS

    @property
    def limits(self) -> Self:
        """Those of the search."""
        return self.model_copy(update={"settle_seconds": None})

    @property
    def trial_limit(self) -> int | None:
        has_other_end = self.is_timed or self.cost or self.plateau or self.target is not None
        open_ended = self.unlimited or has_other_end
        return self.trials or (None if open_ended else DEFAULT_TRIALS)


class CapOptions(Request):
    """When a slow run is stopped, under the goal `fastest`. A plain `false` turns caps off."""

    enabled: Flag = Field(True, description="Whether trials get a cap.")
    factor: Number = Field(
        1.25,
        ge=1,
        description="A new setting's cap is this many times the best cost so far, plus a margin "
        "for noise.",
    )
    initial: Number = Field(1.0, gt=0, description="The first cap, while no run has succeeded.")
    probes: Flag = Field(
        False,
        description="Set this if your capped runs report an `estimate`, so that `auto` may search "
        "with runs that it stops early on purpose.",
    )

    @model_validator(mode="before")
    @classmethod
    def _from_flag(cls, given: Any) -> Any:
        return {"enabled": given} if isinstance(given, bool) else given


class _Named(Request):
    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, JsonValue] = Field(init=False)

    name: Label = Field(
        description="The name of a built-in objective, or of one that is registered with a pool."
    )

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
    """A search method's name, with its options as further keys. The name alone will do."""

    name: Label = Field("auto", description="The search method, as `GET /v1/optimizers` lists it.")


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

    name: StudyName | None = Field(
        None,
        description="The study's name, of letters, digits, `_`, `-` and `.`. The service makes "
        "one up if it is absent.",
    )
    goal: Goal = Field(
        "minimize",
        description="Whether to minimize or maximize the value. `fastest` minimizes a cost such "
        "as time, and lets slow runs be stopped early.",
    )
    noisy: Flag | None = Field(
        None,
        description="Whether one setting can give different values, so that good settings must "
        "run again. By default this is true only for the goal `fastest`.",
    )
    unit: Label | None = Field(
        None, description="The value's unit, for display. With `s`, values are shown as times."
    )
    space: dict[Label, Parameter] = Field(
        min_length=1, max_length=MOST_PARAMETERS, description="The parameters to tune, by name."
    )
    forbidden: list[Combination] = Field(
        [],
        max_length=1000,
        description="Combinations that are never tried. Each maps parameters to a list of values "
        "or a range, and forbids the settings that match all its entries.",
    )
    # These eight are left out while unused, since earlier releases refuse the keys.
    rules: list[str] = Field(
        [],
        max_length=1000,
        exclude_if=_is_empty,
        description="Expressions that every setting must make true, such as `block * tile <= 512`.",
    )
    inputs: list[InputName] = Field(
        [],
        max_length=MOST_INPUTS,
        exclude_if=_is_empty,
        description="The names of the inputs to tune for. Each trial then names the input to run "
        "on.",
    )
    held_out: Annotated[float | list[str], BeforeValidator(_held_out)] | None = Field(
        None,
        exclude_if=lambda held_out: held_out is None,
        description="The inputs that are kept from the search for the final comparison, as a "
        "share or a list of names.",
    )
    aggregate: Aggregate = Field(
        "geometric",
        exclude_if=lambda aggregate: aggregate == "geometric",
        description="How the inputs are averaged: `geometric` counts each alike, and `total` "
        "counts each by its cost.",
    )
    sizes: Annotated[list[CheckedSize], AfterValidator(_growing)] = Field(
        [],
        max_length=MOST_SIZES,
        exclude_if=_is_empty,
        description="Sizes of the problem, the smallest first. The last is the real one, and the "
        "others only inform the search. Each trial then names the size to run at.",
    )
    build_parameters: list[Label] = Field(
        [],
        max_length=MOST_PARAMETERS,
        exclude_if=_is_empty,
        description="The parameters whose change takes a new build, if builds are kept. With the "
        "unit `s`, the search then allows for the time that a build takes.",
    )
    also: Annotated[dict[Label, Direction], BeforeValidator(_further_goals)] = Field(
        {},
        max_length=MOST_FURTHER_GOALS,
        exclude_if=_is_empty,
        description="Further goals. Each names a metric of the results, and says whether to "
        "minimize or maximize it.",
    )
    limits: list[str] = Field(
        [],
        max_length=100,
        exclude_if=_is_empty,
        description="Bounds on metrics that the answer must meet, such as `peak_memory <= 2e9`.",
    )
    baseline: dict[Label, CheckedScalar] | None = Field(
        None,
        description="The setting in use today. It runs first, and the speed-up is measured "
        "against it.",
    )
    optimizer: OptimizerChoice = Field(OptimizerChoice(), description="The search method.")
    budget: Budget = Field(Budget(), description="When the study ends.")
    seed: Annotated[Integer, Field(ge=0)] | None = Field(
        None,
        description="The same seed and the same results in the same order give the same trials. "
        "The service draws a seed if it is absent.",
    )
    lease_seconds: Seconds = Field(
        30.0,
        description="How long a worker keeps a trial without a heartbeat, before the trial is "
        "handed out again.",
    )
    timeout_seconds: Seconds | None = Field(
        None, description="The most seconds that one run may take. The worker enforces this limit."
    )
    caps: CapOptions = Field(
        CapOptions(), description="When slow runs are stopped, under the goal `fastest`."
    )
    equality_tolerance: Number = Field(
        EQUALITY_TOLERANCE,
        ge=0,
        description="An equality counts as met when it is at most this far from 0.",
    )
    production: Flag = Field(
        False,
        exclude_if=_is_empty,
        description="Say that every run is real work. No run then has a cap, most use the best "
        "setting so far, and the search takes short steps from it.",
    )
    exploration: Number = Field(
        0.1,
        gt=0,
        le=1,
        description="When tuning in production, the share of all time that may be lost to trying "
        "slower settings.",
    )
    objective: ObjectiveChoice | None = Field(
        None,
        description="What a standing pool should run for each trial. Leave it out if your own "
        "workers run the trials.",
    )

    @property
    def real_size(self) -> Size | None:
        """The size for which the answer holds, or None in a study without sizes."""
        return self.sizes[-1] if self.sizes else None


class Change(Request):
    """A change to a study. What is left out stays as it is."""

    budget: Budget | None = Field(
        None,
        description="The new budget, which replaces all the old limits. If it holds only "
        "`settle_seconds`, the old limits stay.",
    )
    paused: Flag | None = Field(None, description="True pauses the study, and false resumes it.")
    check: Check | None = Field(
        None, description="How the runs' results are checked. It replaces what was said before."
    )
