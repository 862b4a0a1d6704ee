"""The constraints of `minimize`, in trimtab's form or SciPy's, as two lists of numbers."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy.optimize import LinearConstraint, NonlinearConstraint

from trimtab_optimizers.core.domain import Vector
from trimtab_protocol.errors import InputError

_Range = tuple[Callable[[Vector], Any], Any, Any]


class Residuals:
    def __init__(self, constraints: Any, equalities: Callable[[Vector], Any] | None) -> None:
        several = constraints if isinstance(constraints, list | tuple) else [constraints]
        self._ranges = [_as_range(each) for each in several if each is not None]
        if equalities:
            self._ranges.append((equalities, 0.0, 0.0))
        self._counts: tuple[int, int] | None = None

    def at(self, x: Vector) -> tuple[tuple[float, ...], tuple[float, ...]]:
        """The residuals at `x`: those that must be at most 0, and those that must be 0."""
        below: list[float] = []
        zero: list[float] = []
        for function, *ends in self._ranges:
            values = numbers_of(function(x.copy())).astype(float).ravel()
            for value, low, high in zip(*np.broadcast_arrays(values, *ends), strict=True):
                if low == high:
                    zero.append(float(value - low))
                    continue
                if low > -np.inf:
                    below.append(float(low - value))
                if high < np.inf:
                    below.append(float(value - high))
        self._counts = self._counts or (len(below), len(zero))
        if self._counts != (len(below), len(zero)):
            raise InputError("constraints: their number has changed; give each at every point")
        return tuple(below), tuple(zero)


def numbers_of(returned: Any) -> Vector:
    """A function's result as an array, with NaN for masked values, which `np.asarray` unmasks."""
    if np.ma.isMaskedArray(returned):
        return np.where(np.ma.getmaskarray(returned), np.nan, np.ma.getdata(returned))
    return np.asarray(returned)


def _as_range(given: Any) -> _Range:
    if isinstance(given, NonlinearConstraint):
        return given.fun, given.lb, given.ub
    if isinstance(given, LinearConstraint):
        return lambda x: given.A @ x, given.lb, given.ub
    if isinstance(given, Mapping) and given.get("type") in ("eq", "ineq") and "fun" in given:
        high = 0.0 if given["type"] == "eq" else np.inf
        return lambda x: given["fun"](x, *given.get("args", ())), 0.0, high
    if callable(given):
        return given, -np.inf, 0.0
    raise InputError("constraints: give functions g with g(x) <= 0, or SciPy's constraints")
