"""What a slot needs from the thing it evaluates."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

from trimtab_protocol.result import Result, failure


@dataclass(frozen=True)
class Workplace:
    """What a slot's objective has to itself, and what its study asks of it."""

    scratch: Path
    is_cost: bool


@dataclass(frozen=True)
class Run:
    """One trial as its objective sees it.

    Inside `with guard(seconds, result)`, the slot kills a run that overstays and reports
    `result` in its place.
    """

    params: dict[str, Any]
    cap: float | None
    timeout: float | None
    guard: Callable[[float | None, Result], AbstractContextManager[None]]

    @property
    def side_timeout(self) -> float | None:
        """For the untimed steps around a run, which may well take longer than it does."""
        return self.timeout and max(self.timeout, 600.0)


# In place of a result: that was a warm-up, so keep this process's state and run the trial again.
WARMED = Result()

Evaluate = Callable[[Run], Result]


class Objective(Protocol):
    """Picklable. It is unpickled and started in each slot's sandbox, outside all timing."""

    def start(self, workplace: Workplace) -> Evaluate: ...


def earliest(*limits: float | None) -> float | None:
    return min((limit for limit in limits if limit is not None), default=None)


def timed_out(seconds: float | None) -> Result:
    return failure(f"the run passed its timeout of {seconds} s")
