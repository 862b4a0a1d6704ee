"""The mathematics of the Gaussian process."""

import numpy as np
import pytest
from scipy import stats

from trimtab_optimizers.core.domain import Axis
from trimtab_optimizers.models.coupling import Coupling
from trimtab_optimizers.models.kernel import Features, Prior
from trimtab_optimizers.models.process import Data, GaussianProcess, Likelihood

SWITCH = Axis(0, 2, 2, "choice", (0.25, 0.75))
PLACES = tuple((np.arange(5) + 0.5) / 5)
AXES = [SWITCH, Axis(0, 1, None), Axis(0, 5, 5, "ordinal", PLACES), Axis(0, 5, 5, "choice", PLACES)]


def drawn_data(rng, tasks, rows=24):
    """Some settings have several rows, and one row in four is censored."""
    columns = [rng.choice(axis.places, rows) if axis.places else rng.random(rows) for axis in AXES]
    settings = rng.integers(rows // 2, size=rows)
    coupling = Coupling.of(rng.normal(size=tasks), np.full(tasks, 1 / tasks))
    values, variances = rng.normal(size=rows), rng.uniform(0.05, 0.2, rows)
    points, is_censored = np.transpose(columns)[settings], rng.random(rows) < 0.25
    on = rng.integers(tasks, size=rows)
    return Data(points, values, is_censored, variances, settings, on, coupling)


@pytest.mark.parametrize(("tasks", "smallness"), [(1, None), (4, None), (4, [0, 0, 1, 0.4])])
@pytest.mark.parametrize("seed", range(3))
def test_the_gradient_agrees_with_finite_differences(tasks, smallness, seed):
    rng, prior = np.random.default_rng(seed), Prior(AXES, has_sizes=bool(smallness))
    data = drawn_data(rng, tasks)
    if smallness:
        weights = np.array([0.5, 0.5, 0, 0])
        data = data._replace(coupling=Coupling.of(np.zeros(4), weights, np.array(smallness)))
    likelihood, sites = Likelihood(prior, data), (data.values, np.full(len(data.values), 0.5))

    def log_posterior(state):
        likelihood.move_to(state)
        noise = np.diag(likelihood.sample(*sites).variances)
        density = stats.multivariate_normal(cov=likelihood.covariance + noise)
        return density.logpdf(data.values) - state @ state / 2

    state, steps = rng.normal(0, 0.7, prior.size), 1e-5 * np.eye(prior.size)
    slopes = [(log_posterior(state + step) - log_posterior(state - step)) / 2e-5 for step in steps]
    likelihood.move_to(state)
    assert likelihood.gradient(likelihood.sample(*sites)) == pytest.approx(slopes, abs=1e-5)


def test_a_bound_is_not_taken_for_a_value():
    points = np.array([[0.25, 0.25], [0.25, 0.75], [0.75, 0.25], [0.75, 0.75]])
    model = GaussianProcess([SWITCH, SWITCH], np.random.default_rng(0))
    values, is_censored = np.array([0.0, 0.0, 1.0, -1.0]), np.array([False, False, False, True])
    model.fit(Data.plain(points, values, 1e-4)._replace(is_censored=is_censored), 40)
    means = (model.means(points) + model.own_effects(np.arange(4))).mean(axis=0)
    assert means[:3] == pytest.approx(values[:3], abs=0.02)
    assert means[3] > 0.3


def test_a_task_that_counts_more_teaches_more():
    rng = np.random.default_rng(0)
    coupling = Coupling.of(np.zeros(2), np.array([0.95, 0.05]))
    data = drawn_data(rng, 2)._replace(coupling=coupling)
    model = GaussianProcess(AXES, rng)
    model.fit(data, 20, is_cold=True)
    heavy, light = model.information(np.array([0.25, 0.5, 0.1, 0.9]), data.points[0])
    assert heavy > light > 0


def test_many_points_get_the_same_features_as_each_would_alone():
    rng, features = np.random.default_rng(0), Features(AXES * 30)
    points = rng.choice([*PLACES, np.nan], (200, 4 * 30))
    alone = np.vstack([features.of(point[None]) for point in points])
    assert np.array_equal(features.of(points), alone)


def test_sizes_are_nearer_their_neighbours_and_choices_all_equally_far():
    def distances(kind):
        features = Features([Axis(0, 5, 5, kind, PLACES)]).of(np.array(PLACES)[:, None])
        return np.sum((features[1:] - features[0]) ** 2, axis=1)

    assert np.all(np.diff(distances("ordinal")) > 0)
    assert distances("choice") == pytest.approx([1.25] * 4)
