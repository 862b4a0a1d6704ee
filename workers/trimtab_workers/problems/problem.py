"""What every test problem offers."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Vector = NDArray[np.float64]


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
