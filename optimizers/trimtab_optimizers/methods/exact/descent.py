"""Local descent in an ellipsoid around the best setting, for few workers and for many.

Lengths are shares of an axis, and n is the number of axes that move.
"""

import math
from dataclasses import dataclass

import numpy as np

from trimtab_optimizers.core.domain import Vector
from trimtab_optimizers.core.history import Record
from trimtab_optimizers.methods.cma_es import leaned
from trimtab_optimizers.methods.exact.local_models import (
    Quadratic,
    Surrogate,
    best_step,
    damping,
    fit_quadratic,
)
from trimtab_optimizers.models.algebra import TINY
from trimtab_optimizers.models.archive import Archive, Rows

ATTEMPTS = 5  # A searcher tries this often to find a new point, and then passes its turn.
MOST_POINTS = 140  # The cost of a local fit grows with the cube of its points.
LEAST_RADIUS = 1e-10  # Over a shorter distance, differences in value are mostly rounding.
LEAST_CELLS = 0.2  # A region this small, in steps of an integer, cannot move that integer.
MOST_CONDITION = 1e6  # A thinner region cannot be inverted accurately.

GOOD, POOR = 0.7, 0.1  # A step's gain over its promise is judged by these textbook thresholds.
SHRINKING = 0.3  # After a poor step, or none, the radius falls to this share at most.
INSIDE = 0.7  # A sample lies this far along the radius, and a region shrinks to so much of a miss.
PATIENCE = 4  # It ends once it could have rebuilt its gradient this often, without a gain.
TRIALS = 6000  # It gives way to evolution after this many over n², as its Hessian has n² entries.
RESHAPING = 0.1  # The region follows the Hessian slowly, since that is only an estimate.
SLOPE_FLOOR = 0.03  # The region does not stretch along a flat axis while the slope dominates.
JITTER = 0.05  # Samples are turned a little, so that two workers never get the same one.

FITS_PER_WAVE = 6  # A wave is one result from each worker. More fits gain nothing.
LENGTHS = (0.5, 1.0, 2.0)  # Steps of these many radii run side by side.
SPREAD = 0.4  # The cloud's radius is this share of its step, or of the region if that is longer.
LEAST_PATIENCE = 16  # The region shrinks after half a wave without a gain, or this many results.
CLOUD_SHRINKING = 0.7  # It then keeps this share of its radius.
MOST_SHRINKINGS = 10  # The cloud gives up once it has shrunk this often in a row.
MOST_RESHAPING = 0.3  # One fit moves the region this far toward its Hessian at most.


def points_for(n: int) -> int:
    """How many points a local model rests on, which is twice a quadratic's coefficients."""
    return min((n + 1) * (n + 2), max(MOST_POINTS, 2 * n + 2))


class Region:
    """It moves the active numbers of one setting. Choices stay as they are."""

    def __init__(self, archive: Archive, start: Record, radius: float) -> None:
        self.centre, self.radius = start, radius
        self._archive, context = archive, archive.context
        self._free = archive.history.domain.active(archive.place(start)) & ~context.is_choice
        self._cells = context.cells[self._free]
        self.shape = np.eye(len(self._cells))
        self.is_done = not len(self._cells)

    @property
    def _here(self) -> Vector:
        return np.asarray(self._archive.place(self.centre)[self._free])

    @property
    def _is_spent(self) -> bool:
        """Whether it is too small to move any number, or its centre has turned out to fail."""
        reach = self.radius * np.linalg.norm(self.shape, axis=1)
        is_tiny = np.all(reach < np.maximum(LEAST_CELLS * self._cells, LEAST_RADIUS))
        return bool(is_tiny) or self._archive.value(self.centre) == math.inf

    def _neighbours(self, whitening: Vector) -> tuple[Rows, Vector]:
        """The nearest results with the same choices, and the whitened steps that lead to them."""
        offsets = self._archive.points - self._archive.place(self.centre)
        steps = offsets[:, self._free] @ whitening.T
        distances = np.sum(steps**2, axis=1)
        distances[np.any(offsets[:, ~self._free] != 0, axis=1)] = math.inf
        rows = self._archive.nearest(distances, points_for(len(self._cells)) + 1)
        # Points that are farther still would ruin the conditioning.
        rows = rows[distances[rows] < 1 / np.finfo(float).eps]
        return rows, steps[rows]

    def _take_shape(self, shape: Vector) -> None:
        if np.linalg.cond(shape) < MOST_CONDITION:
            self.shape = shape

    def _moved(self, step: Vector) -> Vector:
        point = self._archive.place(self.centre).copy()
        point[self._free] += step
        return self._archive.snapped(point)


