"""The search for a whole front, by the expected gain in hypervolume.

Each goal has its own model, and one more tells where runs fail or miss their constraints. The
hypervolume is the mean, over rays from the reference point, of a power of how far the front reaches
along each (Golovin and Zhang, 2020). That holds for any number of goals, and is cheap to sample.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr

from trimtab_optimizers.core.domain import Mask, Vector
from trimtab_optimizers.core.history import Record
from trimtab_optimizers.core.pareto import front_of
from trimtab_optimizers.methods.auto.archive import Archive, Rows
from trimtab_optimizers.methods.auto.constants import MEMORY, TRADING, TURNING
from trimtab_optimizers.methods.auto.turning.moves import Moves
from trimtab_optimizers.models.constants import TINY
from trimtab_optimizers.models.knob_process import Data, KnobProcess

_LARGEST_LOGARITHM = 50.0


class _Warp(NamedTuple):
    """From a goal's values to a model's. A few huge ones must not flatten all the others."""

    least: float
    unit: float
    centre: float = 0.0
    spread: float = 1.0

    @classmethod
    def of(cls, values: Vector) -> "_Warp":
        rises = values - values.min()
        warp = cls(values.min(), TRADING.knee * float(np.median(rises) or rises.max() or 1.0))
        warped = warp.forth(values)
        return warp._replace(centre=warped.mean(), spread=float(warped.std()) or 1.0)

    def forth(self, values: Vector) -> Vector:
        return (np.log1p((values - self.least) / self.unit) - self.centre) / self.spread

    def back(self, warped: Vector) -> Vector:
        logs = (warped * self.spread + self.centre).clip(max=_LARGEST_LOGARITHM)
        return np.asarray(self.least + self.unit * np.where(logs > 0, np.expm1(logs), logs))


class _Rays:
    def __init__(self, front: Vector, known: Vector, rng: np.random.Generator) -> None:
        ideal = front.min(axis=0)
        worst = np.maximum(front.max(axis=0), np.quantile(known, TRADING.usual, axis=0))
        spans = np.where(worst > ideal, worst - ideal, np.ptp(known, axis=0))
        self._spans = np.where(spans > 0, spans, 1.0)
        self._reference = worst + TRADING.margin * self._spans
        rays = np.abs(rng.standard_normal((TRADING.directions, front.shape[1])))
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
        self._moves = Moves(archive.context)
        self._models: list[KnobProcess] = []
        self._warps: list[_Warp] = []
        self._usability = KnobProcess(self._domain.axes, self._rng)
        self._has_unusable = False

    def propose(self) -> Vector | None:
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
        for _ in range(TRADING.refinements):
            if found is not None:
                found = self._best_of(np.vstack([found, self._moves.around(found)[0]]), rays)
        return None if found is None else self._moves.filled(found)

    def handed_out(self, record: Record) -> None:
        """The archive tells it all it needs."""

    def _values(self, records: list[Record]) -> Vector:
        """Beside a cost, every goal that keeps its sign is judged by ratios too."""
        outcomes = [record.outcome for record in records if record.outcome]
        values = np.array([(each.value, *each.others) for each in outcomes])
        values = values.clip(-MEMORY.huge, MEMORY.huge)
        if self._archive.context.traits.values_are_costs:
            is_ratio = (values > 0).all(axis=0) | (values < 0).all(axis=0)
            ratios = values[:, is_ratio]
            values[:, is_ratio] = np.sign(ratios) * np.log(np.abs(ratios))
        return values

    def _chosen(self, count: int, front: Rows) -> Rows:
        """All while they are few; later the latest, much of the front, and a draw of the others."""
        priority = self._rng.random(count)
        priority[self._rng.permutation(front)[: TURNING.best_points]] = -1.0
        priority[-TURNING.recent_points :] = -1.0
        return np.sort(np.argsort(priority, kind="stable")[: TURNING.most_points])

    def _fit(self, points: Vector, values: Vector) -> Vector:
        """Gives the values with their noise smoothed away."""
        steps = self._steps(len(points))
        self._models = self._models or [KnobProcess(self._domain.axes, self._rng) for _ in values.T]
        self._warps = [_Warp.of(column) for column in values.T]
        noise = TRADING.noise if self._archive.context.traits.noisy else TURNING.least_noise
        fitted = []
        for model, warp, column in zip(self._models, self._warps, values.T, strict=True):
            model.fit(_data(points, warp.forth(column), noise), steps, TURNING.samples)
            fitted.append(warp.back(model.fitted().mean(axis=0)))
        return np.transpose(fitted)

    def _fit_usability(self) -> None:
        records = self._archive.records
        self._has_unusable = not all(map(_is_usable, records))
        if self._has_unusable:
            chosen = [records[row] for row in self._chosen(len(records), np.arange(0))]
            worst = np.array([_worst_residual(record) for record in chosen])
            known = np.abs(worst[np.isfinite(worst)])
            misses = np.tanh(worst / (TRADING.knee * float(np.median(known) if any(known) else 1)))
            points = self._domain.masked(np.array([record.point for record in chosen]))
            data = _data(points, misses, TRADING.noise)
            self._usability.fit(data, self._steps(len(chosen)), TURNING.samples)

    def _steps(self, count: int) -> int:
        if not self._models:
            return TURNING.first_steps
        return TURNING.late_steps if count >= TURNING.most_points else TURNING.steps_of_learning

    def _expect(self, points: Vector) -> Vector:
        """What the runs in flight are believed to give."""
        believed = []
        for model, warp in zip(self._models, self._warps, strict=True):
            believed.append(warp.back(model.predict(points)[0].mean(axis=0)))
            model.expect(points, np.full(TURNING.samples, -np.inf))
        return np.transpose(believed)

    def _candidates(self, front: Vector) -> Vector:
        rng, moves = self._rng, self._moves
        parents = rng.permutation(front)[: TRADING.parents]
        near = rng.permutation(np.vstack([moves.around(parent)[0] for parent in parents]))
        first = rng.integers(len(front), size=TRADING.crossings)
        ends = (moves.filled(front[rows]) for rows in (first, (first + 1) % len(front)))
        shares = np.broadcast_to(rng.random((len(first), 1)), (len(first), front.shape[1]))
        is_whole = self._archive.context.is_choice | (rng.random((len(first), 1)) < 0.5)
        shares = np.where(is_whole, rng.random(shares.shape) < shares, shares)
        blends = self._domain.masked(next(ends) * shares + next(ends) * (1.0 - shares))
        return np.vstack([near[: TRADING.most_changes], blends, moves.anywhere(TURNING.anywhere)])

    def _best_of(self, candidates: Vector, rays: _Rays) -> Vector | None:
        drawn = []
        for model, warp in zip(self._models, self._warps, strict=True):
            means, deviations = model.predict(candidates)
            # The same draws for all, so that luck favours no candidate.
            normals = self._rng.standard_normal((TRADING.draws // 2, len(means), 1))
            drawn.append(warp.back(means + deviations * np.vstack([normals, -normals])))
        volumes, nearness = rays.gains(np.stack(drawn, axis=-1))
        scores = np.log(volumes.mean(axis=(0, 1)) + TINY)
        if self._has_unusable:
            means, deviations = self._usability.predict(candidates)
            scores += np.logaddexp.reduce(log_ndtr(-means / deviations), axis=0)
        for row in np.lexsort((-nearness.max(axis=(0, 1)), -scores)):
            if self._archive.is_new(np.nan_to_num(candidates[row], nan=0.5)):
                return np.asarray(candidates[row])
        return None


def _data(points: Vector, values: Vector, noise: float) -> Data:
    is_censored: Mask = np.zeros(len(values), bool)
    return Data(points, values, is_censored, np.full(len(values), noise**2))


def _worst_residual(record: Record) -> float:
    """Infinite for a run that did not finish, and less than any if there is no constraint."""
    if record.outcome is None or not record.has_succeeded:
        return np.inf
    return max(record.outcome.constraints, default=-np.inf)


def _is_usable(record: Record) -> bool:
    return _worst_residual(record) <= 0
