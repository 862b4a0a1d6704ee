"""Which variable a bee changes (Mollinetti §3.2 and §5.3)."""

import math
from typing import Literal

import numpy as np

from trimtab_optimizers.core.domain import Vector
from trimtab_optimizers.core.history import Sample, excesses

Selection = Literal["random", "diagonal", "a-dvm"]

_LEAST_SHARE, _MOST_SHARE = 0.3, 0.7  # K₁, K₂
_GROWTH = 0.01  # γ
_ONSET = 0.1  # λ
_NEAR_BOUND = 0.01  # ε


def dispersion(points: Vector) -> float:
    """The dispersion Δ (3.7 to 3.11), which is near 1 for points that fill the cube evenly."""
    count = len(points)
    centroid = points.mean(axis=0)
    even = np.mean((np.arange(1, count + 1) / (count + 1)) ** 2)
    # The inertia about the origin, I + P cr², is the sum of the squares.
    inertia_gap = np.abs(even - np.mean(points**2, axis=0)).max()
    above = np.all(points >= centroid, axis=1).mean() - np.prod(1 - centroid)
    below = np.all(points <= centroid, axis=1).mean() - np.prod(centroid)
    return float(1.0 - (inertia_gap + max(abs(above), abs(below))) / 1.75)


def diagonal_share(points: Vector, cycle: int, last_cycle: int) -> float:
    """The share α of the sources that follow the diagonal (3.4 to 3.6)."""
    share = _LEAST_SHARE + dispersion(points) * (_MOST_SHARE - _LEAST_SHARE)
    if cycle > min(points.size / (_ONSET * last_cycle), _ONSET * last_cycle):
        share *= math.exp(min(_GROWTH * cycle, 2.0))  # At exponent 2, any share is above 1.
    return min(share, 1.0)


class Diagonal:
    """Says which sources follow the diagonal, and where each stands on it."""

    def __init__(self, sources: int, dimension: int, rng: np.random.Generator) -> None:
        self.followers: set[int] = set()
        self._dimension = dimension
        self._rng = rng
        self._columns = list(range(sources))
        self._served: set[int] = set()  # H

    def enlist(self, share: float) -> None:
        """Choose the followers (Algorithm 3). Sources that have not had their turn come first."""
        sources = len(self._columns)
        queue = sorted(self._rng.permutation(sources).tolist(), key=self._served.__contains__)
        self.followers = set(queue[: round(share * sources)])
        if len(self._served | self.followers) == sources:
            self._served &= self.followers
        else:
            self._served |= self.followers

    def next_variable(self, source: int) -> int:
        """The source's variable on the diagonal, which shifts right after each use (§3.2.1)."""
        self._columns[source] += 1
        return (self._columns[source] - 1) % self._dimension


class ConstraintRules:
    """The rules of §5.3. Each constraint's variables are learnt, not read off its formula."""

    def __init__(self, dimension: int) -> None:
        self._variables: dict[int, set[int]] = {}
        self._untried = set(range(dimension))

    def observe(self, before: Sample, after: Sample) -> None:
        """Learn that a constraint depends on a variable if moving that one alone changed it."""
        old, new = excesses(before), excesses(after)
        if not old.size or old.size != new.size or before.record is after.record:
            return
        moved = np.flatnonzero(before.point != after.point).tolist()
        if len(moved) == 1:
            self._untried.difference_update(moved)
            for constraint in np.flatnonzero(old != new).tolist():
                self._variables.setdefault(constraint, set()).update(moved)

    def candidates(self, sample: Sample) -> list[int]:
        """The variables that the first rule to apply prefers. Without constraints none does."""
        excess = excesses(sample)
        if not excess.size:
            return []
        broken = [self._variables.get(i, set()) for i in np.flatnonzero(excess > 0).tolist()]
        if not self._untried:  # Rule 1
            decisive = [each for each in broken if len(each) == 1 or len(broken) == 1]
            if variables := set[int]().union(*decisive):
                return sorted(variables)
        gaps = np.minimum(sample.point, 1.0 - sample.point)  # Rule 2
        return [index for index, gap in enumerate(gaps) if gap < _NEAR_BOUND]
