"""Who still holds a trial. Kept in memory only: a restart gives every holder a new lease."""


class Leases:
    """Safe to use while another thread works on the study, so heartbeats never wait."""

    def __init__(self, seconds: float) -> None:
        self._seconds = seconds
        self._expiry: dict[int, float] = {}

    def extend(self, trial_id: int, now: float) -> None:
        self._expiry[trial_id] = now + self._seconds

    def drop(self, trial_id: int) -> None:
        self._expiry.pop(trial_id, None)

    def lapsed(self, now: float) -> list[int]:
        return [trial_id for trial_id, expiry in self._expiry.copy().items() if expiry < now]
