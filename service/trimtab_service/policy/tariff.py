"""What runs at each size and new builds have lately taken, by which the search weighs them."""

import math
from collections import defaultdict, deque
from collections.abc import Hashable, Iterable
from statistics import median

from trimtab_protocol.schemas import Definition, Size
from trimtab_service.measure.tasks import LEAST_SECONDS, power_of_two
from trimtab_service.policy.prices import Price
from trimtab_service.space.space import Setting

RECENT_RUNS = 5  # Runs get cheaper as the search goes on, so only the latest set a price.


class Tariff:
    """Prices are in the unit of the values if those are costs, and otherwise in seconds."""

    def __init__(self, definition: Definition) -> None:
        self._is_cost = definition.goal == "fastest"
        self._are_values_seconds = definition.unit == "s"
        self._counts_time = self._are_values_seconds or not self._is_cost
        built = set(definition.build_parameters)
        self._build_places = [at for at, name in enumerate(definition.space) if name in built]
        self.least = LEAST_SECONDS if self._counts_time else 0.0
        self._real_size = definition.real_size
        self.spent_on_real = self.spent_on_smaller = 0.0
        self._built: set[Hashable] = set()
        self._values: dict[Size | None, deque[float]] = defaultdict(_recent)
        self._overheads: dict[Size | None, deque[float]] = defaultdict(_recent)
        self._builds, self._seconds = _recent(), _recent()

    def note(self, size: Size | None, setting: Setting, value: float, seconds: float) -> None:
        """Takes in a run that has finished or was capped."""
        value = value if self._is_cost else 0.0
        overhead = max(0.0, seconds - value) if self._counts_time else 0.0
        build = tuple(setting.key[at] for at in self._build_places)
        is_new_build = bool(build) and build not in self._built
        self._built.add(build)
        self._values[size].append(value)
        if size == self._real_size:
            self.spent_on_real += value + _rounded([overhead])
        else:
            self.spent_on_smaller += value + _rounded([overhead])
        self._seconds.append(max(seconds, value) if self._are_values_seconds else seconds)
        (self._builds if is_new_build else self._overheads[size]).append(overhead)

    def run(self, size: Size | None) -> float | None:
        """The price of a run that needs no build, if one has been made at that size."""
        if size not in self._values:
            return None
        return median(self._values[size]) + _rounded(self._overheads[size])

    def affordable(self, whole: Price, size: Size | None) -> float:
        """About how many runs at this size the budget pays for."""
        if size not in self._values:
            return whole.trials
        count = Price(0, self.seconds, median(self._values[size])).count_in(whole)
        return min(whole.trials, power_of_two(count) if 0 < count < math.inf else count)

    @property
    def build(self) -> float:
        return _rounded(self._builds)

    @property
    def seconds(self) -> float:
        """How long a typical trial lasts."""
        return _rounded(self._seconds) or LEAST_SECONDS


def _recent() -> deque[float]:
    return deque(maxlen=RECENT_RUNS)


def _rounded(seconds: Iterable[float]) -> float:
    """Their median as a power of two, or 0 if it is too short to count."""
    typical = median([*seconds] or [0.0])
    return power_of_two(typical) if typical > LEAST_SECONDS else 0.0
