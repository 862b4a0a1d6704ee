"""With one worker, each method follows the thesis's sequence."""

import numpy as np
import pytest
from pydantic import ValidationError
from scipy.optimize import minimize, rosen

from tests.optimizers.harness import bowl, drive
from trimtab_optimizers.core.domain import Box
from trimtab_optimizers.core.outcome import Outcome
from trimtab_optimizers.methods.swarm.particles import (
    inertia_weight,
    learning_factors,
    neighbourhoods,
)
from trimtab_optimizers.registry import create_optimizer


def started_at(point, objective, box, **options):
    optimizer = create_optimizer("nelder-mead", box, 1, options)
    optimizer.tell(np.array(point), Outcome(objective(np.array(point))))
    return optimizer


def test_nelder_mead_visits_the_same_points_as_scipy():
    box, start = Box([(-8, 8)] * 3), np.array([0.4, 0.6, 0.55])
    visited = []
    minimize(lambda x: visited.append(x) or rosen(x), box.decode(start), method="Nelder-Mead")

    def objective(point):
        return rosen(box.decode(point))

    points = drive(started_at(start, objective, box), objective, 120)
    np.testing.assert_allclose([box.decode(p) for p in points], visited[1:121], atol=1e-9)


def test_spare_workers_take_the_possible_next_points_of_the_simplex():
    objective, box = bowl(0.2), Box([(0, 1)] * 2)
    optimizer = started_at([0.5, 0.6], objective, box, initial_size=0.1)
    drive(optimizer, objective, 2)
    centroid, away = np.array([0.55, 0.6]), np.array([0.05, -0.1])
    expected = [centroid + distance * away for distance in (1, -0.5, 2, 0.5)]
    np.testing.assert_allclose([optimizer.ask() for _ in range(4)], expected)


def test_a_converged_simplex_restarts_elsewhere():
    points = drive(create_optimizer("nelder-mead", Box([(-1, 1)]), 1), bowl(0.3), 200)[:, 0]
    converged = np.argmax(np.abs(points - 0.3) < 1e-4)
    assert 0 < converged < 60
    assert np.abs(points[converged:] - 0.3).max() > 0.1


def test_pso_moves_a_whole_generation_on_the_previous_one():
    options = {"particles": 6, "topology": "star", "inertia": 0.0, "learning": [0.0, 1.0]}
    objective = bowl(0.5)
    points = drive(create_optimizer("pso", Box([(0, 1)] * 4), 3, options), objective, 11)
    first, second = points[:6], points[6:]
    leader = min(range(6), key=lambda i: objective(first[i]))
    # The leader stays put, and each other coordinate moves part of the way toward it.
    followers = np.delete(first, leader, axis=0)
    share = (second - followers) / (first[leader] - followers)
    assert np.all((share > 0) & (share < 1))


def test_nm_pso_reflects_the_worst_of_its_elite_first():
    objective = bowl(0.5)
    points = drive(create_optimizer("nm-pso", Box([(0, 1)] * 2), 2), objective, 16)
    best, second, third = sorted(points[:15], key=objective)[:3]
    np.testing.assert_allclose(points[15], best + second - third)


def test_von_neumann_neighbours_wrap_around_a_rectangle():
    neighbours = neighbourhoods("von-neumann", 35)
    assert neighbours[0] == [1, 6, 7, 28]
    assert neighbours[17] == [10, 16, 18, 24]


def test_schedules_have_the_thesis_values():
    rng = np.random.default_rng(0)
    assert inertia_weight("exponential", 0, rng) == pytest.approx(0.95)
    assert inertia_weight("exponential", 0.5, rng) == pytest.approx(0.41007, abs=1e-5)
    assert inertia_weight("linear", 0.5, rng) == pytest.approx(0.65)
    assert 0.5 <= inertia_weight("random", 0.5, rng) <= 1
    assert learning_factors("time-varying", 0.25) == (2.0, 1.0)


def test_an_unknown_option_is_refused():
    with pytest.raises(ValidationError, match="partciles"):
        create_optimizer("pso", Box([(0, 1)]), 1, {"partciles": 3})
