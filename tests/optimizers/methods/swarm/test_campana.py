"""The options that come from Campana, Fasano and Pinto, against values worked out from there."""

import numpy as np
import pytest

from tests.optimizers.harness import bowl, drive
from trimtab_optimizers.core.domain import Box
from trimtab_optimizers.core.outcome import FAILED, Outcome
from trimtab_optimizers.methods.swarm.pso import PsoOptions, orthogonal_start
from trimtab_optimizers.registry import METHODS, create_optimizer
from trimtab_protocol.schemas import OptimizerChoice
from trimtab_service.study.definitions import option_warnings


def pso(dimension, seed=1, **options):
    return create_optimizer("pso", Box([(0, 1)] * dimension), seed, options)


def test_n_particles_start_as_in_equation_6_2():
    points, velocities = map(np.array, zip(*orthogonal_start(3, 3, 1.0), strict=True))
    expected = np.array([[-1, 2, 2], [4, -2, 4], [6, 6, -3]]) / 12
    np.testing.assert_allclose(points - 0.5, expected)
    np.testing.assert_allclose(velocities, expected)


def test_2n_particles_start_at_rest_as_in_equation_6_8():
    points, velocities = map(np.array, zip(*orthogonal_start(2, 4, 0.8), strict=True))
    np.testing.assert_allclose(points, [[0.5, 0.3], [0.9, 0.5], [0.5, 0.7], [0.1, 0.5]])
    assert not velocities.any()


@pytest.mark.parametrize("dimension", [2, 5, 50])
def test_the_first_points_are_orthogonal_about_the_centre(dimension):
    offsets = drive(pso(dimension, initial_swarm="orthogonal"), bowl(0.3), 2 * dimension) - 0.5
    directions = offsets / np.linalg.norm(offsets, axis=1, keepdims=True)
    expected = np.kron([[1, -1], [-1, 1]], np.eye(dimension))
    np.testing.assert_allclose(directions @ directions.T, expected, atol=1e-9)


@pytest.mark.parametrize(("dimension", "particles"), [(1, None), (3, 2), (3, 4), (3, 10)])
def test_an_orthogonal_swarm_of_any_size_finds_a_bowl(dimension, particles):
    optimizer = pso(dimension, initial_swarm="orthogonal", particles=particles)
    assert min(map(bowl(0.3), drive(optimizer, bowl(0.3), 600, workers=2))) < 1e-3


def test_an_orthogonal_swarm_is_drawn_to_a_known_setting():
    options = {"topology": "star", "deterministic": True, "inertia": 0, "learning": [0, 0.5]}
    optimizer, known = pso(2, initial_swarm="orthogonal", **options), np.array([0.1, 0.9])
    optimizer.tell(known, Outcome(-1.0))
    points = drive(optimizer, bowl(0.5), 8)
    np.testing.assert_allclose(points[4:], (points[:4] + known) / 2)


def test_constriction_scales_the_whole_deterministic_velocity():
    options = {"particles": 4, "topology": "star", "inertia": 0.5, "learning": [1.0, 0.6]}
    points = drive(pso(3, constriction=0.7, deterministic=True, **options), bowl(0.5), 8)
    first, best = points[:4], min(points[:4], key=bowl(0.5))
    velocities = 0.7 * (0.5 * 0.1 * first + 0.6 * (best - first))
    np.testing.assert_allclose(points[4:], first + velocities)


@pytest.mark.parametrize("failures", [0, 1])
def test_a_fully_informed_particle_is_pulled_by_all_that_succeeded(failures):
    options = {"particles": 4, "topology": "star", "inertia": 0, "learning": [0.2, 0.3]}
    optimizer = pso(3, fully_informed=True, deterministic=True, **options)
    outcomes = iter([FAILED] * failures + [1.0, 2.0, 3.0, 4.0] * 2)
    points = drive(optimizer, lambda point: next(outcomes), 8)
    np.testing.assert_allclose(points[4:], (points[:4] + points[failures:4].mean(axis=0)) / 2)


@pytest.mark.parametrize("constriction", [1.0, 0.73])
@pytest.mark.parametrize("inertia", [0.0, 0.3, 0.729, 0.99, 1.01, 1.5])
@pytest.mark.parametrize("factor", [0.1, 0.9, 1.494, 1.8, 2.05, 3.0])
def test_warns_exactly_when_the_free_response_grows(constriction, inertia, factor):
    a, omega = constriction * inertia, constriction * 2 * factor
    grows = np.abs(np.linalg.eigvals([[a, -omega], [a, 1 - omega]])).max() >= 1  # (2.4)
    options = PsoOptions(constriction=constriction, inertia=inertia, learning=(factor, factor))
    assert bool(options.warnings()) == grows


@pytest.mark.parametrize(
    ("options", "condition"),
    [
        ({"inertia": 1.0}, "constriction * inertia < 1, but it is 1;"),
        ({"learning": [2, 2]}, "2 * (constriction * inertia + 1), but 4 is not below 2.8"),
        ({"inertia": "random", "learning": "cognitive"}, "4.1 is not below 3"),
        ({"deterministic": True}, "3 is not below 2.8"),
        ({"learning": [0, 0]}, "c1 + c2 > 0"),
    ],
)
def test_a_warning_names_the_condition(options, condition):
    (warning,) = option_warnings(OptimizerChoice(name="pso", **options))
    assert condition in warning


@pytest.mark.parametrize("name", ["pso", "nm-pso", "nm-pso-fan-zahara", "gcpso"])
def test_a_methods_own_coefficients_raise_no_warning(name):
    options = METHODS[name].options
    assert options.model_validate(options().model_dump(mode="json")).warnings() == []
