"""What a tuned function may know of the run that it is in, and tell of it."""

from collections.abc import Callable
from typing import Any

caps: list[float | None] = [None]
reporters: list[Callable[[Any, Any], None] | None] = [None]


class Pruned(BaseException):
    """Raised by `report` to end a run. Like `KeyboardInterrupt`, it passes `except Exception`."""


def current_cap() -> float | None:
    """Inside a tuned function, the cost at which its run may stop; otherwise None."""
    return caps[0]


def report(step: float, value: float) -> None:
    """Inside a tuned function, say how its run stands. Anywhere else it does nothing.

    `step` says how far the run is, and `value` is any figure that foretells the result, such as a
    loss or a residual. If the run will not catch up, this raises `Pruned`, which ends it.
    """
    if reporter := reporters[0]:
        reporter(step, value)
