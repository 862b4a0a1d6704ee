"""The augmented Lagrangian for solution sets (Mollinetti §5.2), shared by all methods.

The paper has one ρ. Here each constraint has its own, first set from the values seen, because
measured constraints differ by many orders of magnitude.
"""

from collections.abc import Sequence
from statistics import median

from trimtab_optimizers.core.outcome import HUGE, Outcome

_PROGRESS = 0.5  # τ
_GROWTH = 2.0  # γ
_RELIEF = 1.15
_RANGE = 1e12


class Lagrangian:
    """Inequalities come first in each list, and equalities after them."""

    def __init__(self, seen: Sequence[Outcome]) -> None:
        values = [outcome.value for outcome in seen]
        centre = median(values)
        spread = median(abs(value - centre) for value in values) or abs(centre) or 1.0
        columns = zip(*map(_residuals, seen), strict=True)
        sizes = [median(abs(each) for each in column) or 1.0 for column in columns]
        self._inequalities = len(seen[0].constraints)
        self._first_weights = [_bounded(10.0 * spread / size / size) for size in sizes]
        self.weights = list(self._first_weights)
        self.multipliers = [0.0] * len(sizes)
        self._gaps = [HUGE] * len(sizes)

    def penalty(self, outcome: Outcome) -> float:
        """Equation 5.3 without its constant, so that a point on every boundary pays nothing."""
        total = 0.0
        for gap, weight, multiplier in zip(
            self._shifted(outcome), self.weights, self.multipliers, strict=True
        ):
            total += gap * (multiplier + 0.5 * weight * gap)
        return min(total, 1e300)

    def update(self, incumbent: Outcome) -> None:
        """Equations 5.4 and 5.5."""
        for i, gap in enumerate(self._shifted(incumbent)):
            weight, first = self.weights[i], self._first_weights[i]
            self.multipliers[i] = max(-HUGE, min(self.multipliers[i] + weight * gap, HUGE))
            is_violated = gap > 0 or (gap < 0 and i >= self._inequalities)
            if is_violated and abs(gap) > _PROGRESS * self._gaps[i]:
                self.weights[i] = _bounded(min(weight * _GROWTH, first * _RANGE))
            elif not is_violated or abs(gap) < self._gaps[i]:
                # The paper resets ρ at a threshold; easing it keeps the valley wide all along.
                self.weights[i] = max(weight / _RELIEF, first)
            self._gaps[i] = abs(gap) if is_violated else self._gaps[i]

    def _shifted(self, outcome: Outcome) -> list[float]:
        gaps = _residuals(outcome)
        for i in range(self._inequalities):
            gaps[i] = max(gaps[i], -self.multipliers[i] / self.weights[i])
        return gaps


def _residuals(outcome: Outcome) -> list[float]:
    return [max(-HUGE, min(each, HUGE)) for each in (*outcome.constraints, *outcome.equalities)]


def _bounded(weight: float) -> float:
    return max(1.0 / HUGE, min(weight, HUGE))
