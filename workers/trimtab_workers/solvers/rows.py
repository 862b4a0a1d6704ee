"""The innermost loop of every kernel."""

from typing import Any

import numpy as np

from trimtab_workers.solvers.compilation import kernel
from trimtab_workers.solvers.operator import Compressed, Triangle
from trimtab_workers.solvers.solution import Vector


@kernel
def far_sum(triangle: Triangle | Compressed, row: Any, x: Vector) -> Any:
    """A row times x, without a triangle's adjacent entry. `row` is unsigned."""
    # A step that the compiler cannot know keeps it from unrolling a loop that is mostly short.
    step = np.uint64(len(x) > 0)
    entry, end = np.uint64(triangle.starts[row]), triangle.starts[row + np.uint64(1)]
    total = x.dtype.type(0)
    while entry < end:
        total += triangle.values[entry] * x[triangle.columns[entry]]
        entry += step
    return total


@kernel
def upper_sum(upper: Triangle, row: Any, x: Vector) -> Any:
    """A whole row of the upper triangle times x."""
    following = row + np.uint64(row + np.uint64(1) < np.uint64(len(x)))
    return upper.adjacent[row] * x[following] + far_sum(upper, row, x)
