"""The colony's phases, selections and updates, against values worked from Mollinetti's text."""

import math
from typing import get_args

import numpy as np
import pytest

from tests.optimizers.harness import bowl, drive
from trimtab_optimizers.core.domain import Box
from trimtab_optimizers.core.history import History, Record, Sample
from trimtab_optimizers.core.outcome import Outcome
from trimtab_optimizers.methods.bee_colony import (
    ConstraintRules,
    Diagonal,
    Flight,
    Selection,
    Update,
    diagonal_share,
    dispersion,
    fitness,
    roulette,
)
from trimtab_optimizers.registry import create_optimizer


def colony(dimension, **options):
    return create_optimizer("abc", Box([(0, 1)] * dimension), 1, {"sources": 6, **options})


def sample(point, value=0.0, constraints=()):
    record = Record(np.array(point, float), Outcome(value, constraints=constraints))
    return Sample(record.point, record, History(Box([(0, 1)] * len(point))))


def ever_worse():
    values = iter(range(10**6))
    return lambda point: float(next(values))


def test_onlookers_choose_in_proportion_to_fitness():
    values = [1.0, math.inf, -2.0, 1.0]
    assert [fitness(value) for value in values] == [0.5, 0, 3, 0.5]
    assert [roulette(values, draw) for draw in (0.12, 0.13, 0.87, 0.88)] == [0, 2, 2, 3]
    assert roulette([math.inf] * 4, 0.6) == roulette([-1e308] * 4, 0.6) == 2


def test_employed_bees_follow_the_diagonal():
    points = drive(colony(4, selection="diagonal"), ever_worse(), 12)
    assert np.array_equal(points[6:] != points[:6], np.eye(4, dtype=bool)[[0, 1, 2, 3, 0, 1]])


def test_a_scout_redraws_the_worst_stagnant_source_once_a_cycle():
    points = drive(colony(3, abandon_after=1), ever_worse(), 25)
    sources, scouted = points[:6], points[18]
    assert not np.any(scouted == sources)
    assert np.all(np.sum(points[19:] == [*sources[:5], scouted], axis=1) == 2)


def test_each_source_meets_every_variable_in_turn():
    diagonal = Diagonal(2, 5, np.random.default_rng(0))
    assert [diagonal.next_variable(1) for _ in range(6)] == [1, 2, 3, 4, 0, 1]


def test_sources_take_turns_on_the_diagonal():
    diagonal = Diagonal(6, 2, np.random.default_rng(0))
    for _ in range(3):
        turns = []
        for _ in range(3):
            diagonal.enlist(1 / 3)
            turns += diagonal.followers
        assert sorted(turns) == list(range(6))


def test_dispersion_and_the_share_of_the_diagonal():
    # An even line has no inertia gap, and 2/3 of its points where 1/2 are due.
    assert dispersion(np.array([[0.25], [0.5], [0.75]])) == pytest.approx(1 - 1 / 6 / 1.75)
    heap = np.full((3, 2), 0.5)
    delta = 1 - (1 / 24 + 3 / 4) / 1.75
    assert dispersion(heap) == pytest.approx(delta)
    assert diagonal_share(heap, 6, 10**3) == pytest.approx((0.3 + 0.4 * delta) * math.exp(0.06))
    assert diagonal_share(heap, 0, 10**3) == pytest.approx(0.3 + 0.4 * delta)
    assert diagonal_share(heap, 10**6, 10**3) == 1


def test_constraint_rules_prefer_broken_constraints_and_then_bounds():
    def at(x, y, z):
        return sample([x, y, z], constraints=(x - 0.6, y + z - 1.2, x + y - 1.2))

    rules = ConstraintRules(3)
    assert rules.candidates(at(0.7, 0.1, 0.5)) == []
    for step in 0.1 * np.eye(3):
        rules.observe(at(0.5, 0.5, 0.5), at(*(0.5 + step)))
    assert rules.candidates(at(0.7, 0.999, 0.7)) == [0]
    assert rules.candidates(at(0.1, 0.7, 0.7)) == [1, 2]
    assert rules.candidates(at(0.5, 0.8, 0.999)) == [2]
    assert rules.candidates(at(0.5, 0.5, 0.5)) == []
    assert rules.candidates(sample([0.0, 0.5, 0.5])) == []


def moves(flight, others):
    own = sample([0.5] * 4, 1.0)
    return np.array([flight.target(own, others, 1) for _ in range(300)]) - own.point


@pytest.mark.parametrize(
    ("update", "centre", "reach"),
    [("neighbour", 0, 0.2), ("best-1", 0.2, 0.1), ("best-2", 0.2, 0.2)],
)
def test_updates_of_one_variable(update, centre, reach):
    others = [sample([x] * 4, -x) for x in (0.6, 0.6, 0.7, 0.7)]
    steps = moves(Flight(update, 0.5, np.random.default_rng(0)), others)
    assert not steps[:, [0, 2, 3]].any()
    assert 0.8 * reach < np.abs(steps[:, 1] - centre).max() <= reach


@pytest.mark.parametrize(("gains", "scale"), [(499, 0.7 * 0.85), (500, 0.7), (501, 0.7 / 0.85)])
def test_the_multi_variable_update_follows_the_one_fifth_rule(gains, scale):
    flight = Flight("multi-variable", 0.3, np.random.default_rng(0))
    for index in range(2500):
        flight.note(index < gains)
    steps = moves(flight, [sample([0.6] * 4)])
    np.testing.assert_allclose(np.mean(steps != 0, axis=0), [0.3, 1, 0.3, 0.3], atol=0.08)
    assert np.abs(steps).max() == pytest.approx(0.1 * scale, rel=0.02)


@pytest.mark.parametrize("selection", get_args(Selection))
@pytest.mark.parametrize("update", get_args(Update))
def test_every_variant_converges_with_several_workers(selection, update):
    objective = bowl([0.3, 0.8, 0.6])
    points = drive(colony(3, sources=8, selection=selection, update=update), objective, 500, 4)
    assert min(map(objective, points)) < 1e-4


def test_a_variable_on_its_bound_does_not_starve_the_others():
    def objective(point):
        return Outcome(bowl([-0.1, 0.6, 0.3])(point), constraints=(-1.0,))

    points = drive(colony(3, sources=10, tolerance=0), objective, 1200)
    assert min(objective(point).value for point in points) < 0.01 + 1e-8
