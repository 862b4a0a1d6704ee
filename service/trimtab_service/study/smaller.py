"""The runs at a study's smaller sizes: what they show, what they cost, and what they foretell."""

import math
from collections import Counter
from collections.abc import Iterator

from trimtab_optimizers.core.outcome import Prices
from trimtab_protocol.schemas import Definition, Size, TrialState
from trimtab_service.measure.ranking import Ranking
from trimtab_service.measure.readings import Task
from trimtab_service.measure.runs import Observation
from trimtab_service.measure.sizes import growth_to_real, smaller_sizes
from trimtab_service.measure.standings import Standings
from trimtab_service.policy.caps import HANG, Caps
from trimtab_service.policy.prices import Price
from trimtab_service.policy.tariff import Tariff
from trimtab_service.space.space import Setting

# The smaller sizes get at most these shares of a budget's trials, and of its time or cost.
SHARE_OF_TRIALS, SHARE_OF_TIME = 2 / 3, 1 / 3
# Beside its time, a trial is charged this many of the dearest runs, divided by the budget's trials.
DEAR_RUNS = 3.0
# One run seldom changes the model's mind, though a dozen may. So the smaller sizes come first until
# they have cost this share of the runs at the real size, with this many that are still to come.
EARLY_SHARE, RUNS_AHEAD = 0.1, 4
UNKNOWN_GROWTH = 100.0  # Until more is known, the real size is taken to be this much dearer.
MOST_TRIALS = 300  # A budget without a limit on trials is charged as if it had this one.


def share_of(whole: Price) -> Price:
    """The part of a budget that the smaller sizes may take."""
    return whole.scaled(trials=SHARE_OF_TRIALS, time=SHARE_OF_TIME)


class SmallerSize:
    """`opener` is the first setting that has finished there, which is usually the baseline."""

    def __init__(self, definition: Definition, size: Size, place: int) -> None:
        self.size, self.place = size, place
        self.seconds_on: dict[Task, float] = {}
        self.standings = Standings(definition, [], self.seconds_on, has_repeats=False)
        self.caps = Caps(definition, can_probe=False)
        self.opener: Setting | None = None

    @property
    def ranking(self) -> Ranking:
        return self.standings.ranking

    @property
    def best(self) -> Setting | None:
        """Runs here are not repeated, so the best one stands for itself."""
        return next(iter(self.ranking.shortlist), None)

    def add(self, seen: Observation, seconds: float) -> list[Setting]:
        """Returns the settings whose outcome has changed."""
        if seen.kind == "finished":
            self.opener = self.opener or seen.setting
            self.seconds_on[seen.task] = min(self.seconds_on.get(seen.task, math.inf), seconds)
        revised = self.standings.add(seen)
        self.caps.note(self.ranking, seen)
        return revised

    def cap(self, task: Task, host: str | None, real_cost: float | None) -> float:
        """A setting that loses here may win at the real size, so it gets room to show its cost.

        It may run until the geometric mean of the best costs here and there.
        """
        cap = self.caps.cap(self.ranking, None, task, host, math.inf) or math.inf
        if self.best is None or not (best := self.ranking.value(self.best)):
            return cap
        room = min(math.sqrt(real_cost / best), HANG) if real_cost else HANG
        return max(cap, room * (self.ranking.expected(self.best, task, host) or 0.0))


class SmallerSizes:
    """`spent` is what their runs have taken, and `counts` says how those have ended."""

    def __init__(self, definition: Definition) -> None:
        self._definition = definition
        self.spent = Price()
        self.counts: Counter[TrialState] = Counter()
        self.rank_afresh()

    def __iter__(self) -> Iterator[SmallerSize]:
        return iter(self._by_size.values())

    def __len__(self) -> int:
        return len(self._by_size)

    def at(self, size: Size | None) -> SmallerSize | None:
        """It is None for the real size."""
        return self._by_size.get(size)

    def rank_afresh(self) -> None:
        sizes = enumerate(smaller_sizes(self._definition))
        self._by_size: dict[Size | None, SmallerSize] = {
            size: SmallerSize(self._definition, size, place) for place, size in sizes
        }

    def have_had_their_share(self, whole: Price) -> bool:
        return not self.spent.fits(share_of(whole))

    def foreseen(self, *, of_best: bool) -> float | None:
        """What the opener or the best setting should cost at the real size, if that is known."""
        if len(self) < 2 or self._definition.goal != "fastest" or self._definition.inputs:
            return None
        *_, lower, upper = self
        if not (lower.opener and upper.opener and upper.best):
            return None
        costs = lower.ranking.value(lower.opener), upper.ranking.value(upper.opener)
        is_alike = lower.opener.key == upper.opener.key
        growth = growth_to_real(self._definition.sizes, *costs) if is_alike else None
        return growth and growth * upper.ranking.value(upper.best if of_best else upper.opener)

    def prices(self, tariff: Tariff, whole: Price) -> Prices:
        """What the search is told. `whole` is the budget."""
        real_size = self._definition.real_size
        real = tariff.run(real_size) or self.foreseen(of_best=True)
        is_open = not self.have_had_their_share(whole)
        smaller = [tariff.run(each.size) if is_open else math.inf for each in self]
        known = [price for price in (*smaller, real) if price and price < math.inf]
        dearest = max(known, default=1.0) * (1.0 if real else UNKNOWN_GROWTH)
        trial = DEAR_RUNS * (dearest + tariff.build) / min(whole.trials, MOST_TRIALS) + tariff.least
        unit = (real or dearest) + trial
        charged = self.spent.trials * trial + tariff.spent_on_smaller
        are_owed = is_open and charged < EARLY_SHARE * (tariff.spent_on_real + RUNS_AHEAD * unit)
        runs = (((price or 0.0) + trial) / unit for price in smaller)
        affordable = tariff.affordable(whole, next((each.size for each in self), real_size))
        # A worker that replays recorded costs is in no hurry, however soon its results come.
        is_timed = self._definition.unit == "s" or whole.seconds < math.inf
        seconds = tariff.seconds if is_timed else math.inf
        return Prices((*runs, 1.0), tariff.build / unit, seconds, affordable, are_owed)
