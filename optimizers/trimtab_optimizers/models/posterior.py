"""What all the runs together say of any setting.

This one model proposes settings, names the best, and says what each parameter does. It puts a
history on the scale of the Gaussian process, with bounds for the runs that did not finish.
"""

import math
from typing import NamedTuple

import numpy as np

from trimtab_optimizers.core.domain import Mask, Vector
from trimtab_optimizers.core.history import Record
from trimtab_optimizers.core.outcome import REAL, Part
from trimtab_optimizers.models.archive import MOST_RESULTS, Archive
from trimtab_optimizers.models.coupling import WHOLE, Coupling, Indices
from trimtab_optimizers.models.process import Data, GaussianProcess

LARGE_EFFECT = 0.4  # The process's unit is this much in logarithms, which is half as much again.
FAILURE = 1.5  # A run that failed counts as at least this many large effects behind the best.
CLIFF_NOISE = 0.25  # One that diverged counts as the worst, but no smooth model can follow a cliff.
LEAST_NOISE = 1e-3  # Even exact values are fitted no closer, which keeps the matrix sound.
GUESSED_NOISE = 0.1  # A noisy problem has this noise until repeats have measured it.

MOST_ROWS = 200  # The cost of a fit grows with the cube of its rows.
FIRST_STEPS = 24  # The chain starts from the centre of the prior.
STEPS = 8  # A later fit only has to follow one more run.
LATE_STEPS = 2  # One more run changes little once the rows are full.
CAREFUL_ROWS = 400  # The kernel of an answer is worth more work than that of a proposal.
# A proposal takes about this long for each parameter, and should take at most this share of a run.
SECONDS_PER_AXIS, THINKING_SHARE = 3e-4, 0.02
FREE_AXES = 50  # With no more parameters than this, a proposal is quick beside any real run.
DRAWS = 200  # A chart of importance needs only rough figures, and a person is waiting for it.


def steps_for(process: GaussianProcess, rows: int) -> int:
    """How many steps of the chain a fit takes."""
    if not process.is_fitted:
        return FIRST_STEPS
    return STEPS if rows < MOST_ROWS else LATE_STEPS


