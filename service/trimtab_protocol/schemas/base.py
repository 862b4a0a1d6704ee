"""Field types shared by all wire models."""

import math
from typing import Annotated, Any

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainValidator,
    Strict,
)

LARGEST_INTEGER = 2**53
LARGEST_NUMBER = 1e300
_LONGEST_SCALAR = 4096


class Request(BaseModel):
    """Input: an unknown key is an error."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class Answer(BaseModel):
    """Output: a client ignores the keys that a later service adds."""

    model_config = ConfigDict(frozen=True, defer_build=True)


def _whole(value: Any) -> Any:
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, int) and abs(value) > LARGEST_INTEGER:
        raise ValueError(f"integers are exact only within ±2**53 = ±{LARGEST_INTEGER}")
    return value


def _moderate(value: float) -> float:
    if abs(value) > LARGEST_NUMBER:
        raise ValueError(f"numbers must lie within ±{LARGEST_NUMBER:g}")
    return value


def _scalar(value: Any) -> Any:
    if isinstance(value, float):
        if not math.isfinite(value):
            raise ValueError("must be a finite number")
    elif isinstance(value, str):
        if len(value) > _LONGEST_SCALAR:
            raise ValueError(f"text may have at most {_LONGEST_SCALAR} characters")
        value.encode()
    elif isinstance(value, int):
        _whole(value)
    elif value is not None:
        raise ValueError("must be a number, text, true, false or null")
    return value


def _size(value: Any) -> Any:
    is_number = isinstance(value, int | float) and not isinstance(value, bool)
    if not (value > 0 if is_number else isinstance(value, str) and value):
        raise ValueError("a size is a number above 0, or a name such as large")
    return _scalar(value)


Size = int | float | str
Scalar = bool | int | float | str | None
Params = dict[str, Scalar]

CheckedScalar = Annotated[Any, PlainValidator(_scalar, json_schema_input_type=Scalar)]
CheckedSize = Annotated[Any, PlainValidator(_size, json_schema_input_type=Size)]
Number = Annotated[float, Strict(), AfterValidator(_moderate)]
Seconds = Annotated[float, Strict(), Field(gt=0, le=1e9)]
Integer = Annotated[int, Strict(), BeforeValidator(_whole)]
Count = Annotated[int, Strict(), Field(ge=1), BeforeValidator(_whole)]
Flag = Annotated[bool, Strict()]
Label = Annotated[str, Field(min_length=1, max_length=200)]
InputName = Annotated[str, Field(min_length=1, max_length=_LONGEST_SCALAR)]


def identity(value: Scalar) -> tuple[bool, Scalar]:
    """A key for the value that tells true from 1, which Python's equality does not."""
    return isinstance(value, bool), value


def printable(text: str) -> str:
    """Text that can be encoded even if it quotes half a surrogate pair."""
    return text.encode(errors="backslashreplace").decode()
