"""What `auto` does beyond the contract."""

import numpy as np
import pytest

from tests.optimizers.harness import bowl, drive
from trimtab_optimizers.core.domain import Box
from trimtab_optimizers.core.method import Traits
from trimtab_optimizers.core.outcome import FAILED, Outcome
from trimtab_optimizers.registry import create_optimizer
from trimtab_protocol.schemas import Definition
from trimtab_service.space.space import Space


def auto(dimension, seed=1, **traits):
    return create_optimizer("auto", Box([(0, 1)] * dimension), seed, traits=Traits(**traits))


def ellipsoid(dimension):
    rotation = np.linalg.qr(np.random.default_rng(0).normal(size=(dimension, dimension)))[0]
    scales = np.logspace(0, 3, dimension)
    return lambda point: float(np.sum((scales * (rotation @ (point - 0.37))) ** 2))


@pytest.mark.parametrize(("dimension", "workers", "budget"), [(3, 1, 60), (8, 16, 400)])
def test_solves_an_ill_conditioned_quadratic(dimension, workers, budget):
    objective = ellipsoid(dimension)
    assert min(map(objective, drive(auto(dimension), objective, budget, workers))) < 1e-8


def test_finds_the_global_minimum_when_parameters_do_not_interact():
    def rastrigin(point):
        x = 10 * (point - 0.71)
        return float(np.sum(x**2 + 10 - 10 * np.cos(2 * np.pi * x)))

    assert min(map(rastrigin, drive(auto(4), rastrigin, 500))) < 1e-6


def test_reaches_an_optimum_at_the_edge_of_failure():
    def cliff(point):
        return FAILED if point[0] > 0.8 else (point[1] - 0.3) ** 2 - point[0]

    runs = (map(cliff, drive(auto(2, seed), cliff, 200)) for seed in range(5))
    assert np.median([min(v for v in values if v is not FAILED) for values in runs]) < -0.79


def test_handles_integers_choices_and_conditions():
    parameters = {
        "kind": {"type": "choice", "values": ["a", "b", "c", "d"]},
        "x": {"type": "float", "low": 0, "high": 1, "when": {"kind": ["c"]}},
        "y": {"type": "float", "low": 0, "high": 1, "when": {"kind": ["a"]}},
        "n": {"type": "int", "low": 1, "high": 500, "log": True},
    }
    space = Space(Definition(space=parameters).space)

    def objective(point):
        params = space.decode(point)
        own = 5 * (params["x"] - 0.9) ** 2 if "x" in params else 1 + params.get("y", 1)
        return own + abs(np.log(params["n"] / 37))

    best = space.decode(
        min(drive(create_optimizer("auto", space, 1), objective, 120), key=objective)
    )
    assert best == {"kind": "c", "x": pytest.approx(0.9, abs=0.01), "n": 37}


def test_starts_from_earlier_results():
    objective, optimizer = bowl([0.9, 0.1, 0.8]), auto(3)
    for point in np.random.default_rng(2).random((20, 3)):
        optimizer.tell(point, Outcome(objective(point)))
    assert min(map(objective, drive(optimizer, objective, 4))) < 1e-6


def test_favours_a_good_neighbourhood_over_a_lucky_run():
    rng, optimizer = np.random.default_rng(3), auto(1, noisy=True)
    for point in np.linspace(0, 1, 41)[:, None]:
        luck = -0.4 if point[0] == 0.375 else rng.normal(0, 0.08)
        optimizer.tell(point, Outcome(2 * bowl(0.7)(point) + luck))
    optimizer.ask()
    assert optimizer.propose().believed[0] == pytest.approx([0.7], abs=0.2)


def test_goes_on_after_its_archive_is_full():
    objective, optimizer = bowl(0.3), auto(2)
    for point in np.random.default_rng(4).random((3000, 2)):
        optimizer.tell(point, Outcome(objective(point)))
    assert min(map(objective, drive(optimizer, objective, 5))) < 1e-9
