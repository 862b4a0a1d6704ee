"""Finite differences, the descent on them, and the test for a known basin."""

import numpy as np
import pytest
from scipy.optimize import rosen

from tests.optimizers.harness import Grid, bowl
from trimtab_optimizers.core.domain import Box, clip
from trimtab_optimizers.core.history import History, Sample
from trimtab_optimizers.core.method import Context, Traits
from trimtab_optimizers.core.outcome import FAILED, Outcome
from trimtab_optimizers.methods.swarm.pso_local_search import Basins, Margin
from trimtab_optimizers.methods.swarm.quasi_newton import descend, measure_stencil
from trimtab_protocol.schemas import ChoiceParameter, FloatParameter, IntParameter
from trimtab_service.space.space import Space

SQUARE = Box([(0, 1)] * 2)
MIXED = Space(
    {
        "restart": IntParameter(type="int", low=2, high=200, log=True),
        "kind": ChoiceParameter(type="choice", values=["ssor", "ilu"]),
        "omega": FloatParameter(type="float", low=0, high=2, when={"kind": ["ssor"]}),
    }
)


class Bench:
    """Answers a generator's requests, and keeps the points of each."""

    def __init__(self, domain, objective, noise=0.0):
        self.history = History(domain)
        self.history.noise = noise
        self.context = Context(self.history, np.random.default_rng(1), Traits(), 0, [])
        self.objective = objective
        self.batches = []

    def sample(self, point):
        point = clip(np.array(point, float))
        record, is_new = self.history.claim(point)
        if is_new:
            value = self.objective(point)
            self.history.settle(record, value if isinstance(value, Outcome) else Outcome(value))
        return Sample(point, record, self.history)

    def run(self, steps):
        samples = None
        try:
            while True:
                self.batches.append(steps.send(samples).points)
                samples = [self.sample(point) for point in self.batches[-1]]
        except StopIteration as end:
            return end.value

    def gradient(self, point):
        return self.run(measure_stencil(self.context, self.sample(point))).gradient()

    def descend(self, point):
        return self.run(descend(self.context, self.sample(point), Margin(1e-6).improves))

    def basins(self, *searches):
        basins = Basins(self.context, Margin(1e-6).improves)
        for start, minimum in searches:
            basins.add(self.sample(start), self.sample(minimum))
        return lambda point: self.run(basins.contains(self.sample(point)))


def solve_time(point):
    params = MIXED.decode(point)
    return np.log(params["restart"] / 37) ** 2 + (params.get("omega", 0.0) - 1.3) ** 2


def test_a_smooth_gradient_is_one_batch_of_n_points():
    bench = Bench(Box([(0, 1)] * 3), bowl(0.3))
    assert bench.gradient([0.5, 0.1, 0.9]) == pytest.approx([0.4, -0.4, 1.2], abs=1e-6)
    assert list(map(len, bench.batches)) == [3]


def test_a_bound_blocks_only_the_way_out():
    bench = Bench(Box([(0, 1)] * 4), bowl([-1, 2, 0.5, 0.5]))
    assert bench.gradient([0, 1, 0, 1]) == pytest.approx([0, 0, -1, 1], abs=1e-6)


@pytest.mark.parametrize("wall", [FAILED, Outcome(9.0, "capped")])
@pytest.mark.parametrize(("centre", "slope"), [(0.2, 0.6), (0.8, 0.0)])
def test_a_run_without_a_value_is_a_wall(wall, centre, slope):
    bench = Bench(SQUARE, lambda x: wall if x[0] > 0.5 else bowl([centre, 0.1])(x))
    assert bench.gradient([0.5, 0.5]) == pytest.approx([slope, 0.8], abs=1e-3)


@pytest.mark.parametrize("restart", [3, 20, 199])
def test_an_integer_is_probed_at_its_neighbours_and_a_choice_or_inactive_axis_never(restart):
    bench = Bench(MIXED, solve_time)
    gradient = bench.gradient(MIXED.encode({"restart": restart, "kind": "ilu"}))
    (batch,) = bench.batches
    expected = [{"restart": restart + step, "kind": "ilu"} for step in (1, -1)]
    assert list(map(MIXED.decode, batch)) == expected
    assert list(np.sign(gradient)) == [np.sign(restart - 37), 0, 0]


