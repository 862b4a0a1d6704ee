"""Fast local descent: a quadratic model in a trust region whose shape follows its Hessian."""

import math
from dataclasses import dataclass

import numpy as np

from trimtab_optimizers.core.domain import Vector
from trimtab_optimizers.core.history import Record
from trimtab_optimizers.methods.exact.local_models import (
    Quadratic,
    best_step,
    damping,
    fit_quadratic,
)
from trimtab_optimizers.methods.exact.region import ATTEMPTS, Region
from trimtab_optimizers.models.algebra import TINY
from trimtab_optimizers.models.archive import Archive

GOOD, POOR = 0.7, 0.1  # A step's gain over its promise is judged by these textbook thresholds.
SHRINKING = 0.3  # After a poor step, or none, the radius falls to this share at most.
INSIDE = 0.7  # A sample lies this far along the radius, and a region ends so far along a poor step.
PATIENCE = 4  # It ends once it could have rebuilt its gradient this often, without a gain.
TRIALS = 6000  # It gives way to evolution after this many over n², as its Hessian has n² entries.
RESHAPING = 0.1  # The region follows the Hessian slowly, since that is only an estimate.
SLOPE_FLOOR = 0.03  # The region does not stretch along a flat axis while the slope dominates.
VAGUE = 0.1  # A gradient whose variance is this share of its square is measured before a step.
JITTER = 0.05  # Samples are turned a little, so that two workers never get the same one.


@dataclass
class _Step:
    record: Record | None
    start: Record
    length: float = 0.0
    promise: float = 0.0


class TrustRegion(Region):
    """`spent` counts its results, and `promise` is the gain that its last step should bring."""

    def __init__(self, archive: Archive, start: Record, radius: float) -> None:
        super().__init__(archive, start, radius)
        self.spent, self.promise = 0, math.inf
        self._hessian = np.zeros_like(self.shape)
        self._model: Quadratic | None = None
        self._out: list[_Step] = []
        self._was_poor = False
        self._idle = self._known = 0

    @property
    def is_slow(self) -> bool:
        """With many parameters, a model that has not converged soon is outrun by evolution."""
        n = max(len(self._cells), 2)
        return self.spent > max((PATIENCE + 2) * n, TRIALS // n**2)

    def propose(self) -> Vector | None:
        if self._take_results() or self._model is None:
            self._fit()
        for _ in range(ATTEMPTS):
            if self.is_done or len(self._out) > 2 * len(self._cells):
                return None
            point, step = self._next()
            if self._archive.is_new(point):
                self._out.append(step)
                return point
            if not self._out:
                self._resize(0.5 * self.radius)
                self._was_poor = not self._was_poor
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
                self._resize(INSIDE * self.radius)
                continue
            gain = value(step.start) - value(step.record)
            if step.promise:
                self._judge(step, gain / step.promise)
            self._idle += 1
            if value(step.record) < value(self.centre):
                self.centre, self._idle = step.record, 0
        self.is_done |= self._idle > PATIENCE * (len(self._cells) + 2)
        return bool(landed)

    def _judge(self, step: _Step, ratio: float) -> None:
        self._was_poor = not ratio > POOR
        if ratio > GOOD:
            self._resize(max(0.5 * self.radius, 2.0 * step.length))
        elif ratio > POOR:
            self._resize(max(0.5 * self.radius, step.length))
        else:
            self._resize(max(SHRINKING * self.radius, INSIDE * step.length))
        self._reshape()

    def _resize(self, radius: float) -> None:
        # Any wider, and the region would not fit in the cube.
        self.radius = min(radius, 0.5 / np.linalg.norm(self.shape, axis=1).min())
        self.is_done |= self._is_spent

    def _reshape(self) -> None:
        """Moves toward the shape in which the model is a round bowl."""
        assert self._model is not None
        curvatures, axes = np.linalg.eigh(self.shape.T @ self._hessian @ self.shape)
        slope = np.linalg.norm(self._model.gradient) / self.radius**2
        logs = np.log(np.abs(curvatures) + SLOPE_FLOOR * slope + TINY)
        stretch = (RESHAPING * (logs.mean() - logs)).clip(-math.log(2), math.log(2))
        self._take_shape(self.shape @ (axes * np.exp(stretch - stretch.mean())) @ axes.T)

    def _fit(self) -> None:
        archive, n = self._archive, len(self._cells)
        if self.is_done or self._is_spent:
            self.is_done = True
            return
        self._whitening = np.linalg.inv(self.shape) / self.radius
        rows, steps = self._neighbours(self._whitening)
        rows, steps = rows[steps.any(axis=1)], steps[steps.any(axis=1)]
        self._known = len(rows)
        if not len(rows):
            self._model = Quadratic(np.zeros(n), np.zeros((n, n)), np.eye(n))
            return
        scale = self.shape * self.radius
        rises = archive.values[rows] - archive.value(self.centre)
        self._model = fit_quadratic(steps, rises, scale.T @ self._hessian @ scale)
        self._hessian = self._whitening.T @ self._model.hessian @ self._whitening

    def _next(self) -> tuple[Vector, _Step]:
        model, n = self._model, len(self._cells)
        assert model is not None
        variances, directions = np.linalg.eigh(model.gradient_covariance)
        is_vague = variances[-1] > VAGUE * model.gradient @ model.gradient
        is_unsure = self._was_poor and is_vague
        is_stepping = any(step.promise and step.start is self.centre for step in self._out)
        if self._known >= n and not is_unsure and not is_stepping:
            point, step = self._descend(model)
            if step.promise > 64 * math.ulp(self._archive.value(self.centre)):
                return point, step
            self._resize(SHRINKING * self.radius)
        self._was_poor = False
        samples = sum(not step.promise for step in self._out)
        return self._sample(model, directions[:, -1 - samples % n]), _Step(None, self.centre)

    def _descend(self, model: Quadratic) -> tuple[Vector, _Step]:
        here, whitening = self._here, self._whitening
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
        turned = direction + JITTER * rng.standard_normal(len(direction))
        step = self.shape @ turned * self.radius
        step *= -INSIDE if model.gradient @ direction > 0 else INSIDE
        if self._cells.any():
            leading = int(np.argmax(np.abs(step)))
            step[leading] = math.copysign(
                max(abs(step[leading]), self._cells[leading]), step[leading]
            )
        here = self._here
        kept = [np.linalg.norm((here + s).clip(0, 1) - here) for s in (step, -step)]
        return self._moved(step if kept[0] >= 0.5 * kept[1] else -step)
