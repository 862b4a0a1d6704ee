"""How accurate a run's solves were, and how accurate they must be."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import median_low

# Residuals below this are rounding error, and so is a factor of ten between two factorizations.
_ROUNDING, _ROUNDING_SINGLE, _BETWEEN_FACTORIZATIONS = 1e-13, 1e-6, 10.0
# PETSc prints six digits, and a method's own residual drifts a little from the true one.
_PRINTED, _DRIFT = 1.0001, 0.97


@dataclass(frozen=True)
class Accuracy:
    """The median and the largest of the true relative residuals, ‖b − Ax‖ / ‖b‖."""

    typical: float
    worst: float

    @classmethod
    def of(cls, residuals: Sequence[float], sides: Sequence[float], atol: float) -> "Accuracy":
        """The accuracy of these solves, without those that met the absolute tolerance."""
        pairs = [pair for pair in zip(residuals, sides, strict=True) if not pair[0] <= atol]
        shares = [r / b if math.isfinite(r) else math.inf for r, b in pairs if b] or [0.0]
        return cls(median_low(shares), max(shares))

    def as_demand(self, *, is_direct: bool, is_single: bool) -> "Accuracy":
        """What a baseline of this accuracy asks of other settings."""
        least = _ROUNDING_SINGLE if is_single else _ROUNDING
        room = _BETWEEN_FACTORIZATIONS if is_direct else 1.0
        return Accuracy(*(max(least, room * each) for each in (self.typical, self.worst)))

    def shortfall(self, demand: "Accuracy") -> str | None:
        for kind, have, need in (
            ("largest", self.worst, demand.worst),
            ("median", self.typical, demand.typical),
        ):
            if have > _PRINTED * need:
                return f"the {kind} true relative residual is {have:.3g}, above {need:.3g}"
        return None

    def in_words(self) -> str:
        text = f"a true relative residual of at most {self.worst:.3g}"
        if self.typical < self.worst:
            text += f", and {self.typical:.3g} in the median solve"
        return text

    @property
    def rtol(self) -> float:
        """The relative tolerance to give a method that must reach this accuracy."""
        return rounded_down(_DRIFT * self.typical)


def rounded_down(number: float) -> float:
    """The number, rounded down to two significant digits."""
    exponent = math.floor(math.log10(number)) - 1
    return float(f"{math.floor(number / 10**exponent)}e{exponent}")
