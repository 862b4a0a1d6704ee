"""One of Ray's nodes as the pool sees it: its size, and how slots have fared on it."""

import math
import time
from dataclasses import dataclass
from typing import Any, NamedTuple

from trimtab_workers.pool.survey import NodeSurvey

_FIRST_PAUSE_SECONDS, _LONGEST_PAUSE_SECONDS = 0.5, 30.0
# The pauses after this many failures outlast the few seconds that a killed run may take to free its
# memory.
_MOST_FAILURES = 5


class Fault(NamedTuple):
    """Why a slot died. A lack of memory may be another job's doing, and pass."""

    cause: str
    is_shortage: bool = False


@dataclass
class Backoff:
    """Failures in a row, each followed by a pause twice as long as the last."""

    failures: int = 0
    failed_at: float = -math.inf

    @property
    def is_pausing(self) -> bool:
        pause = _FIRST_PAUSE_SECONDS * 2 ** min(self.failures - 1, 10) if self.failures else 0.0
        return time.monotonic() < self.failed_at + min(pause, _LONGEST_PAUSE_SECONDS)

    @property
    def is_spent(self) -> bool:
        return self.failures >= _MOST_FAILURES

    def fail(self, began: float) -> None:
        """Records a failure. Attempts that were under way together count as one."""
        if began >= self.failed_at:
            self.failures, self.failed_at = self.failures + 1, time.monotonic()

    def succeed(self) -> None:
        self.failures = 0


@dataclass(eq=False)
class Node:
    """A node of the cluster.

    `cpus` and `gpus` are Ray's counts. `cores` is 0 until the node is surveyed, and once it is
    lost.
    """

    id: str
    address: str
    cpus: int
    gpus: int
    backoff: Backoff
    start_seconds: float
    cores: int = 0
    found: NodeSurvey | None = None
    surveying: Any = None
    fault: Fault | None = None
    # The slots that it holds, how many of those are starting, and how many more would fit now.
    slots: int = 0
    starting: int = 0
    room: int = 0
    refused_at: float = -math.inf
    # Ray takes a moment to show CPUs as free, so the pool remembers how many slots it had.
    had: int = 0
    had_at: float = -math.inf
    # This many trials are to run here one at a time, to find out which one lacked memory.
    suspects: int = 0
