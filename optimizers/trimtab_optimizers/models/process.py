"""A Gaussian process over settings and tasks, which learns from censored runs too.

Equation numbers are those of Rasmussen and Williams, "Gaussian Processes for Machine Learning"
(2006). K is the covariance of the runs with their noise, and y has their values.

A few dozen runs leave the hyperparameters uncertain, so they are sampled and not optimized. The
sampler is Langevin dynamics with momentum (Horowitz, 1991), without its rejection step, and its
chain goes on from one fit to the next. A censored value enters by expectation propagation.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import erfcx, log_ndtr

from trimtab_optimizers.core.domain import Axis, Mask, Vector
from trimtab_optimizers.models.algebra import inverse
from trimtab_optimizers.models.coupling import WHOLE, Coupling, Indices
from trimtab_optimizers.models.kernel import Kernel, Prior

STEP_SIZE = 0.25  # The global hyperparameters are stiffer, and take half of this.
SAMPLES = 2  # More samples make the search no better.
INERTIA = 0.8  # A step keeps this share of the momentum.
FARTHEST = 6.0  # The state and its gradient are clipped here, so that sums keep their digits.
FIRST_SWEEPS = 3  # Expectation propagation settles this often before the chain moves.
DAMPING = 0.6  # All bounds are revised at once, which would overshoot without it.
LEAST_VARIANCE = 1e-9  # Rounding can make the variance of a known point negative.

_ON_WHOLE = np.array([WHOLE])


class Data(NamedTuple):
    """One row for each setting on each task. A censored value is only a lower bound.

    `variances` are those of the noise. The rows of one setting share a number in `settings`.
    """

    points: Vector
    values: Vector
    is_censored: Mask
    variances: Vector
    settings: Indices
    tasks: Indices
    coupling: Coupling

    @classmethod
    def plain(cls, points: Vector, values: Vector, variance: float) -> "Data":
        """Distinct settings on one task, with none censored."""
        count, coupling = len(values), Coupling.of(np.zeros(1), np.ones(1))
        is_censored, variances = np.zeros(count, bool), np.full(count, variance)
        tasks = np.zeros(count, np.intp)
        return cls(points, values, is_censored, variances, np.arange(count), tasks, coupling)


class Sample(NamedTuple):
    """The process under one kernel. `targets` and `variances` stand in for censored values."""

    kernel: Kernel
    targets: Vector
    variances: Vector
    precision: Vector

    @property
    def weights(self) -> Vector:
        """α = K⁻¹y."""
        return self.precision @ self.targets


class Prediction(NamedTuple):
    """`shifts` has, for each task that was asked for, how far a run there would move the means."""

    means: Vector
    deviations: Vector
    shifts: Vector


def _row_products(first: Vector, second: Vector) -> Vector:
    return np.asarray(np.einsum("ij,ij->i", first, second))


def _deviations(variances: Vector) -> Vector:
    return np.asarray(np.sqrt(variances.clip(LEAST_VARIANCE)))


def _among_rows(
    kernel: Kernel, of_settings: Vector, coupling: Coupling, sameness: Vector
) -> Vector:
    """K, without the noise that the data state."""
    covariance = kernel.smooth(of_settings, coupling) + kernel.roughness * sameness
    if kernel.sizes and coupling.sizes:
        covariance += np.diag(kernel.sizes.noises(coupling.sizes))
    return covariance


class Likelihood:
    """The marginal likelihood of the data, as a function of the hyperparameters' state."""

    def __init__(self, prior: Prior, data: Data) -> None:
        self.data = data
        self.features = prior.features.of(data.points)
        self.sameness = 1.0 * (data.settings[:, None] == data.settings)
        self._prior = prior
        self._coupling = data.coupling.between(data.tasks, data.tasks)

    def move_to(self, state: Vector) -> None:
        self._state, kernel = state, self._prior.kernel(state)
        self.kernel, self.noise = kernel, kernel.noise * self.data.variances
        self._distances = kernel.distances(self.features, self.features)
        self._of_settings = kernel.of_settings(self._distances)
        self.covariance = _among_rows(kernel, self._of_settings, self._coupling, self.sameness)

    def sample(self, targets: Vector, variances: Vector) -> Sample:
        """The arguments matter only for the censored rows."""
        variances = np.where(self.data.is_censored, variances, self.noise)
        precision = inverse(self.covariance + np.diag(variances))
        return Sample(self.kernel, targets, variances, precision)

    def gradient(self, sample: Sample) -> Vector:
        """The gradient of the log posterior: ½ tr((ααᵀ − K⁻¹) ∂K/∂θ) by eq. 5.9, and the prior."""
        kernel, features, coupling = self.kernel, self.features, self._coupling
        by_entry = 0.5 * (np.outer(sample.weights, sample.weights) - sample.precision)
        by_task_factor = by_entry * self._of_settings
        slopes = by_task_factor * kernel.of_tasks(coupling)
        # This is half the sum, over pairs of rows, of the slope times the squared difference.
        halves = slopes.sum(axis=1) @ features**2 - np.sum(slopes @ features * features, axis=0)
        by_others = [
            -kernel.interaction * np.vdot(slopes, self._distances) - slopes.sum(),
            kernel.roughness * np.vdot(by_entry, self.sameness),
            by_entry.diagonal() @ np.where(self.data.is_censored, 0.0, self.noise),
            kernel.own * np.sum(by_task_factor * coupling.own),
            kernel.by_level * np.sum(by_task_factor * coupling.by_level),
        ]
        if kernel.sizes and coupling.sizes:
            by_others += [np.vdot(by_task_factor, s) for s in kernel.sizes.slopes(coupling.sizes)]
            by_others.append(by_entry.diagonal() @ kernel.sizes.noises(coupling.sizes))
        by_weight = -2.0 * kernel.interaction * kernel.weights * halves
        return self._prior.gradient(self._state, by_weight, np.array(by_others))

    def propagated(self, sample: Sample) -> tuple[Vector, Vector]:
        """One sweep of expectation propagation, which gives new targets and variances.

        Each bound is replaced by the noisy value that tells the process as much, given all other
        rows. The cavity is eq. 5.12, the moments are eq. 3.58, and the site is eq. 3.59.
        """
        rows, targets, variances = self.data.is_censored, sample.targets, sample.variances
        if not rows.any():
            return targets, variances
        own, bounds = sample.precision.diagonal()[rows], self.data.values[rows]
        cavity_means = targets[rows] - sample.weights[rows] / own
        cavity_variances = (1.0 / own - variances[rows]).clip(LEAST_VARIANCE)
        deviations = np.sqrt(cavity_variances + self.noise[rows])
        # Beyond 20 deviations the normal tail underflows.
        z = ((cavity_means - bounds) / deviations).clip(-20.0, 20.0)
        hazards = math.sqrt(2.0 / math.pi) / erfcx(-z / math.sqrt(2.0))
        shrinkage = (hazards * (hazards + z)).clip(1e-4, 1.0 - 1e-4)
        sites = np.maximum(cavity_means, bounds + z * deviations) + deviations * hazards / shrinkage
        new = DAMPING / (deviations**2 / shrinkage - cavity_variances)
        old = (1.0 - DAMPING) / variances[rows]
        targets, variances = targets.copy(), variances.copy()
        targets[rows] = (new * sites + old * targets[rows]) / (new + old)
        variances[rows] = 1.0 / (new + old)
        return targets, variances


