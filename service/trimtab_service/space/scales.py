"""How one parameter's values lie along a side of the unit cube."""

import math
from collections.abc import Iterable
from dataclasses import replace
from fractions import Fraction
from typing import Any, Literal, Protocol

from trimtab_optimizers.core.domain import FEW_LEVELS, Axis
from trimtab_protocol.schemas import (
    FloatParameter,
    IntParameter,
    ListedParameter,
    Parameter,
    Scalar,
    identity,
)
from trimtab_service.errors import quoted


class Scale(Protocol):
    """It `is_even` if its values are countable, and each has an equal part of the axis."""

    axis: Axis
    is_even: bool

    def decode(self, unit: float) -> Scalar: ...

    def encode(self, value: Scalar) -> float: ...

    def check(self, value: Scalar) -> Scalar:
        """The value as the scale would hand it out, or a ValueError."""

    def values(self) -> Iterable[Scalar]:
        """Every value; none for a continuous scale."""


class _Interval:
    def __init__(self, low: float, high: float, log: bool, levels: int | None) -> None:
        self._log, self.is_even = log, bool(levels) and not log
        start, end = (math.log(low), math.log(high)) if log else (low, high)
        self.axis = Axis(start, end, levels)

    def _at(self, unit: float) -> float:
        position = self.axis.low + unit * (self.axis.high - self.axis.low)
        return math.exp(position) if self._log else position

    def _unit(self, number: float) -> float:
        position = math.log(number) if self._log else number
        width = self.axis.high - self.axis.low
        return min(1.0, max(0.0, (position - self.axis.low) / width)) if width else 0.5


def _number(value: Scalar) -> int | float:
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise ValueError(f"{quoted(value)} is not a number")
    return value


def _within(value: Scalar, low: float, high: float) -> int | float:
    if not low <= (number := _number(value)) <= high:
        raise ValueError(f"{number} lies outside {low} to {high}; change it or widen the range")
    return number


class Continuous(_Interval):
    def __init__(self, parameter: FloatParameter) -> None:
        self._low, self._high = parameter.low, parameter.high
        super().__init__(self._low, self._high, parameter.log, None)

    def decode(self, unit: float) -> float:
        if 0.0 < unit < 1.0:
            return min(self._high, max(self._low, self._at(unit)))
        return self._low if unit <= 0.0 else self._high

    def encode(self, value: Scalar) -> float:
        return self._unit(_number(value))

    def check(self, value: Scalar) -> float:
        return float(_within(value, self._low, self._high))

    def values(self) -> Iterable[Scalar]:
        return ()


class Stepped(_Interval):
    """A range in steps. Each value owns half a step on either side, so the ends are as likely."""

    def __init__(self, parameter: FloatParameter | IntParameter) -> None:
        self._parameter = parameter
        self._step = parameter.step or 1
        # Exact decimals, so that 0.1 + 2 × 0.1 is 0.3.
        self._exact = Fraction(repr(parameter.low)), Fraction(repr(self._step))
        self._last = int((Fraction(repr(parameter.high)) - self._exact[0]) // self._exact[1])
        low = parameter.low - self._step / 2
        if parameter.log:
            low = max(low, parameter.low / 2)
        high = self._value(self._last) + self._step / 2
        super().__init__(low, high, parameter.log, self._last + 1)
        is_whole = isinstance(parameter, IntParameter)
        powers = (2**n for n in range(54) if is_whole and self._nearest(2**n) == 2**n)
        self.axis = _with_places(self, powers)

    def _value(self, index: int) -> int | float:
        if isinstance(self._parameter, IntParameter):
            return self._parameter.low + index * self._parameter.step
        return float(self._exact[0] + index * self._exact[1])

    def _nearest(self, number: float) -> int | float:
        index = round((number - self._parameter.low) / self._step)
        return self._value(min(self._last, max(0, index)))

    def decode(self, unit: float) -> int | float:
        if self._log:
            return self._nearest(self._at(unit))
        return self._value(min(self._last, int(unit * (self._last + 1))))

    def encode(self, value: Scalar) -> float:
        if self._log:
            return self._unit(_number(value))
        return ((_number(value) - self._parameter.low) / self._step + 0.5) / (self._last + 1)

    def check(self, value: Scalar) -> int | float:
        number = _within(value, self._parameter.low, self._parameter.high)
        if isinstance(self._parameter, IntParameter) and number == int(number):
            number = int(number)
            if (number - self._parameter.low) % self._step == 0:
                return number
        nearest = self._nearest(number)
        if isinstance(nearest, int) or abs(nearest - number) > 1e-9 * self._step:
            raise ValueError(f"{number} is not on a step of {self._step}; use {nearest}")
        return nearest

    def values(self) -> Iterable[Scalar]:
        return map(self._value, range(self._last + 1))


class Choices:
    def __init__(self, values: list[Scalar], kind: Literal["choice", "ordinal"] = "choice") -> None:
        self._values, self.is_even = values, True
        self._index = {identity(value): index for index, value in enumerate(values)}
        self.axis = Axis(0.0, len(values), len(values), kind)
        whole = [value for value in values if type(value) is int and value > 0]
        self.axis = _with_places(self, (value for value in whole if value.bit_count() == 1))

    def decode(self, unit: float) -> Scalar:
        return self._values[min(len(self._values) - 1, int(unit * len(self._values)))]

    def encode(self, value: Scalar) -> float:
        return (self._index[identity(value)] + 0.5) / len(self._values)

    def check(self, value: Scalar) -> Scalar:
        if identity(value) not in self._index:
            raise ValueError(f"{quoted(value)} is not one of {quoted(self._values[:20])}")
        return self._values[self._index[identity(value)]]

    def values(self) -> Iterable[Scalar]:
        return self._values


def _with_places(scale: Scale, powers: Iterable[int]) -> Axis:
    values = scale.values() if (scale.axis.levels or 0) <= FEW_LEVELS else ()
    places, marked = (tuple(map(scale.encode, each)) for each in (values, powers))
    return replace(scale.axis, places=places, powers=marked)


def _listed(parameter: ListedParameter) -> Choices:
    values: list[Any] = parameter.values
    if parameter.type == "ordinal":
        return Choices(values, "ordinal")
    # Two values have no order to speak of.
    if len(values) > 2 and all(type(value) in (int, float) for value in values):
        return Choices(sorted(values), "ordinal")
    return Choices(values)


def scale_of(parameter: Parameter) -> Scale:
    if isinstance(parameter, ListedParameter):
        return _listed(parameter)
    if parameter.low == parameter.high:
        return Choices([parameter.low])
    if isinstance(parameter, IntParameter) or parameter.step:
        return Stepped(parameter)
    return Continuous(parameter)
