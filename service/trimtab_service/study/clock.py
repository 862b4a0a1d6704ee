import time
from datetime import datetime

from trimtab_protocol.schemas import Budget
from trimtab_service.policy.endings import DEADLINE_REACHED
from trimtab_service.policy.progress import TimeLeft


class Clock:
    """Tests put a clock of their own in its place."""

    def wall(self) -> float:
        """For timestamps."""
        return time.time()

    def steady(self) -> float:
        """For leases and budgets, which must not jump with the time of day."""
        return time.monotonic()


class Timer:
    """Time spent on a study, without its pauses and without the service's own downtime."""

    def __init__(self, clock: Clock, elapsed: float) -> None:
        self._clock = clock
        self._before = elapsed
        self._since: float | None = None

    def elapsed(self) -> float:
        since = self._since
        return self._before + (0.0 if since is None else self._clock.steady() - since)

    def start(self) -> None:
        if self._since is None:
            self._since = self._clock.steady()

    def stop(self) -> None:
        elapsed, self._since = self.elapsed(), None
        self._before = elapsed


def time_left(budget: Budget, elapsed: float, now: float) -> TimeLeft | None:
    limits = []
    if budget.seconds:
        limits.append(TimeLeft(max(0.0, budget.seconds - elapsed), "time budget spent"))
    if budget.deadline:
        seconds = datetime.fromisoformat(budget.deadline).timestamp() - now
        limits.append(TimeLeft(max(0.0, seconds), DEADLINE_REACHED))
    return min(limits, default=None)