class GaussianProcess:
    """The caller scales its values so that a large effect is about 1.

    Predictions are for the whole of the tasks, and have a row for each sample of the chain.
    """

    def __init__(
        self, axes: Sequence[Axis], rng: np.random.Generator, *, has_sizes: bool = False
    ) -> None:
        self._rng = rng
        self._prior = Prior(axes, has_sizes=has_sizes)
        self._state, self._momentum = np.zeros((2, self._prior.size))
        self._step_sizes = np.full(self._prior.size, STEP_SIZE)
        self._step_sizes[: self._prior.globals] /= 2
        self._samples: list[Sample] = []

    @property
    def is_fitted(self) -> bool:
        return bool(self._samples)

    def fit(self, data: Data, steps: int, is_cold: bool = False) -> None:
        """Takes `steps` along the chain, and keeps a few samples from their second half.

        A chain that `is_cold` gets no random kicks, and comes to rest at the likeliest kernel.
        """
        samples = 1 if is_cold else SAMPLES
        likelihood = Likelihood(self._prior, data)
        self._features, self._sameness = likelihood.features, likelihood.sameness
        self._tasks, self._coupling, self._samples = data.tasks, data.coupling, []
        # A censored value is first taken to lie half a large effect beyond its bound.
        sites = data.values + 0.5 * data.is_censored, np.full(len(data.values), 0.5)
        kept = range(steps - 1, -1, -max(1, steps // 2 // samples))[:samples]
        for step in range(steps):
            likelihood.move_to(self._state)
            for _ in range(FIRST_SWEEPS if step == 0 and data.is_censored.any() else 0):
                sites = likelihood.propagated(likelihood.sample(*sites))
            sample = likelihood.sample(*sites)
            if step in kept:
                self._samples.append(sample)
            if is_cold and step == steps - 1:
                return
            self._advance(likelihood.gradient(sample), is_cold)
            sites = likelihood.propagated(sample)

    def start_from(self, other: "GaussianProcess") -> None:
        """Puts the chain where that of another process over the same axes has come to."""
        self._state = other._state

    def assume(self, points: Vector, floors: Vector, task: int = WHOLE) -> None:
        """Takes runs in flight to give what each sample predicts, but no less than its floor.

        This is the kriging believer of Ginsbourger, Le Riche and Carraro (2010).
        """
        guesses, known = np.maximum(self.means(points, task), floors[:, None]), len(self._tasks)
        sameness = np.eye(known + len(points))
        sameness[:known, :known] = self._sameness
        self._features = np.vstack([self._features, self._prior.features.of(points)])
        self._tasks = np.append(self._tasks, np.full(len(points), task))
        self._sameness = sameness
        coupling = self._coupling.between(self._tasks, self._tasks)
        for index, (kernel, targets, variances, _) in enumerate(self._samples):
            targets = np.append(targets, guesses[index])
            variances = np.append(variances, np.full(len(points), variances.min()))
            of_settings = kernel.of_settings(kernel.distances(self._features, self._features))
            covariance = _among_rows(kernel, of_settings, coupling, sameness) + np.diag(variances)
            self._samples[index] = Sample(kernel, targets, variances, inverse(covariance))

    def predict(self, points: Vector, others: Sequence[int] = ()) -> Prediction:
        """For settings that have not run (eq. 2.25 and 2.26), with the shifts for `others` tasks.

        It leaves out the roughness, or every tiny step from the best would seem a new chance. One
        run y moves the mean of a value f with the deviation |cov(y, f)| / √var(y).
        """
        features, means, variances, shifts = self._prior.features.of(points), [], [], []
        for kernel, targets, noises, precision in self._samples:
            of_settings = kernel.of_settings(kernel.distances(features, self._features))
            shared = kernel.smooth(of_settings, self._coupling.between(_ON_WHOLE, self._tasks))
            weights = shared @ precision
            means.append(weights @ targets)
            prior = self._priors(kernel, _ON_WHOLE, _ON_WHOLE).item()
            variances.append(prior - _row_products(weights, shared))
            own_noise = kernel.roughness + (kernel.sizes.noise if kernel.sizes else 0.0)
            for task in np.reshape(others, (-1, 1)):
                of_run = kernel.smooth(of_settings, self._coupling.between(task, self._tasks))
                with_whole = self._priors(kernel, task, _ON_WHOLE).item()
                covariance = with_whole - _row_products(weights, of_run)
                known = _row_products(of_run @ precision, of_run)
                unknown = (self._priors(kernel, task, task).item() - known).clip(LEAST_VARIANCE)
                shifts.append(covariance**2 / (unknown + np.median(noises) + own_noise))
        by_task = np.reshape(shifts, (len(means), len(others), len(points))).swapaxes(0, 1)
        return Prediction(np.array(means), _deviations(np.array(variances)), _deviations(by_task))

    def means(self, points: Vector, task: int = WHOLE) -> Vector:
        """The means alone, which take far less work."""
        features, on = self._prior.features.of(points), np.array([task])
        return np.array(
            [self._with_rows(s.kernel, features, on) @ s.weights for s in self._samples]
        )

    def means_of_rows(self, rows: Indices) -> Vector:
        """The means of the settings in these rows of the data, on the whole."""
        features = self._features[rows]
        return np.array([self._with_rows(s.kernel, features) @ s.weights for s in self._samples])

    def leave_one_out(self, data: Data, rows: int) -> float:
        """The summed log probability of each of the first rows, given all others (eq. 5.10)."""
        sums, values, is_censored = [], data.values[:rows], data.is_censored[:rows]
        for sample in self._samples:
            own, noise = sample.precision.diagonal()[:rows], data.variances[:rows]
            means = sample.targets[:rows] - sample.weights[:rows] / own
            known = (1.0 / own - sample.variances[:rows]).clip(LEAST_VARIANCE)
            deviations = np.sqrt(known + sample.kernel.noise * noise)
            z = (means - values) / deviations
            sums.append(np.where(is_censored, log_ndtr(z), -z * z / 2 - np.log(deviations)).sum())
        return float(np.mean(sums))

    def own_effects(self, rows: Indices) -> Vector:
        """What the roughness adds to the means of the settings in these rows of the data."""
        sameness = self._sameness[rows]
        return np.array([s.kernel.roughness * (sameness @ s.weights) for s in self._samples])

    def contrast(self, points: Vector, others: Vector, task: int = WHOLE) -> tuple[Vector, Vector]:
        """The mean and the deviation, over all samples, of each point's value less the other's.

        It leaves out the roughness, which would credit a parameter with one setting's luck. Points
        that are alike share most of their error, which cancels.
        """
        first, second = map(self._prior.features.of, (points, others))
        tasks, means, variances = np.array([task]), [], []
        for kernel, targets, _, precision in self._samples:
            shared = self._with_rows(kernel, first, tasks) - self._with_rows(kernel, second, tasks)
            weights = shared @ precision
            means.append(weights @ targets)
            distances = (first - second) ** 2 @ kernel.weights
            apart = kernel.of_settings(np.zeros(1)) - kernel.of_settings(distances)
            apart *= kernel.of_tasks(self._coupling.between(tasks, tasks)).item()
            prior = 2.0 * apart
            variances.append(prior - _row_products(weights, shared))
        variance = np.mean(variances, axis=0).clip(0.0) + np.var(means, axis=0)
        return np.mean(means, axis=0), np.sqrt(variance)

    def information(self, point: Vector, other: Vector) -> Vector:
        """For each task: how much a run of a new point there would cut a variance.

        The variance is that of the point's value less the other's, on the whole. One run y cuts
        that of a quantity d by cov(y, d)² / var(y).
        """
        both, cuts = self._prior.features.of(np.vstack([point, other])), []
        every = np.arange(len(self._coupling.own) - 1)
        for kernel, _, variances, precision in self._samples:
            of_runs = self._with_rows(kernel, both[:1], every)
            of_contrast = np.subtract(*self._with_rows(kernel, both))
            apart = np.subtract(*kernel.of_settings(kernel.distances(both, both[:1])))
            prior = apart * kernel.of_tasks(self._coupling.between(every, _ON_WHOLE))[:, 0]
            weights = of_runs @ precision
            covariances = prior + kernel.roughness - weights @ of_contrast
            before = self._priors(kernel, every, every).diagonal() + kernel.roughness
            unknown = before - np.sum(weights * of_runs, axis=1)
            cuts.append(covariances**2 / (unknown.clip(LEAST_VARIANCE) + np.median(variances)))
        return np.asarray(np.mean(cuts, axis=0))

    def _advance(self, gradient: Vector, is_cold: bool) -> None:
        heat = 0.0 if is_cold else math.sqrt(1.0 - INERTIA**2)
        kick = heat * self._rng.standard_normal(len(gradient))
        push = self._step_sizes * gradient.clip(-FARTHEST, FARTHEST)
        self._momentum = INERTIA * self._momentum + push + kick
        self._state = (self._state + self._step_sizes * self._momentum).clip(-FARTHEST, FARTHEST)

    def _with_rows(self, kernel: Kernel, features: Vector, tasks: Indices = _ON_WHOLE) -> Vector:
        """The smooth covariance of these settings on these tasks with each row of the data."""
        of_settings = kernel.of_settings(kernel.distances(features, self._features))
        return kernel.smooth(of_settings, self._coupling.between(tasks, self._tasks))

    def _priors(self, kernel: Kernel, rows: Indices, columns: Indices) -> Vector:
        """The smooth covariances of one setting's values on these tasks, before any run."""
        coupling = self._coupling.between(rows, columns)
        return kernel.smooth(kernel.of_settings(np.zeros(1)), coupling)
