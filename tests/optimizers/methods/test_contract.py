"""What every method in the registry must do."""

import itertools
import math

import numpy as np
import pytest

from tests.optimizers.harness import Grid, bowl, drive
from trimtab_optimizers.core.domain import Box
from trimtab_optimizers.core.method import Traits
from trimtab_optimizers.core.outcome import FAILED, Outcome
from trimtab_optimizers.registry import METHODS, create_optimizer

pytestmark = pytest.mark.parametrize("name", METHODS)


def on_cube(name, dimension, seed=1, **traits):
    return create_optimizer(name, Box([(-5, 5)] * dimension), seed, traits=Traits(**traits))


def assert_distinct_and_inside(points):
    assert np.all((points >= 0) & (points <= 1))
    assert len(np.unique(points, axis=0)) == len(points)


@pytest.mark.parametrize("workers", [1, 12])
def test_finds_the_bottom_of_a_bowl(name, workers):
    objective = bowl([0.3, 0.8])
    points = drive(on_cube(name, 2), objective, 600, workers)
    assert len(points) == 600
    assert_distinct_and_inside(points)
    assert min(map(objective, points)) < 1e-3


@pytest.mark.parametrize("workers", [1, 5])
def test_seed_and_order_decide_the_points(name, workers):
    def run(seed):
        return drive(on_cube(name, 3, seed), bowl(0.4), 150, workers)

    assert np.array_equal(run(7), run(7))
    assert not np.array_equal(run(7), run(8))


@pytest.mark.parametrize("dimension", [1, 50])
def test_works_in_one_dimension_and_in_fifty(name, dimension):
    objective = bowl(0.3)
    points = drive(on_cube(name, dimension), objective, 300, workers=3)
    assert points.shape == (300, dimension)
    assert_distinct_and_inside(points)
    assert min(map(objective, points)) < objective(points[0])


def test_never_leaves_a_worker_idle(name):
    optimizer = on_cube(name, 2)
    assert_distinct_and_inside(np.array([optimizer.ask() for _ in range(200)]))


@pytest.mark.parametrize("bad", [FAILED, Outcome(math.nan), Outcome(-math.inf)])
def test_recovers_after_thirty_failures(name, bad):
    objective, calls = bowl(0.6), itertools.count()
    points = drive(on_cube(name, 2), lambda x: bad if next(calls) < 30 else objective(x), 600)
    assert_distinct_and_inside(points)
    assert min(map(objective, points[30:])) < 1e-3


@pytest.mark.parametrize("value", [0.0, 1e300, -1e300])
def test_keeps_going_on_a_plateau(name, value):
    points = drive(on_cube(name, 2), lambda x: value, 300, workers=2)
    assert len(points) == 300
    assert_distinct_and_inside(points)


@pytest.mark.parametrize("estimated", [False, True])
def test_learns_from_capped_runs(name, estimated):
    def cost(point):
        return 1 + 100 * bowl([0.7, 0.2])(point)

    def capped(point):
        if cost(point) < 5:
            return Outcome(cost(point))
        return Outcome(5.0, "capped", cost(point) if estimated else None)

    points = drive(on_cube(name, 2, values_are_costs=True), capped, 600)
    assert min(map(cost, points)) < (1.3 if name == "random" else 1.05)


@pytest.mark.parametrize("workers", [1, 4])
def test_visits_each_setting_of_a_small_domain_once(name, workers):
    grid = Grid(3, 4)
    points = drive(create_optimizer(name, grid, 1), bowl(0.5), 100, workers)
    assert sorted(map(grid.key, points)) == sorted(map(grid.key, grid.every_point()))


def test_skips_points_that_the_caller_knows(name):
    grid = Grid(2, 2)
    optimizer = create_optimizer(name, grid, 1)
    optimizer.tell(np.array([0.25, 0.25]), Outcome(1.0))
    optimizer.note_running(np.array([0.75, 0.75]))
    assert sorted(map(grid.key, drive(optimizer, bowl(0.5), 10))) == [(0, 1), (1, 0)]


@pytest.mark.parametrize("scale", [1e-6, 1e6])
def test_finds_the_optimum_on_a_constraint(name, scale):
    def outcome(point):
        return Outcome(bowl(0.2)(point), constraints=(scale * (1 - point.sum()),))

    points = drive(on_cube(name, 2), outcome, 600, workers=2)
    best = min(bowl(0.2)(point) for point in points if point.sum() >= 1)
    assert best < 0.18 * (1.15 if name in ("random", "pso-local-search", "abc") else 1.03)