@dataclass
class _Step:
    record: Record | None
    start: Record
    length: float = 0.0
    promise: float = 0.0


class TrustRegion(Region):
    """A quadratic model in a region whose shape follows its Hessian.

    `spent` counts its results, and `promise` is the gain that its last step should bring.
    """

    def __init__(self, archive: Archive, start: Record, radius: float) -> None:
        super().__init__(archive, start, radius)
        self.spent, self.promise = 0, math.inf
        self._hessian = np.zeros_like(self.shape)
        self._model: Quadratic | None = None
        self._out: list[_Step] = []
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
        is_stepping = any(step.promise and step.start is self.centre for step in self._out)
        if self._known >= n and not is_stepping:
            point, step = self._descend(model)
            if step.promise > 64 * math.ulp(self._archive.value(self.centre)):
                return point, step
            self._resize(SHRINKING * self.radius)
        _, directions = np.linalg.eigh(model.gradient_covariance)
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


class WideDescent(Region):
    """A descent for many workers: a cloud of runs that travels along a model's steps.

    A trust region takes one step at a time, and so keeps few workers busy. Here a surrogate gives
    steps of three lengths, several times in each wave of results. All other workers sample around
    their ends, so the model already knows the ground when the best moves there.
    """

    is_slow = False

    def __init__(self, archive: Archive, start: Record, radius: float) -> None:
        # A cloud can afford a longer first step than a trust region.
        super().__init__(archive, start, max(LENGTHS) * radius)
        self._out: dict[Record, tuple[float, float]] = {}
        self._ends: list[Vector] = []
        self._untried: list[Vector] = []
        self._unfitted = self._idle = self._shrinkings = 0

    def propose(self) -> Vector | None:
        self._take_results()
        if self.is_done:
            return None
        if not self._ends or self._unfitted * FITS_PER_WAVE >= len(self._archive.pending):
            self._fit()
        for _ in range(ATTEMPTS):
            end = self._untried.pop() if self._untried else self._sample()
            if self._archive.is_new(point := self._moved(end - self._here)):
                return point
        self.is_done = not self._out
        return None

    def handed_out(self, record: Record) -> None:
        self._out[record] = self._length(self._archive.place(record)[self._free]), self.radius

    def _length(self, end: Vector) -> float:
        return float(np.linalg.norm(np.linalg.solve(self.shape, end - self._here)))

    def _take_results(self) -> None:
        value, patience = self._archive.value, max(LEAST_PATIENCE, len(self._out) // 2)
        for record in [record for record in self._out if record.outcome]:
            length, radius = self._out.pop(record)
            self._unfitted += 1
            if value(record) < value(self.centre):
                self.centre, self._idle, self._shrinkings = record, 0, 0
                wanted = max(2.0 * length, 0.5 * self.radius)
                self.radius = min(math.sqrt(self.radius * wanted), 1.0)
            # A run from a wider region says nothing about this one.
            elif radius <= self.radius:
                self._idle += 1
            if self._idle > patience:
                self.radius *= CLOUD_SHRINKING
                self._idle, self._shrinkings = 0, self._shrinkings + 1
        self.is_done |= self._is_spent or self._shrinkings > MOST_SHRINKINGS

    def _fit(self) -> None:
        archive, here, n = self._archive, self._here, len(self._cells)
        whitening = np.linalg.inv(self.shape) / self.radius
        rows, _ = self._neighbours(whitening)
        landed, self._unfitted = self._unfitted, 0
        self._ends, self._untried = [here], []
        if len(rows) < n + 2 or not np.ptp(values := archive.values[rows]):
            return
        model = Surrogate(archive.points[rows][:, self._free], values, here, whitening)
        self._ends = [model.descend(here, length) for length in LENGTHS]
        self._untried = list(self._ends)
        # The Hessian has about n²/2 entries, so it takes that many results to renew it.
        rate = min(2 * landed / ((n + 1) * (n + 2)) * min(1.0, len(rows) / n**2), MOST_RESHAPING)
        self._take_shape(leaned(self.shape, model.hessian(self._ends[0]), rate))

    def _sample(self) -> Vector:
        rng, n = self._archive.context.rng, len(self._cells)
        end = self._ends[rng.integers(len(self._ends))]
        spread = SPREAD * max(self._length(end), self.radius) / math.sqrt(n)
        # Without some spread of its own, an integer that has been rounded would never move.
        normal, whole = rng.standard_normal((2, n))
        return np.asarray(end + spread * self.shape @ normal + LEAST_CELLS * self._cells * whole)
