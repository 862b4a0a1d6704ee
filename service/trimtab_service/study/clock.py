import time


class Clock:
    """Tests put a clock of their own in its place."""

    def wall(self) -> float:
        """For timestamps."""
        return time.time()

    def steady(self) -> float:
        """For leases and budgets, which must not jump with the time of day."""
        return time.monotonic()
