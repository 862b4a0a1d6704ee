"""Expected improvement for its cost, on a Gaussian process: for noise, choices and cliffs."""

import math

import numpy as np
from scipy.special import ndtr

from trimtab_optimizers.core.domain import Vector, clip
from trimtab_optimizers.core.history import Record
from trimtab_optimizers.methods.auto.archive import Archive, Rows
from trimtab_optimizers.models.gaussian_process import GaussianProcess

_NEAR, _FAR = 60, 30
_MOST_PENDING = 40
_CANDIDATES = 120
_CAUTIOUS_REACH = 0.15


class Explorer:
    def __init__(self, archive: Archive) -> None:
        self._archive = archive
        self._rng = archive.context.rng
        self._model = GaussianProcess(archive.context)
        self._is_choice = archive.context.is_choice
        self._is_trained = False

    def propose(self) -> Vector | None:
        archive = self._archive
        rows, means = self._fit(2 if self._is_trained else 8)
        points = archive.points[rows]
        leaders = np.argsort(means, kind="stable")[:5]
        self._level = float(means[leaders[0]])

        parents = points[leaders[self._rng.geometric(0.5, _CANDIDATES).clip(1, len(leaders)) - 1]]
        if archive.context.traits.cautious:
            candidates = self._around(parents, _CAUTIOUS_REACH)
        else:
            anywhere = self._rng.random((_CANDIDATES // 3, points.shape[1]))
            candidates = np.vstack([self._around(parents, 0.5), anywhere])
        candidates = self._ranked(candidates)[:6]
        refined = self._around(np.repeat(candidates[:3], _CANDIDATES // 6, axis=0), 0.05)
        ranked = self._ranked(np.vstack([candidates, refined]))
        return next((point for point in ranked if archive.is_new(point)), None)

    def handed_out(self, record: Record) -> None:
        """The archive tells it all it needs."""

    def favourites(self) -> list[Record]:
        """Settings that have succeeded, in the order of what all the runs together suggest."""
        self._fit(10)
        rows, means = self._fit(10)
        ranked = (self._archive.records[row] for row in rows[np.argsort(means, kind="stable")])
        return [record for record in ranked if record.has_succeeded]

    def _fit(self, steps: int) -> tuple[Rows, Vector]:
        """The rows that the model now rests on, and its mean at each."""
        archive, model, rows = self._archive, self._model, self._chosen_rows()
        is_noisy = archive.context.traits.noisy
        points, values = (
            archive.points[rows],
            tamed(archive.values[rows], 4.0 if is_noisy else 1.0),
        )
        if is_noisy and self._is_trained:
            values = model.without_outliers(points, values)
        model.learn(points, values, steps)
        self._is_trained = True
        unknown = [*archive.pending[-_MOST_PENDING:], *filter(archive.is_mute, archive.mute)]
        model.condition(points, values, np.array([archive.place(record) for record in unknown]))
        return rows, model.predict(points)[0]

    def _chosen_rows(self) -> Rows:
        archive = self._archive
        centre = archive.points[archive.values.argmin()]
        rows = np.argsort(self._model.distances(archive.points, centre), kind="stable")
        if len(rows) <= _NEAR + _FAR:
            return rows
        return np.append(rows[:_NEAR], self._rng.choice(rows[_NEAR:], _FAR, replace=False))

    def _around(self, parents: Vector, reach: float) -> Vector:
        """Steps of many sizes, along some of the axes."""
        rng, (count, n) = self._rng, parents.shape
        sizes = reach * 10.0 ** -rng.uniform(0.0, 2.2, (count, 1))
        lengths = self._model.lengths.clip(max=1.0)
        sizes = np.maximum(sizes * lengths / lengths.max(), 0.6 * self._archive.context.cells)
        is_moved = rng.random((count, n)) < rng.choice([1.0, min(1.0, 2.0 / n)], (count, 1))
        moved = parents + is_moved * sizes * rng.standard_normal((count, n))
        is_redrawn = rng.random((count, n)) < min(0.6, 4 * reach) / max(1, self._is_choice.sum())
        choices = np.where(is_redrawn, rng.random((count, n)), parents)
        return clip(np.where(self._is_choice, choices, moved))

    def _ranked(self, candidates: Vector) -> Vector:
        archive = self._archive
        if archive.context.cells.any():
            candidates = np.array([archive.snapped(point) for point in candidates])
            candidates = candidates[[archive.is_new(point) for point in candidates]]
        if not len(candidates):
            return candidates
        means, deviations = self._model.predict(candidates)
        z = (self._level - means) / deviations
        gains = deviations * (z * ndtr(z) + np.exp(-0.5 * z * z) / math.sqrt(2.0 * math.pi))
        if archive.context.traits.noisy:
            # Huang's factor: one more noisy run adds little where the mean is already known.
            gains *= 1.0 - self._model.noise / np.hypot(self._model.noise, deviations)
        if archive.context.traits.values_are_costs:
            gains /= 1.0 + (means - self._level).clip(0.0)
        return np.asarray(candidates[np.lexsort((means, -gains))])


def tamed(values: Vector, knee: float) -> Vector:
    """Standardized, on a log scale from `knee` times the median, and failures beyond the worst."""
    is_finite = values < math.inf
    rises = values[is_finite] - values.min()
    rises = np.log1p(rises / knee / (float(np.median(rises)) or float(rises.max()) or 1.0))
    tamed = np.full(len(values), rises.max() + 0.3 / knee)
    tamed[is_finite] = rises
    return np.asarray((tamed - tamed.mean()) / (float(tamed.std()) or 1.0))