def by_priority(count: int, best: list[int], most: int, rng: np.random.Generator) -> list[int]:
    """The order in which results enter a model: the best and the latest, then a random draw."""
    if count <= most // 2:
        return list(range(count))
    latest = range(count - 1, count - most // 4, -1)
    return list(dict.fromkeys([*best[: most // 4], *latest, *rng.permutation(count).tolist()]))


class _Rows(NamedTuple):
    """One size's part of the data. `settings` and `tasks` count from 0 within it."""

    records: list[Record]
    points: Vector
    scores: Vector
    is_bound: Mask
    variances: Vector
    settings: Indices
    tasks: Indices
    levels: Vector


class _Size:
    """Puts the values at one size on the scale of the process. `noise` is that of one run."""

    def __init__(self, archive: Archive) -> None:
        self.archive, self.noise = archive, GUESSED_NOISE

    def rows(self, most: int) -> _Rows:
        archive, tasks = self.archive, self.archive.history.tasks
        best = np.argsort(archive.values, kind="stable").tolist()
        records: list[Record] = []
        rows: list[tuple[int, int, float, bool, int, float]] = []
        for at in by_priority(len(best), best, most, archive.context.rng):
            if len(rows) >= most:
                break
            record = archive.records[at]
            penalty = record.penalty if record.has_succeeded else 0.0
            rows += [(len(records), *part, penalty) for part in _parts(record)]
            records.append(record)
        settings, on, values, is_bound, runs, penalties = map(np.array, zip(*rows, strict=True))
        has_diverged = (on == WHOLE) & ~is_bound
        scores = self._scores(tasks.levelled(values, on) + penalties, on == WHOLE, has_diverged)
        levels = tasks.levels if tasks.is_logarithmic else tasks.levels / self._unit
        points = archive.history.domain.masked(np.array([record.point for record in records]))
        variances = np.where(has_diverged, CLIFF_NOISE, max(self.noise, LEAST_NOISE)) ** 2 / runs
        return _Rows(
            records, points, scores, is_bound, variances, settings, on, levels.clip(-1e6, 1e6)
        )

    def values_of(self, means: Vector) -> Vector:
        logs = (LARGE_EFFECT * (means + self._centre)).clip(-50.0, 50.0)
        if self.archive.is_logarithmic:
            return np.asarray(self._least * np.exp(math.copysign(1.0, self._least) * logs))
        return np.asarray(self._least + self._unit * np.expm1(logs))

    def _scores(self, values: Vector, is_failed: Mask, has_diverged: Mask) -> Vector:
        """The values on a logarithmic scale, so that a few huge ones do not flatten the rest."""
        archive, noise = self.archive, self.archive.history.noise
        self._least = float(values[~is_failed].min())
        rises = np.where(is_failed, 0.0, values - self._least)
        if archive.is_logarithmic:
            self._unit = max(abs(self._least), 1e-30)
            logs = np.array([*map(archive.scaled, values.tolist())]) - archive.scaled(self._least)
        else:
            known = rises[~is_failed]
            self._unit = max(float(np.median(known)) or float(known.max()) or 1.0, noise)
            logs = np.log1p(rises.clip(max=1e100 * self._unit) / self._unit)
        is_unmeasured = archive.context.traits.noisy and not noise
        self.noise = GUESSED_NOISE if is_unmeasured else min(noise / self._unit / LARGE_EFFECT, 1e6)
        scores = np.where(is_failed, FAILURE, logs / LARGE_EFFECT)
        scores[has_diverged] = scores.max()
        self._centre = float(scores.mean())
        return scores - self._centre


class Posterior:
    """Fit it only once some run has a value. Its figures are in large effects, at the real size.

    After a fit, `records` and `points` list the settings that it rests on, the best first, whatever
    size they have run at. `believed` are those that have finished at the real size, within their
    constraints. `lowest` has each sample's lowest mean among those that have run there, and
    `lowest_of_all` among them all. `smaller` has a task of each smaller size that has a value.
    With `is_real_alone`, it leaves those out.
    """

    def __init__(self, archive: Archive, *, is_real_alone: bool = False) -> None:
        self._archive = archive
        self._sizes = list(map(_Size, [archive] if is_real_alone else archive.sizes))
        axes, has_sizes = archive.history.domain.axes, len(self._sizes) > 1
        self.process = GaussianProcess(axes, archive.context.rng, has_sizes=has_sizes)
        self.smaller: dict[int, int] = {}

    @property
    def noise(self) -> float:
        """The deviation of one run."""
        return self._sizes[REAL].noise

    @property
    def runs_per_fit(self) -> int:
        """How many runs one fit must serve, if hundreds of parameters meet very short runs."""
        history = self._archive.history
        seconds = SECONDS_PER_AXIS * (len(history.domain.axes) - FREE_AXES)
        return max(1, int(seconds / (THINKING_SHARE * history.prices.seconds)))

    def fit(self) -> None:
        """For a search, which gains from varied kernels."""
        data = self._data(parts := self._parts(MOST_ROWS))
        self.process.fit(data, steps_for(self.process, len(data.values)))
        self._rank(parts, data)

    def fit_with_care(self, earlier: "Posterior | None" = None) -> None:
        """For an answer, which should rest on the likeliest kernel and on all the runs.

        If fits are slow beside runs, it keeps the kernel of an `earlier` one.
        """
        keeps_kernel = earlier is not None and self.runs_per_fit > 1
        if earlier and keeps_kernel:
            self.process.start_from(earlier.process)
        else:
            data = self._data(parts := self._parts(CAREFUL_ROWS))
            self.process.fit(data, FIRST_STEPS, is_cold=True)
        # Some of the runs are enough to learn the kernel.
        if keeps_kernel or len(data.values) >= CAREFUL_ROWS:
            data = self._data(parts := self._parts(MOST_RESULTS))
            self.process.fit(data, 1, is_cold=True)
        self._rank(parts, data)

    def _rank(self, parts: dict[int, _Rows], data: Data) -> None:
        records, real = [r for part in parts.values() for r in part.records], parts[REAL].records
        first_rows = np.unique(data.settings, return_index=True)[1]
        smooth = self.process.means_of_rows(first_rows)
        is_real = np.arange(len(records)) < len(real)
        means = smooth + self.process.own_effects(first_rows) * is_real
        order = np.argsort(means.mean(axis=0), kind="stable")
        self.records, self.points = [records[at] for at in order], data.points[first_rows[order]]
        self._fitted_data, self._real_rows = data, len(parts[REAL].scores)
        self.is_real: Mask = is_real[order]
        self.lowest: Vector = means[:, is_real].min(axis=1)
        self.lowest_of_all: Vector = means.min(axis=1)
        # A setting's luck would pass for its roughness, so belief leaves that out.
        ranked = (real[at] for at in np.argsort(smooth[:, is_real].mean(axis=0), kind="stable"))
        self.believed = list(filter(self._archive.history.is_feasible, ranked))

    def foresight(self) -> float:
        """How well the last fit predicts each run at the real size from all the other runs."""
        return self.process.leave_one_out(self._fitted_data, self._real_rows)

    def values_of(self, means: Vector) -> Vector:
        """The values, in the objective's own unit, that these means of the process stand for."""
        return self._sizes[REAL].values_of(means)

    def total_effects(self) -> Vector:
        """Each axis's share in the variation: Sobol's total index, by Jansen's estimator (1999)."""
        domain = self._archive.history.domain
        first, second = np.random.default_rng(0).random((2, DRAWS, len(domain.axes)))
        mixed = (np.where(is_own, second, first) for is_own in np.eye(len(domain.axes), dtype=bool))
        base, *others = (self.process.means(domain.masked(each)) for each in (first, *mixed))
        effects = np.array([np.mean((other - base) ** 2) for other in others])
        return np.asarray(effects / (effects.sum() or 1.0))

    def _parts(self, most_rows: int) -> dict[int, _Rows]:
        """The rows of each size that has a value, the real one first. They share the room."""
        sizes, parts = self._sizes, dict[int, _Rows]()
        places = [at for at in range(REAL, len(sizes) - 1) if sizes[at].archive.best]
        by_need = sorted(places, key=lambda at: len(sizes[at].archive.records))
        for done, at in enumerate(by_need):
            parts[at] = sizes[at].rows(most_rows // (len(places) - done))
            most_rows -= len(parts[at].scores)
        real = parts[REAL] if REAL in parts else _anchor(parts[places[-1]])
        return {REAL: real} | {at: parts[at] for at in places}

    def _data(self, parts: dict[int, _Rows]) -> Data:
        real, traits = parts[REAL], self._archive.context.traits
        counts = [(len(part.records), len(part.levels)) for part in parts.values()]
        first_settings, first_tasks = (np.cumsum(counts, axis=0) - counts).T
        self.smaller = dict(zip([*parts][1:], first_tasks[1:].tolist(), strict=True))
        starts = zip(parts.values(), first_settings, strict=True)
        settings = np.concatenate([part.settings + first for part, first in starts])
        # A failure at a smaller size says no more than a slow run there would.
        on = np.concatenate(
            [real.tasks, *(parts[at].tasks.clip(0) + first for at, first in self.smaller.items())]
        )
        points, scores, is_bound, variances, levels = (
            np.concatenate([getattr(part, name) for part in parts.values()])
            for name in ("points", "scores", "is_bound", "variances", "levels")
        )
        weights, smallness = np.zeros(len(levels)), None
        # A task without a row would only add to what is unknown of the whole.
        own = np.arange(len(real.levels))
        weights[own] = self._archive.history.tasks.weights[own] * np.isin(own, real.tasks)
        if len(self._sizes) > 1:
            of_sizes = [[*traits.smallness, 0.0][at] for at in parts]
            smallness = np.repeat(of_sizes, [tasks for _, tasks in counts])
        coupling = Coupling.of(levels, weights / (weights.sum() or 1.0), smallness)
        return Data(points[settings], scores, is_bound, variances, settings, on, coupling)


def _anchor(smaller: _Rows) -> _Rows:
    """A row that stands in for the real size until that has a value.

    It gives the first setting of a smaller size a score of 0. The level of a size is free, so that
    says nothing but what a gain is counted from.
    """
    records, first = [Record(smaller.records[0].point)], np.zeros(1, np.intp)
    zero, variances = np.zeros(1), np.full(1, GUESSED_NOISE**2)
    return _Rows(records, smaller.points[:1], zero, zero > 0, variances, first, first, zero)


def _parts(record: Record) -> tuple[Part, ...]:
    outcome = record.outcome
    if outcome is None or outcome.status in ("failed", "diverged"):
        # A setting that fails on one task has failed on the whole.
        return (Part(WHOLE, 0.0, is_bound=not (outcome and outcome.status == "diverged")),)
    if outcome.parts:
        return outcome.parts
    if outcome.status == "capped" and outcome.estimate is not None:
        return (Part(0, max(outcome.value, outcome.estimate)),)
    return (Part(0, outcome.value, outcome.status == "capped", outcome.runs),)
