"""What a test problem is, and the decorators that register a function as one."""

import difflib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from trimtab_protocol.errors import InputError

MOST_DIMENSIONS = 100

Vector = NDArray[np.float64]
Interval = tuple[float, float]
Function = Callable[[Vector], float]
_F = TypeVar("_F", bound=Function)


@dataclass(frozen=True)
class Problem:
    """Minimize `function` within `bounds`, with each of `constraints` at most 0.

    `optimum` is the least value, and `solution` one point that gives it.
    """

    name: str
    function: Callable[[Vector], float]
    bounds: Sequence[tuple[float, float]]
    optimum: float
    solution: Sequence[float]
    constraints: Callable[[Vector], Sequence[float]] | None = None
    is_integer: bool = False

    @property
    def dimension(self) -> int:
        return len(self.bounds)


class ProblemFactory(NamedTuple):
    """Builds a problem in any of the `dimensions` with a known optimum, by default the first."""

    dimensions: Sequence[int]
    build: Callable[[int], Problem]


FACTORIES: dict[str, ProblemFactory] = {}


def name_of(function: Function) -> str:
    return function.__name__.replace("_", "-")


def fixed(
    box: Interval | list[Interval],
    *solutions: Sequence[float],
    optimum: float | Sequence[float] = 0.0,
    constraints: Callable[[Vector], Sequence[float]] | None = None,
    is_integer: bool = False,
) -> Callable[[_F], _F]:
    """Registers a function with one solution, and one optimum, for each dimension that it has."""
    optima = np.broadcast_to(optimum, len(solutions)).tolist()
    known = {len(at): (value, tuple(at)) for value, at in zip(optima, solutions, strict=True)}

    def enter(function: _F) -> _F:
        def build(n: int) -> Problem:
            bounds = tuple(box) if isinstance(box, list) else (box,) * n
            return Problem(name_of(function), function, bounds, *known[n], constraints, is_integer)

        FACTORIES[name_of(function)] = ProblemFactory(tuple(known), build)
        return function

    return enter


def scalable(
    box: Interval | Callable[[int], Interval],
    solution: float | Callable[[int], ArrayLike] = 0.0,
    *,
    optimum: float | Callable[[int], float] = 0.0,
    least: int = 2,
    step: int = 1,
    most: int = MOST_DIMENSIONS,
) -> Callable[[_F], _F]:
    """Registers a function of many dimensions.

    An argument that depends on the dimension is given as a function of it.
    """

    def enter(function: _F) -> _F:
        def build(n: int) -> Problem:
            at = np.broadcast_to(solution(n) if callable(solution) else solution, n)
            bounds = (box(n) if callable(box) else box,) * n
            value = optimum(n) if callable(optimum) else optimum
            return Problem(name_of(function), function, bounds, value, tuple(map(float, at)))

        FACTORIES[name_of(function)] = ProblemFactory(range(least, most + 1, step), build)
        return function

    return enter


def build(name: str, dimension: int | None = None) -> Problem:
    if name not in FACTORIES:
        raise unknown("problem", name, list(FACTORIES))
    factory = FACTORIES[name]
    if dimension is not None and dimension not in factory.dimensions:
        raise wrong_dimension(name, dimension, factory.dimensions)
    return factory.build(factory.dimensions[0] if dimension is None else dimension)


def in_words(dimensions: Sequence[int]) -> str:
    if isinstance(dimensions, range):
        steps = f" in steps of {dimensions.step}" if dimensions.step > 1 else ""
        return f"{dimensions[0]} to {dimensions[-1]}{steps}"
    return " or ".join(map(str, dimensions))


def unknown(kind: str, name: str, names: Sequence[str]) -> InputError:
    lowered = name.lower()
    last = lowered.rpartition("/")[2]
    close = [each for each in names if last and last in each]
    close = difflib.get_close_matches(lowered, close or names, 1, cutoff=0.0 if close else 0.6)
    hint = f" Did you mean {close[0]!r}?" if close else ""
    return InputError(
        f"There is no {kind} {name!r}.{hint} `trimtab tune problem --list` shows the names."
    )


def wrong_dimension(name: str, dimension: int, dimensions: Sequence[int]) -> InputError:
    return InputError(
        f"{name} has no known optimum in dimension {dimension}. Use {in_words(dimensions)}."
    )
