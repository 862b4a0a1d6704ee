"""How long a short run must be to give an estimate worth having."""

from trimtab_service.study.trials import TrialEntry

_FIRST_SHARE = 0.025
_GROWTH, _DECAY = 1.4, 1.25


class Probes:
    def __init__(self, shortest: float) -> None:
        self._shortest = shortest
        self._length: float | None = None

    def length(self, best: float) -> float:
        return self._length or max(self._shortest, _FIRST_SHARE * best)

    def note(self, trial: TrialEntry, best: float) -> None:
        """Take in a new setting's run that reached its cap."""
        if self._length is None:
            self._length = self._shortest = min(self.length(best), trial.value)
        if trial.estimate is not None:
            self._length = max(self._shortest, self._length / _DECAY)
        else:
            self._length = min(_GROWTH * self._length, 2.0 * best)

    def distrust(self, trial: TrialEntry) -> None:
        """This run's estimate has proved far too low."""
        self._shortest = max(self._shortest, _GROWTH * trial.value)
        self._length = max(self._length or 0.0, self._shortest)
