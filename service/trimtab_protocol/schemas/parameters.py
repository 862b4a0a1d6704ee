"""The parameters of a space."""

from typing import Annotated, Any, Literal, Self

from pydantic import Discriminator, Field, Tag, model_validator

from trimtab_protocol.schemas.base import (
    LARGEST_INTEGER,
    CheckedScalar,
    Count,
    Flag,
    Integer,
    Label,
    Number,
    Request,
    identity,
)

MOST_CHOICES = 10_000

Values = Annotated[list[CheckedScalar], Field(min_length=1, max_length=MOST_CHOICES)]


def _kind_of_condition(given: Any) -> str:
    return "expression" if isinstance(given, str) else "lists"


Condition = Annotated[
    Annotated[str, Tag("expression")] | Annotated[dict[Label, Values], Tag("lists")],
    Discriminator(_kind_of_condition),
]


class _Parameter(Request):
    when: Condition | None = Field(
        None,
        description="Active only while this expression is true, or while each named parameter has "
        "one of the listed values.",
    )


def _check_range(low: float, high: float, log: bool) -> None:
    if low > high:
        raise ValueError(f"low ({low}) is above high ({high}); swap them")
    if log and low <= 0:
        raise ValueError(f"a log scale cannot start at {low}; make low positive, or drop log")


class FloatParameter(_Parameter):
    """A real number from `low` to `high`, both included."""

    type: Literal["float"] = Field(description="The kind of parameter.")
    low: Number = Field(description="The lowest value.")
    high: Number = Field(description="The highest value.")
    log: Flag = Field(
        False,
        description="Search on a logarithmic scale, for a range of several orders of magnitude. "
        "`low` must then be positive.",
    )
    step: Number | None = Field(
        None, gt=0, description="Allow only `low` plus whole multiples of this step."
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        _check_range(self.low, self.high, self.log)
        if self.step and max(abs(self.low), abs(self.high)) / self.step > LARGEST_INTEGER / 4:
            raise ValueError(f"step {self.step} is finer than a float can resolve; drop it")
        return self


class IntParameter(_Parameter):
    """An integer from `low` to `high`, both included."""

    type: Literal["int"] = Field(description="The kind of parameter.")
    low: Integer = Field(description="The lowest value.")
    high: Integer = Field(description="The highest value.")
    log: Flag = Field(
        False,
        description="Search on a logarithmic scale, for a range of several orders of magnitude. "
        "`low` must then be positive.",
    )
    step: Count = Field(1, description="Allow only `low` plus whole multiples of this step.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        _check_range(self.low, self.high, self.log)
        return self


class ListedParameter(_Parameter):
    type: str
    values: Values = Field(
        description="The allowed values, each a number, a text, true, false or null."
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(set(map(identity, self.values))) < len(self.values):
            raise ValueError("a value is listed twice; list each once")
        return self


class ChoiceParameter(ListedParameter):
    """One of a list of JSON scalars. They have no order, unless all are numbers."""

    type: Literal["choice"] = Field(description="The kind of parameter.")


class OrdinalParameter(ListedParameter):
    """One of a list of JSON scalars, in the order given."""

    type: Literal["ordinal"] = Field(description="The kind of parameter.")


Parameter = Annotated[
    FloatParameter | IntParameter | ChoiceParameter | OrdinalParameter, Field(discriminator="type")
]


class Range(Request):
    """Numbers from `low` to `high`, both included. An absent end is open."""

    low: Number | None = Field(None, description="The lowest number in the range.")
    high: Number | None = Field(None, description="The highest number in the range.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.low is not None and self.high is not None:
            _check_range(self.low, self.high, log=False)
        return self


def _kind_of_match(given: Any) -> str:
    return "range" if isinstance(given, dict | Range) else "values"


Match = Annotated[
    Annotated[Values, Tag("values")] | Annotated[Range, Tag("range")], Discriminator(_kind_of_match)
]
Combination = Annotated[dict[Label, Match], Field(min_length=1)]
