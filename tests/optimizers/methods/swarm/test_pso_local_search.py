"""The swarm of Charilogis and Tsoulos: inertia, sequence, discarding and stopping."""

import math

import numpy as np
import pytest

from tests.optimizers.harness import bowl, drive
from trimtab_optimizers.core.domain import Box
from trimtab_optimizers.core.history import History, Record, Sample
from trimtab_optimizers.core.outcome import Outcome
from trimtab_optimizers.methods.swarm.pso_local_search import (
    Margin,
    generation_inertia,
    has_variance_halved,
    is_unchanged,
    standing_values,
)
from trimtab_optimizers.registry import create_optimizer


def swarm(dimension, **options):
    return create_optimizer("pso-local-search", Box([(0, 1)] * dimension), 1, options)


def first_start(optimizer, objective):
    values = []
    while (point := optimizer.ask()) is not None and optimizer.starts == 1:
        values.append(objective(point))
        optimizer.tell(point, Outcome(values[-1]))
    return values


@pytest.mark.parametrize(
    ("rule", "least", "most"),
    [("random", 0.5, 1), ("linear", 0.8, 0.8), ("rising", 0.5, 0.5), ("low", 1 / 4.5, 1 / 4)],
)
def test_inertia_a_fifth_of_the_way_through(rule, least, most):
    rng = np.random.default_rng(1)
    weights = [generation_inertia(rule, 0.2, rng) for _ in range(500)]
    assert (min(weights), max(weights)) == pytest.approx((least, most), rel=0.01)


def test_a_generation_moves_toward_the_best_of_the_last():
    optimizer = swarm(4, particles=6, local_search_rate=0, inertia=0, learning=[0, 1])
    points = drive(optimizer, bowl(0.5), 11)
    leader = np.argmin(list(map(bowl(0.5), points[:6])))
    followers = np.delete(points[:6], leader, axis=0)
    share = (points[6:] - followers) / (points[leader] - followers)
    assert np.all((share > 0) & (share < 1))


def test_the_points_of_a_gradient_are_out_together():
    optimizer = swarm(5, particles=2, local_search_rate=1, inertia=0.1, learning=[0, 0])
    moved = drive(optimizer, bowl(0.5), 4)[2:]
    probes = np.array([optimizer.ask() for _ in range(10)])
    steps = probes.reshape(2, 5, 5) - moved[:, None]
    np.testing.assert_allclose(steps / 2**-26, [np.eye(5)] * 2, atol=1e-6)
    assert optimizer.starts == 1


def test_a_start_ends_with_a_local_search_from_its_best():
    optimizer = swarm(3, particles=10, local_search_rate=0, max_iterations=2)
    values = first_start(optimizer, bowl(0.3))
    assert min(values[:30]) > 1e-3
    assert min(values) < 1e-12


def test_discarding_spares_the_searches_of_a_single_basin():
    def evaluations(discard):
        optimizer = swarm(8, particles=20, local_search_rate=0.5, max_iterations=5, discard=discard)
        values = first_start(optimizer, lambda x: float(np.cosh(3 * x - 1).sum()))
        assert min(values) == pytest.approx(8)
        return len(values)

    assert evaluations(True) < evaluations(False) / 2


def test_patience_sets_the_generations_on_a_plateau():
    def evaluations(patience):
        options = {"local_search_rate": 0, "inertia": 0.1, "learning": [0, 1]}
        optimizer = swarm(6, particles=5, convergence="no-change", patience=patience, **options)
        return len(first_start(optimizer, lambda x: 1.0))

    assert evaluations(5) - evaluations(2) == 3 * 5


def test_the_double_box_by_hand():
    # The variance of 1, 0, ..., 0 is (k - 1) / k²: 1/4 at k = 2, 5/36 at 6 and 6/49 at 7.
    assert not has_variance_halved([1.0] + [0.0] * 5)
    assert has_variance_halved([1.0] + [0.0] * 6)
    assert has_variance_halved([1e308] + [-1e308] * 6)
    assert not has_variance_halved([1.0] + [0.0] * 6 + [-0.01])
    assert not has_variance_halved([1.0] * 50)


def test_no_change_counts_generations_since_the_last_improvement():
    assert not is_unchanged([2.0, 1.0, 1.0, 1.0], 3)
    assert is_unchanged([2.0, 1.0, 1.0, 1.0, 1.0], 3)


@pytest.mark.parametrize(("noise", "expected"), [(0.0, [5, 5, 4.9, 3]), (0.1, [5, 5, 5, 3])])
def test_a_fall_within_the_tolerance_or_the_noise_is_no_improvement(noise, expected):
    history, point = History(Box([(0, 1)])), np.zeros(1)
    history.noise = noise
    values = [math.inf, 5.0, 5.0 - 1e-7, 4.9, 3.0]
    bests = [Sample(point, Record(point, Outcome(value)), history) for value in values]
    assert standing_values(bests, Margin(1e-6).improves) == expected
