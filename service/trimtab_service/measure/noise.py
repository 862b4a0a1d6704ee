"""How much repeated runs differ."""

from collections import deque
from statistics import median

# The median of |a − b| for two normal draws, in standard deviations.
_MEDIAN_GAP = 0.954
# Three gaps have a median that one outlier cannot set; old ones go, since noise changes.
_FEWEST_GAPS, _MOST_GAPS = 3, 60


class Noise:
    """The standard deviation of one run's score, unmoved by occasional outliers."""

    def __init__(self, guess: float) -> None:
        self.deviation = guess
        self._guess = guess
        self._gaps: deque[float] = deque(maxlen=_MOST_GAPS)

    @property
    def is_measured(self) -> bool:
        return len(self._gaps) >= _FEWEST_GAPS

    @property
    def gaps(self) -> list[float]:
        return list(self._gaps)

    def remember(self, gaps: list[float]) -> None:
        self._gaps.clear()
        self.deviation = self._guess
        for gap in gaps:
            self.note_gap(gap)

    def note_gap(self, gap: float) -> None:
        self._gaps.append(abs(gap))
        measured = median(self._gaps) / _MEDIAN_GAP
        self.deviation = measured if self.is_measured or not self._guess else self._guess
