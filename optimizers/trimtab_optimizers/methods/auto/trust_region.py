"""Fast local descent: a quadratic model in a trust region whose shape follows its Hessian."""

import math
from dataclasses import dataclass

import numpy as np

from trimtab_optimizers.core.domain import Vector
from trimtab_optimizers.core.history import Record
from trimtab_optimizers.methods.auto.archive import Archive
from trimtab_optimizers.methods.auto.constants import DESCENT, count
from trimtab_optimizers.models.constants import TINY
from trimtab_optimizers.models.quadratic import Quadratic, best_step, damping, fit_quadratic


@dataclass
class _Step:
    record: Record | None
    start: Record
    length: float = 0.0
    promise: float = 0.0


class TrustRegion:
    """Moves the active numbers of one setting. Choices stay as they are."""

    def __init__(self, archive: Archive, start: Record, radius: float) -> None:
        context = archive.context
        self.centre = start
        self.radius = radius
        self._idle = 0
        self.spent = 0
        self.promise = math.inf
        self._archive = archive
        self._free = archive.history.domain.active(archive.place(start)) & ~context.is_choice
        self._cells = context.cells[self._free]
        n = len(self._cells)
        self.shape = np.eye(n)
        self._hessian = np.zeros((n, n))
        self._model: Quadratic | None = None
        self._out: list[_Step] = []
        self._is_doubtful = False
        self._neighbours = 0
        self.is_done = not n

    @property
    def is_slow(self) -> bool:
        """With many parameters, a model that has not converged soon is outrun by evolution."""
        n = len(self._cells)
        allowed = min(DESCENT.most_trials_n * n, DESCENT.trials_squared // max(n, 1) ** 2)
        return self.spent > max(DESCENT.least_trials_n * n, allowed)

    def propose(self) -> Vector | None:
        if self._take_results() or self._model is None:
            self._fit()
        for _ in range(DESCENT.attempts):
            if self.is_done or len(self._out) > 2 * len(self._cells):
                return None
            point, step = self._next()
            if self._archive.is_new(point):
                self._out.append(step)
                return point
            if not self._out:
                self._resize(0.5 * self.radius)
                self._is_doubtful = not self._is_doubtful
                self._fit()
        return None

    def handed_out(self, record: Record) -> None:
        self._out[-1].record = record

    def _take_results(self) -> bool:
        value = self._archive.value
        landed = [step for step in self._out if step.record and step.record.outcome]
        self._out = [step for step in self._out if step.record and not step.record.outcome]
        self.spent += len(landed)
        for step in landed:
            if step.record is None or self._archive.is_uninformative(step.record):
                self._resize(DESCENT.uninformative_radius * self.radius)
                continue
            gain = value(step.start) - value(step.record)
            if step.promise:
                self._judge(step, gain / step.promise)
            self._idle += 1
            if value(step.record) < value(self.centre):
                self.centre, self._idle = step.record, 0
        self.is_done |= self._idle > count(DESCENT.patience, len(self._cells))
        return bool(landed)

    def _judge(self, step: _Step, ratio: float) -> None:
        self._is_doubtful = not ratio > DESCENT.poor
        if ratio > DESCENT.good:
            self._resize(max(0.5 * self.radius, 2.0 * step.length))
        elif ratio > DESCENT.poor:
            self._resize(max(0.5 * self.radius, step.length))
        else:
            self._resize(max(DESCENT.poor_radius * self.radius, DESCENT.poor_step * step.length))
        self._reshape()

    def _resize(self, radius: float) -> None:
        reach = np.linalg.norm(self.shape, axis=1)
        self.radius = min(radius, DESCENT.largest_radius / reach.min())
        least = np.maximum(DESCENT.least_cells * self._cells, DESCENT.least_radius)
        self.is_done |= bool(np.all(radius * reach < least))

    def _reshape(self) -> None:
        """Toward the shape in which the model is a round bowl."""
        assert self._model is not None
        curvatures, axes = np.linalg.eigh(self.shape.T @ self._hessian @ self.shape)
        slope = np.linalg.norm(self._model.gradient) / self.radius**2
        logs = np.log(np.abs(curvatures) + DESCENT.slope_floor * slope + TINY)
        stretch = -DESCENT.reshaping * (logs - logs.mean())
        stretch = stretch.clip(-DESCENT.most_stretch, DESCENT.most_stretch)
        shape = self.shape @ (axes * np.exp(stretch - stretch.mean())) @ axes.T
        if np.linalg.cond(shape) < DESCENT.most_condition:
            self.shape = shape

    def _fit(self) -> None:
        archive, n = self._archive, len(self._cells)
        if self.is_done or archive.value(self.centre) == math.inf:
            self.is_done = True
            return
        self._here = archive.place(self.centre)
        self._whitening = np.linalg.inv(self.shape) / self.radius
        offsets = archive.points - self._here
        steps = offsets[:, self._free] @ self._whitening.T
        distances = np.sum(steps**2, axis=1)
        distances[np.any(offsets[:, ~self._free] != 0, axis=1) | (distances == 0)] = math.inf
        wanted = int(DESCENT.points * (n + 1) * (n + 2)) + DESCENT.spare_points
        rows = archive.nearest(distances, min(wanted, max(DESCENT.most_points, 2 * n + 2)))
        rows = rows[distances[rows] < DESCENT.farthest]
        self._neighbours = len(rows)
        if not len(rows):
            self._model = Quadratic(np.zeros(n), np.zeros((n, n)), np.eye(n))
            return
        scale = self.shape * self.radius
        rises = archive.values[rows] - archive.value(self.centre)
        self._model = fit_quadratic(steps[rows], rises, scale.T @ self._hessian @ scale)
        self._hessian = self._whitening.T @ self._model.hessian @ self._whitening

    def _next(self) -> tuple[Vector, _Step]:
        model, n = self._model, len(self._cells)
        assert model is not None
        doubts, directions = np.linalg.eigh(model.gradient_covariance)
        is_vague = doubts[-1] > DESCENT.doubt * model.gradient @ model.gradient
        is_unsure = self._is_doubtful and is_vague
        is_stepping = any(step.promise and step.start is self.centre for step in self._out)
        if self._neighbours >= n and not is_unsure and not is_stepping:
            point, step = self._descend(model)
            if step.promise > DESCENT.least_promise * abs(self._archive.value(self.centre)):
                return point, step
            self._resize(DESCENT.converged_radius * self.radius)
        self._is_doubtful = False
        samples = sum(not step.promise for step in self._out)
        return self._sample(model, directions[:, -1 - samples % n]), _Step(None, self.centre)

    def _descend(self, model: Quadratic) -> tuple[Vector, _Step]:
        here, whitening = self._here[self._free], self._whitening
        gradient = whitening.T @ model.gradient
        metric = whitening.T @ whitening
        matrix = self._hessian + damping(model.gradient, model.hessian) * metric
        step = best_step(gradient, matrix, -here, 1.0 - here)
        is_held = (step == -here) & (here == 0) | (step == 1.0 - here) & (here == 1)
        if is_held.any() and not is_held.all():
            # The coordinates that can move may use the whole radius.
            free = np.ix_(~is_held, ~is_held)
            root = np.linalg.inv(np.linalg.cholesky(metric[free]))
            shift = damping(root @ gradient[~is_held], root @ self._hessian[free] @ root.T)
            matrix = self._hessian + shift * metric
            step = best_step(gradient, matrix, -here * ~is_held, (1.0 - here) * ~is_held)
        if self._cells.any():
            # The other numbers adapt to where the integers have landed.
            rounded, is_whole = self._moved(step)[self._free] - here, self._cells > 0
            ends = (np.where(is_whole, rounded, end) for end in (-here, 1.0 - here))
            step = best_step(gradient, matrix, *ends)
        self.promise = -float(gradient @ step + 0.5 * step @ self._hessian @ step)
        length = self.radius * float(np.linalg.norm(whitening @ step))
        return self._moved(step), _Step(None, self.centre, length, self.promise)

    def _sample(self, model: Quadratic, direction: Vector) -> Vector:
        """A point that tells the model what it knows least, downhill if there is room."""
        rng = self._archive.context.rng
        turned = direction + DESCENT.sample_jitter * rng.standard_normal(len(direction))
        step = self.shape @ turned * self.radius
        step *= -DESCENT.sample_length if model.gradient @ direction > 0 else DESCENT.sample_length
        if self._cells.any():
            leading = int(np.argmax(np.abs(step)))
            step[leading] = math.copysign(
                max(abs(step[leading]), self._cells[leading]), step[leading]
            )
        here = self._here[self._free]
        kept = [np.linalg.norm((here + s).clip(0, 1) - here) for s in (step, -step)]
        return self._moved(step if kept[0] >= 0.5 * kept[1] else -step)

    def _moved(self, step: Vector) -> Vector:
        point = self._here.copy()
        point[self._free] += step
        return self._archive.snapped(point)