def test_steps_widen_until_they_clear_the_noise():
    rng = np.random.default_rng(1)
    bench = Bench(Box([(0, 1)] * 3), lambda x: x @ [10, 1, 0] + rng.normal(0, 0.01), noise=0.02)
    gradient = bench.gradient([0.5] * 3)
    assert gradient == pytest.approx([10, 1, 0], rel=0.2)
    assert list(map(len, bench.batches)) == [6, 4]


@pytest.mark.parametrize("dimension", [2, 6])
def test_descends_rosenbrocks_valley(dimension):
    box = Box([(-30, 30)] * dimension)
    bench = Bench(box, lambda point: rosen(box.decode(point)))
    assert bench.descend(box.encode(np.full(dimension, 3.0))).value < 1e-4
    assert len(bench.history.records) < 150 * dimension


@pytest.mark.parametrize("scale", [1e-30, 1.0, 1e30])
def test_descends_to_a_minimum_on_a_bound_at_any_scale(scale):
    bench = Bench(SQUARE, lambda x: scale * ((x[0] - 2) ** 2 + 10 * (x[1] - x[0] / 2) ** 2))
    assert bench.descend([0.1, 0.9]).point == pytest.approx([1.0, 0.5], abs=1e-3)


def test_descends_a_cliff_without_overflow():
    bench = Bench(SQUARE, lambda x: 1e308 * (bowl(0.3)(x) * 3 - 1.5))
    assert bench.descend([0.9, 0.9]).point == pytest.approx([0.3, 0.3], abs=0.01)


@pytest.mark.parametrize("start", [[0.913, 0.742], [0.9, 0.7]], ids=["tread", "edge"])
def test_descends_a_staircase_such_as_a_count_of_iterations(start):
    bench = Bench(SQUARE, lambda x: float(int(1000 * bowl(0.3)(x))))
    assert bench.descend(start).value == 0


def test_descends_through_noise_that_nobody_declared():
    rng = np.random.default_rng(1)
    bench = Bench(SQUARE, lambda x: bowl(0.3)(x) + rng.normal(0, 1e-4))
    assert bowl(0.3)(bench.descend([0.9, 0.8]).point) < 1e-3


def test_descends_a_grid():
    grid = Grid(50, 7)
    bench = Bench(grid, lambda x: bowl([0.31, 0.8])(grid.snap(x)))
    assert grid.key(bench.descend([0.95, 0.05]).point) == (15, 5)


def test_descends_a_mixed_space_and_keeps_its_choice():
    start = MIXED.encode({"restart": 3, "kind": "ssor", "omega": 0.2})
    found = MIXED.decode(Bench(MIXED, solve_time).descend(start).point)
    assert found == {"restart": 37, "kind": "ssor", "omega": pytest.approx(1.3, abs=0.01)}


def test_descends_through_noise_and_stops():
    rng = np.random.default_rng(1)
    bench = Bench(SQUARE, lambda x: bowl(0.3)(x) + rng.normal(0, 0.002), noise=0.002)
    assert bowl(0.3)(bench.descend([0.9, 0.8]).point) < 0.01
    assert len(bench.history.records) < 50


@pytest.mark.parametrize(
    ("point", "is_known", "evaluations"),
    [
        (0.2, True, 0),  # The minimum itself.
        (0.3, True, 1),
        (0.37, False, 1),  # Near enough, but over the ridge at 0.35.
        (0.41, False, 0),  # Beyond the typical distance.
    ],
)
def test_a_known_basin_is_near_and_downhill(point, is_known, evaluations):
    bench = Bench(Box([(0, 1)]), lambda x: min(abs(x[0] - 0.2), abs(x[0] - 0.7) / 7 + 0.1))
    # (9): the typical distance is (0.3 + 0.1) / 2.
    contains = bench.basins(([0.5], [0.2]), ([0.1], [0.2]))
    assert contains([point]) == is_known
    assert len(bench.batches) == evaluations


def test_a_point_below_a_minimum_is_not_in_its_basin():
    bench = Bench(Box([(0, 1)]), lambda x: min(abs(x[0] - 0.2), 10 * abs(x[0] - 0.3) - 0.5))
    assert not bench.basins(([0.0], [0.2]))([0.31])


def test_a_basin_does_not_reach_other_choices():
    def at(restart, kind):
        return MIXED.encode({"restart": restart, "kind": kind, "omega": 1.0})

    contains = Bench(MIXED, solve_time).basins((at(2, "ssor"), at(37, "ssor")))
    assert contains(at(30, "ssor"))
    assert not contains(at(30, "ilu"))
