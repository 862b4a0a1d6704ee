"""What runs take of a budget, in each of the three currencies in which one may be stated."""

import math
from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Price:
    """It also says how much of a budget there is. A currency without a limit is then infinite."""

    trials: float = 0.0
    seconds: float = 0.0
    cost: float = 0.0

    def __add__(self, other: "Price") -> "Price":
        return Price(
            self.trials + other.trials, self.seconds + other.seconds, self.cost + other.cost
        )

    def __sub__(self, other: "Price") -> "Price":
        return self + other.times(-1)

    @property
    def in_time(self) -> "Price":
        """The seconds and the cost alone."""
        return Price(0, self.seconds, self.cost)

    def times(self, count: float) -> "Price":
        return Price(count * self.trials, count * self.seconds, count * self.cost)

    def scaled(self, *, trials: float = 1.0, time: float = 1.0) -> "Price":
        """With one factor for the trials, and one for both the seconds and the cost."""
        return Price(trials * self.trials, time * self.seconds, time * self.cost)

    def at_most(self, other: "Price") -> "Price":
        return Price(
            min(self.trials, other.trials),
            min(self.seconds, other.seconds),
            min(self.cost, other.cost),
        )

    def count_in(self, budget: "Price") -> float:
        """How many times the budget can pay this price."""
        pairs = (
            (budget.trials, self.trials),
            (budget.seconds, self.seconds),
            (budget.cost, self.cost),
        )
        return min((limit / each for limit, each in pairs if each > 0), default=math.inf)

    def fits(self, budget: "Price") -> bool:
        return self.count_in(budget) >= 1
