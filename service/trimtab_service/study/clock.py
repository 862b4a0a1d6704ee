"""A study's time: its clock, what it has spent, and its workers' leases."""

import time


class Clock:
    """Tests put a clock of their own in its place."""

    def wall(self) -> float:
        """The time of day, for timestamps."""
        return time.time()

    def steady(self) -> float:
        """The time for leases and budgets, which must not jump with the time of day."""
        return time.monotonic()

    def work(self) -> float:
        """The processor time of this thread, which does not grow on a busy machine."""
        return time.thread_time()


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


class Leases:
    """Who still holds a trial. They are in memory only, so a restart renews them all.

    Another thread may use them while one works on the study, so heartbeats never wait.
    """

    def __init__(self, seconds: float) -> None:
        self._seconds = seconds
        self._expiry: dict[int, float] = {}

    def extend(self, trial_id: int, now: float) -> None:
        self._expiry[trial_id] = now + self._seconds

    def drop(self, trial_id: int) -> None:
        self._expiry.pop(trial_id, None)

    def lapsed(self, now: float) -> list[int]:
        return [trial_id for trial_id, expiry in self._expiry.copy().items() if expiry < now]
