"""The search for a whole front, by the expected gain in hypervolume.

Each goal has its own model, and one more tells where runs fail or miss their constraints. The
hypervolume is the mean, over rays from the reference point, of a power of how far the front reaches
along each (Golovin and Zhang, 2020). That holds for any number of goals, and is cheap to sample.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr

from trimtab_optimizers.core.domain import Vector
from trimtab_optimizers.core.history import Record
from trimtab_optimizers.core.method import Proposal
from trimtab_optimizers.core.outcome import HUGE, front_of
from trimtab_optimizers.methods.bayes.candidates import ANYWHERE, MOST_MOVES, PARENTS, Candidates
from trimtab_optimizers.models.algebra import TINY
from trimtab_optimizers.models.archive import Archive, Rows
from trimtab_optimizers.models.posterior import (
    GUESSED_NOISE,
    LEAST_NOISE,
    MOST_ROWS,
    by_priority,
    steps_for,
)
from trimtab_optimizers.models.process import SAMPLES, Data, GaussianProcess

RAYS = 96  # The hypervolume is measured along this many rays, which change on each turn.
DRAWS = 6  # The expected gain rests on this many draws from each sample of the models.
MARGIN = 0.3  # The reference point lies this share of the front's span beyond its ends.
KNEE = 2.0  # Values are modelled as logarithms from this many median rises on.
REFINEMENTS = 2  # The best candidate gets this many further rounds of changes.


class _Warp(NamedTuple):
    """From a goal's values to a model's. A few huge ones must not flatten all the others."""

    least: float
    unit: float
    centre: float = 0.0
    spread: float = 1.0

    @classmethod
    def of(cls, values: Vector) -> "_Warp":
        rises = values - values.min()
        warp = cls(values.min(), KNEE * float(np.median(rises) or rises.max() or 1.0))
        warped = warp.forth(values)
        return warp._replace(centre=warped.mean(), spread=float(warped.std()) or 1.0)

    def forth(self, values: Vector) -> Vector:
        return (np.log1p((values - self.least) / self.unit) - self.centre) / self.spread

    def back(self, warped: Vector) -> Vector:
        logs = (warped * self.spread + self.centre).clip(max=50.0)
        return np.asarray(self.least + self.unit * np.where(logs > 0, np.expm1(logs), logs))


class _Rays:
    def __init__(self, front: Vector, known: Vector, rng: np.random.Generator) -> None:
        ideal = front.min(axis=0)
        # A reference point nearer than the median run would let the front collapse.
        worst = np.maximum(front.max(axis=0), np.median(known, axis=0))
        spans = np.where(worst > ideal, worst - ideal, np.ptp(known, axis=0))
        self._spans = np.where(spans > 0, spans, 1.0)
        self._reference = worst + MARGIN * self._spans
        rays = np.abs(rng.standard_normal((RAYS, front.shape[1])))
        self._rays = rays / np.linalg.norm(rays, axis=1, keepdims=True)
        self._reached = self._lengths(front).max(axis=0)

    def include(self, points: Vector) -> None:
        self._reached = np.maximum(self._reached, self._lengths(points).max(axis=0))

    def gains(self, points: Vector) -> tuple[Vector, Vector]:
        """What each point would add to the hypervolume, and how near it comes to adding any."""
        lengths, goals = self._lengths(points), self._rays.shape[1]
        volumes = np.maximum(lengths, self._reached) ** goals - self._reached**goals
        return volumes.mean(axis=-1), (lengths - self._reached).max(axis=-1)

    def _lengths(self, points: Vector) -> Vector:
        room = np.moveaxis((self._reference - points) / self._spans, -1, 0)[..., None]
        lengths = room[0] / self._rays[:, 0]
        for goal in range(1, len(room)):
            np.minimum(lengths, room[goal] / self._rays[:, goal], out=lengths)
        return np.asarray(lengths)


class TradeOffs:
    def __init__(self, archive: Archive) -> None:
        self._archive = archive
        self._domain, self._rng = archive.history.domain, archive.context.rng
        self._moves = Candidates(archive.context)
        self._models: list[GaussianProcess] = []
        self._warps: list[_Warp] = []
        self._usability = GaussianProcess(self._domain.axes, self._rng)
        self._has_unusable = False

    def propose(self) -> Proposal | None:
        archive = self._archive
        records = [record for record in archive.records if record.has_succeeded]
        if not records:
            return None
        values, is_feasible = self._values(records), np.array([*map(_is_usable, records)])
        # Until some setting is feasible, the model of constraints leads the way alone.
        counted = np.flatnonzero(is_feasible) if is_feasible.any() else np.arange(len(records))
        front = counted[front_of(values[counted])]
        points = self._domain.masked(np.array([record.point for record in records]))
        rows = self._chosen(len(records), front)
        smoothed = self._fit(points[rows], values[rows])
        if archive.context.traits.noisy:
            values[rows] = smoothed
            front = counted[front_of(values[counted])]
        self._fit_usability()
        rays = _Rays(values[front], values, self._rng)
        if unknown := archive.unknown():
            rays.include(self._expect(self._domain.masked(np.array([r.point for r in unknown]))))
        found = self._best_of(self._candidates(points[front]), rays)
        for _ in range(REFINEMENTS):
            if found is not None:
                found = self._best_of(np.vstack([found, self._moves.around(found)[0]]), rays)
        return None if found is None else Proposal(self._moves.filled(found))

    def _values(self, records: list[Record]) -> Vector:
        """A column for each goal. Beside a cost, every goal that keeps its sign is a logarithm."""
        outcomes = [record.outcome for record in records if record.outcome]
        values = np.array([(each.value, *each.others) for each in outcomes])
        values = values.clip(-HUGE, HUGE)
        if self._archive.context.traits.values_are_costs:
            is_ratio = (values > 0).all(axis=0) | (values < 0).all(axis=0)
            ratios = values[:, is_ratio]
            values[:, is_ratio] = np.sign(ratios) * np.log(np.abs(ratios))
        return values

    def _chosen(self, count: int, front: Rows) -> Rows:
        best = self._rng.permutation(front).tolist()
        return np.array(by_priority(count, best, MOST_ROWS, self._rng)[:MOST_ROWS])

    def _fit(self, points: Vector, values: Vector) -> Vector:
        """Fits a model to each goal, and returns the values with their noise smoothed away."""
        self._models = self._models or [
            GaussianProcess(self._domain.axes, self._rng) for _ in values.T
        ]
        self._warps = [_Warp.of(column) for column in values.T]
        noise = GUESSED_NOISE if self._archive.context.traits.noisy else LEAST_NOISE
        fitted = []
        for model, warp, column in zip(self._models, self._warps, values.T, strict=True):
            _fit(model, points, warp.forth(column), noise)
            fitted.append(warp.back(model.means(points).mean(axis=0)))
        return np.transpose(fitted)

    def _fit_usability(self) -> None:
        records = self._archive.records
        self._has_unusable = not all(map(_is_usable, records))
        if self._has_unusable:
            chosen = [records[row] for row in self._chosen(len(records), np.arange(0))]
            worst = np.array([_worst_residual(record) for record in chosen])
            known = np.abs(worst[np.isfinite(worst)])
            misses = np.tanh(worst / (KNEE * float(np.median(known) if any(known) else 1)))
            points = self._domain.masked(np.array([record.point for record in chosen]))
            _fit(self._usability, points, misses, GUESSED_NOISE)

    def _expect(self, points: Vector) -> Vector:
        """What the runs in flight are believed to give."""
        believed = []
        for model, warp in zip(self._models, self._warps, strict=True):
            believed.append(warp.back(model.predict(points).means.mean(axis=0)))
            model.assume(points, np.full(SAMPLES, -np.inf))
        return np.transpose(believed)

    def _candidates(self, front: Vector) -> Vector:
        rng, moves = self._rng, self._moves
        parents = rng.permutation(front)[:PARENTS]
        near = rng.permutation(np.vstack([moves.around(parent)[0] for parent in parents]))
        first = rng.integers(len(front), size=ANYWHERE)
        ends = (moves.filled(front[rows]) for rows in (first, (first + 1) % len(front)))
        shares = np.broadcast_to(rng.random((len(first), 1)), (len(first), front.shape[1]))
        is_whole = self._archive.context.is_choice | (rng.random((len(first), 1)) < 0.5)
        shares = np.where(is_whole, rng.random(shares.shape) < shares, shares)
        blends = self._domain.masked(next(ends) * shares + next(ends) * (1.0 - shares))
        return np.vstack([near[:MOST_MOVES], blends, moves.anywhere()])

    def _best_of(self, candidates: Vector, rays: _Rays) -> Vector | None:
        drawn = []
        for model, warp in zip(self._models, self._warps, strict=True):
            means, deviations, _ = model.predict(candidates)
            # The same draws for all, so that luck favours no candidate.
            normals = self._rng.standard_normal((DRAWS // 2, len(means), 1))
            drawn.append(warp.back(means + deviations * np.vstack([normals, -normals])))
        volumes, nearness = rays.gains(np.stack(drawn, axis=-1))
        scores = np.log(volumes.mean(axis=(0, 1)) + TINY)
        if self._has_unusable:
            means, deviations, _ = self._usability.predict(candidates)
            scores += np.logaddexp.reduce(log_ndtr(-means / deviations), axis=0)
        order = np.lexsort((-nearness.max(axis=(0, 1)), -scores))
        return next(filter(self._archive.is_new_masked, candidates[order]), None)


def _fit(process: GaussianProcess, points: Vector, values: Vector, noise: float) -> None:
    process.fit(Data.plain(points, values, noise**2), steps_for(process, len(values)))


def _worst_residual(record: Record) -> float:
    """The largest residual: +∞ if the run did not finish, and −∞ if there is no constraint."""
    if record.outcome is None or not record.has_succeeded:
        return np.inf
    return max(record.outcome.constraints, default=-np.inf)


def _is_usable(record: Record) -> bool:
    return _worst_residual(record) <= 0
