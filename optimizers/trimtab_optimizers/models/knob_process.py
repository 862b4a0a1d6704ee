"""A Gaussian process for switches, choices and sizes, which learns from censored runs too.

The covariance is exp(−γr)/γ, where r sums the squared distances of all views, each with its weight.
A small γ makes effects add up, and a large one lets knobs interact. The weights have a prior with
heavy tails, since few knobs matter. A few dozen runs leave them uncertain, so Langevin dynamics
samples them, in a chain that goes on from one fit to the next. Censored values are taken in by
expectation propagation. With several inputs, each run is on one of them, and every prediction is
for the family as a whole.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack
from scipy.special import erfcx, ndtr

from trimtab_optimizers.core.domain import Axis, Mask, Vector
from trimtab_optimizers.models.algebra import squared_distances
from trimtab_optimizers.models.constants import COUPLING, JITTERS, KNOBS
from trimtab_optimizers.models.coupling import WHOLE, Coupling, Indices, Links, pairs
from trimtab_optimizers.models.knob_features import KnobFeatures

_SIZE, _INTERACTION, _ROUGHNESS, _NOISE, _GLOBAL = range(5)


class Spread(NamedTuple):
    """For each row, its input, and a number that the rows of one setting share."""

    coupling: Coupling
    inputs: Indices
    settings: Indices


class Data(NamedTuple):
    """A censored value is a lower bound. `variances` are what noise is believed to add."""

    points: Vector
    values: Vector
    is_censored: Mask
    variances: Vector
    spread: Spread | None = None


class _Kernel(NamedTuple):
    """`roughness` is the variance that each setting has for itself, and keeps when run again."""

    weights: Vector
    interaction: float
    roughness: float
    links: Links | None

    @property
    def variance(self) -> float:
        shared = 1.0 / self.interaction
        if self.links:
            shared = self.links.joined(np.array(shared), None, None).item()
        return shared + KNOBS.mean_variance + self.roughness


class _Posterior(NamedTuple):
    kernel: _Kernel
    features: Vector
    targets: Vector
    variances: Vector
    precision: Vector


class KnobProcess:
    """Values are scaled by the caller, so that a large effect is about 1."""

    def __init__(
        self, axes: Sequence[Axis], rng: np.random.Generator, view_spread: float = KNOBS.view_spread
    ) -> None:
        self._rng = rng
        self._features = features = KnobFeatures(axes)
        self._knobs = len(axes)
        self._view_spread = view_spread * (np.bincount(features.knob_of)[features.knob_of] > 1)
        self._spreads = np.array(
            [
                KNOBS.size_spread,
                KNOBS.interaction_spread,
                KNOBS.roughness_spread,
                KNOBS.noise_spread,
            ]
        )
        # In standard deviations of their priors: the global ones, the knobs', and the views'.
        self._state = np.zeros(_GLOBAL + self._knobs + len(features.knob_of))
        self._momentum = np.zeros_like(self._state)
        self._paces = np.full_like(self._state, KNOBS.pace)
        self._paces[:_GLOBAL] /= 2
        self._samples: list[_Posterior] = []
        self._inputs: Indices | None = None
        self._sameness: Vector = np.eye(0)
        self._coupling, self._coupling_momentum = np.zeros(2), np.zeros(2)

    def fit(self, data: Data, steps: int, samples: int) -> None:
        features = self._features.of(data.points)
        targets = data.values + KNOBS.first_excess * data.is_censored
        variances = np.full(len(targets), KNOBS.first_excess)
        self._samples, spread = [], data.spread
        self._inputs, self._sameness = None, np.eye(len(targets))
        if spread:
            self._inputs = spread.inputs
            self._sameness = 1.0 * (spread.settings[:, None] == spread.settings)
        for step in range(steps):
            kernel, factors = self._kernel(spread), np.exp(self._spreads * self._state[:_GLOBAL])
            distances = _distances(features, features, kernel)
            common = shared = np.exp(-kernel.interaction * distances) / kernel.interaction
            if kernel.links:
                shared = common * pairs(kernel.links.factors, self._inputs, self._inputs)
            covariance = shared + KNOBS.mean_variance + kernel.roughness * self._sameness
            if kernel.links:
                covariance += pairs(kernel.links.levels, self._inputs, self._inputs)
            noise = data.variances * factors[_NOISE]
            variances = np.where(data.is_censored, variances, noise)
            if data.is_censored.any() and not step % KNOBS.steps_per_propagation:
                for _ in range(KNOBS.first_propagations if step == 0 else KNOBS.propagations):
                    targets, variances = _propagated(covariance, data, noise, targets, variances)
            precision = _inverse(covariance, variances)
            if not (steps - 1 - step) % max(1, steps // samples):
                self._samples.append(_Posterior(kernel, features, targets, variances, precision))
            weights = precision @ targets
            surprise = 0.5 * (np.outer(weights, weights) - precision)
            by_noise = float(surprise.diagonal() @ np.where(data.is_censored, 0.0, noise))
            by_roughness = np.vdot(surprise, self._sameness) if spread else np.trace(surprise)
            gradient = self._gradient(
                kernel, features, distances, surprise * shared, float(by_roughness), by_noise
            )
            self._state, self._momentum = self._moved(
                self._state, self._momentum, self._paces, gradient
            )
            if kernel.links:
                self._learn_coupling(kernel.links, surprise * common)

    def expect(self, points: Vector, floors: Vector) -> None:
        """Runs in flight are believed to give what each sample predicts, or else its floor."""
        guesses = np.maximum(self.predict(points)[0], floors[:, None])
        sameness = np.eye(len(self._sameness) + len(points))
        sameness[: -len(points), : -len(points)] = self._sameness
        self._sameness = sameness
        if self._inputs is not None:
            self._inputs = np.append(self._inputs, np.full(len(points), WHOLE))
        for index, (kernel, known, targets, variances, _) in enumerate(self._samples):
            features = np.vstack([known, self._features.of(points)])
            targets = np.append(targets, guesses[index])
            variances = np.append(variances, np.full(len(points), variances.min()))
            covariance = _smooth(features, features, kernel, self._inputs, self._inputs)
            precision = _inverse(covariance + kernel.roughness * sameness, variances)
            self._samples[index] = _Posterior(kernel, features, targets, variances, precision)

    def fitted(self) -> Vector:
        """The mean at each point of the data, in a row for each sample."""
        if self._inputs is None:
            return np.array(
                [p.targets - p.variances * (p.precision @ p.targets) for p in self._samples]
            )
        return np.array(
            [
                (
                    _smooth(known, known, kernel, None, self._inputs)
                    + kernel.roughness * self._sameness
                )
                @ (precision @ targets)
                for kernel, known, targets, _, precision in self._samples
            ]
        )

    def worths(self, point: Vector, reference: Vector, headroom: float) -> Vector:
        """For each input: by how much a run there would cut the variance of a contrast.

        The contrast is that between this new point and the reference, over the whole family. A run
        teaches little if it is stopped, which it is at `headroom` above the reference.
        """
        both, worths = self._features.of(np.vstack([point, reference])), []
        for kernel, known, targets, variances, precision in self._samples:
            assert kernel.links is not None
            every = np.arange(len(kernel.links.factors) - 1)
            runs = _smooth(both[:1], known, kernel, every, self._inputs)
            apart = np.subtract(*_smooth(both, known, kernel, None, self._inputs))
            prior = np.subtract(*_smooth(both, both[:1], kernel, None, every)) + kernel.roughness
            weights = runs @ precision
            own = _smooth(both[:1], both[:1], kernel, every, every).diagonal() + kernel.roughness
            doubts = (own - np.einsum("ij,ij->i", weights, runs)).clip(KNOBS.least_variance)
            doubts += np.median(variances)
            usual = _smooth(both[1:], known, kernel, every, self._inputs)
            finishing = ndtr((headroom - (runs - usual) @ (precision @ targets)) / np.sqrt(doubts))
            worths.append(
                finishing.clip(COUPLING.stopped_worth) * (prior - weights @ apart) ** 2 / doubts
            )
        return np.asarray(np.mean(worths, axis=0))

    def predict(self, points: Vector) -> tuple[Vector, Vector]:
        """Means and standard deviations of settings that have not run, in a row for each sample."""
        features, means, variances = self._features.of(points), [], []
        for kernel, known, targets, _, precision in self._samples:
            shared = _smooth(features, known, kernel, None, self._inputs)
            weights = shared @ precision
            means.append(weights @ targets)
            variances.append(kernel.variance - np.einsum("ij,ij->i", weights, shared))
        return np.array(means), np.sqrt(np.clip(variances, KNOBS.least_variance, None))

    def contrast(self, points: Vector, reference: Vector) -> tuple[Vector, Vector]:
        """How far each point lies above the reference: the mean and the standard deviation.

        Any of them may have run. Points that are alike share most of their doubt, which cancels.
        """
        features, means, variances = self._features.of(np.vstack([reference, points])), [], []
        is_known = _are_same(features, self._samples[0].features)
        is_reference = _are_same(features, features[:1])
        for kernel, known, targets, _, precision in self._samples:
            shared = _smooth(features, known, kernel, None, self._inputs)
            shared += kernel.roughness * is_known
            alike = _smooth(features, features[:1], kernel) + kernel.roughness * is_reference
            apart = shared[1:] - shared[0]
            weights = apart @ precision
            means.append(weights @ targets)
            prior = 2.0 * (kernel.variance - alike[1:, 0])
            variances.append(prior - np.einsum("ij,ij->i", weights, apart))
        variance = np.mean(variances, axis=0).clip(0.0) + np.var(means, axis=0)
        return np.mean(means, axis=0), np.sqrt(variance)

    def _kernel(self, spread: Spread | None) -> _Kernel:
        features = self._features
        factors = np.exp(self._spreads * self._state[:_GLOBAL])
        knobs, views = np.split(self._state[_GLOBAL:], [self._knobs])
        logs = KNOBS.knob_spread * knobs[features.knob_of] + self._view_spread * views
        weights = KNOBS.size / self._knobs * factors[_SIZE] * features.shares * np.exp(logs)
        links = spread.coupling.links(self._coupling) if spread else None
        roughness = KNOBS.roughness * factors[_ROUGHNESS]
        return _Kernel(weights[features.view_of], factors[_INTERACTION], roughness, links)

    def _gradient(
        self,
        kernel: _Kernel,
        features: Vector,
        distances: Vector,
        slopes: Vector,
        by_diagonal: float,
        by_noise: float,
    ) -> Vector:
        """Of the log posterior. `slopes` are its derivatives by each log shared covariance."""
        apart = slopes.sum(axis=1) @ features**2 - np.einsum(
            "ij,ij->j", slopes @ features, features
        )
        by_view = np.bincount(
            self._features.view_of, -2.0 * kernel.interaction * kernel.weights * apart
        )
        by_knob = np.bincount(self._features.knob_of, by_view)
        by_interaction = -kernel.interaction * np.vdot(slopes, distances) - slopes.sum()
        whole = np.array([by_view.sum(), by_interaction, kernel.roughness * by_diagonal, by_noise])
        parts = self._spreads * whole, KNOBS.knob_spread * by_knob, self._view_spread * by_view
        return np.asarray(np.concatenate(parts) - self._state)

    def _learn_coupling(self, links: Links, slopes: Vector) -> None:
        by_part = [np.vdot(slopes, pairs(part, self._inputs, self._inputs)) for part in links.parts]
        gradient = COUPLING.spread * np.array(by_part) - self._coupling
        self._coupling, self._coupling_momentum = self._moved(
            self._coupling, self._coupling_momentum, self._paces[:2], gradient
        )

    def _moved(
        self, state: Vector, momentum: Vector, paces: Vector, gradient: Vector
    ) -> tuple[Vector, Vector]:
        kick = math.sqrt(1.0 - KNOBS.inertia**2) * self._rng.standard_normal(len(gradient))
        push = paces * gradient.clip(-KNOBS.steepest, KNOBS.steepest)
        momentum = KNOBS.inertia * momentum + push + kick
        return (state + paces * momentum).clip(-KNOBS.farthest, KNOBS.farthest), momentum


def _distances(first: Vector, second: Vector, kernel: _Kernel) -> Vector:
    roots = np.sqrt(kernel.weights)
    return squared_distances(first * roots, second * roots)


def _are_same(first: Vector, second: Vector) -> Mask:
    rows = [row.tobytes() for row in second]
    return np.array([[own == row for row in rows] for own in map(np.ndarray.tobytes, first)])


def _smooth(
    first: Vector,
    second: Vector,
    kernel: _Kernel,
    first_inputs: Indices | None = None,
    second_inputs: Indices | None = None,
) -> Vector:
    shared = np.exp(-kernel.interaction * _distances(first, second, kernel)) / kernel.interaction
    if kernel.links:
        shared = kernel.links.joined(shared, first_inputs, second_inputs)
    return np.asarray(shared + KNOBS.mean_variance)


def _inverse(covariance: Vector, variances: Vector) -> Vector:
    for jitter in (*JITTERS, 1.0):
        extra = np.diag(variances + jitter * covariance.diagonal())
        lower, failure = lapack.dpotrf(covariance + extra, lower=True, overwrite_a=True)
        if not failure:
            break
    half = lapack.dtrtri(lower, lower=True, overwrite_c=True)[0]
    return np.asarray(half.T @ half)


def _propagated(
    covariance: Vector, data: Data, noise: Vector, targets: Vector, variances: Vector
) -> tuple[Vector, Vector]:
    """For each bound, the noisy value that would tell the model as much, given all the others."""
    precision, rows = _inverse(covariance, variances), data.is_censored
    own = precision.diagonal()[rows]
    means = targets[rows] - (precision @ targets)[rows] / own
    doubts = (1.0 / own - variances[rows]).clip(KNOBS.least_variance)
    deviations = np.sqrt(doubts + noise[rows])
    z = ((means - data.values[rows]) / deviations).clip(-KNOBS.surest, KNOBS.surest)
    hazards = math.sqrt(2.0 / math.pi) / erfcx(-z / math.sqrt(2.0))
    shrinkage = (hazards * (hazards + z)).clip(KNOBS.least_shrinkage, 1.0 - KNOBS.least_shrinkage)
    new = KNOBS.damping / (deviations**2 / shrinkage - doubts)
    old = (1.0 - KNOBS.damping) / variances[rows]
    wanted = (
        np.maximum(means, data.values[rows] + z * deviations) + deviations * hazards / shrinkage
    )
    targets, variances = targets.copy(), variances.copy()
    targets[rows], variances[rows] = (
        (new * wanted + old * targets[rows]) / (new + old),
        1.0 / (new + old),
    )
    return targets, variances
