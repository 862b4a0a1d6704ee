"""The steps of Fan and Zahara's methods, against values worked out from the paper."""

import numpy as np
import pytest

from tests.optimizers.harness import bowl, drive
from trimtab_optimizers.core.domain import Box
from trimtab_optimizers.core.history import History, Sample
from trimtab_optimizers.core.method import Context, Traits
from trimtab_optimizers.core.outcome import Outcome
from trimtab_optimizers.core.stopping import Closeness, StoppingOptions
from trimtab_optimizers.registry import create_optimizer


def hybrid_at_centre(dimension, **options):
    """The centre is known and has the value 0."""
    optimizer = create_optimizer("nm-pso-fan-zahara", Box([(-50, 50)] * dimension), 1, options)
    optimizer.tell(np.full(dimension, 0.5), Outcome(0.0))
    return optimizer


def answer(optimizer, values):
    """The points that were asked for, one at a time, and given these values."""
    remaining = iter(values)
    return drive(optimizer, lambda point: float(next(remaining)), len(values))


@pytest.mark.parametrize(("options", "hub"), [({}, 0.5), ({"axes_through": "start"}, 0.25)])
def test_the_hybrid_starts_with_a_simplex_and_two_opposite_points_an_axis(options, hub):
    optimizer = create_optimizer("nm-pso-fan-zahara", Box([(-50, 50)] * 2), 1, options)
    optimizer.tell(np.full(2, 0.25), Outcome(0.0))
    points = answer(optimizer, range(1, 7))
    np.testing.assert_allclose(points[:2], [[0.26, 0.25], [0.25, 0.26]])
    np.testing.assert_array_equal(np.sign(points[2:] - hub), [[-1, 0], [0, -1], [1, 0], [0, 1]])


def test_the_hybrid_expands_twice_with_the_coefficients_of_table_xi():
    points = answer(hybrid_at_centre(1), [1, 2, 3, -1, -2, -3])[3:, 0]
    np.testing.assert_allclose(points, [0.5 - 0.015, 0.5 - 0.04125, 0.5 - 0.0825])


def test_particles_follow_the_better_of_their_pair_and_the_best_mutant():
    optimizer = hybrid_at_centre(2, inertia=0, deterministic=True, learning=[0.3, 0.5])
    flying = answer(optimizer, [1, 2, 6, 3, 5, 4])[2:]
    reflected_then_mutants = answer(optimizer, [0.5, 9, -1, -2, 9, 9])
    best, partners = reflected_then_mutants[3], flying[[2, 1, 2, 1]]
    expected = flying + 0.3 * (partners - flying) + 0.5 * (best - flying)
    np.testing.assert_allclose(answer(optimizer, [9] * 4), expected)


def test_mutation_follows_the_two_fifths_rule():
    def second_steps(successes):
        optimizer = hybrid_at_centre(2)
        answer(optimizer, [1, 2, 3, 4, 5, 6, 0.5])
        mutants = answer(optimizer, [-1 - (i == 0) if i < successes else 9 for i in range(5)])
        # Four particles fly, and a reflection is accepted between the best and the second.
        answer(optimizer, [9] * 4 + [-0.5 if successes else 0.25])
        return answer(optimizer, [9] * 5) - (mutants[0] if successes else 0.5)

    unchanged = second_steps(2)
    for successes, factor in [(0, 0.85), (1, 0.85), (3, 1 / 0.85)]:
        np.testing.assert_allclose(second_steps(successes), factor * unchanged)


def leader_offsets(values):
    """How far from the best position a GCPSO leader searches, when the others stand still."""
    options = {"particles": 2, "inertia": 0, "learning": [0, 0], "search_radius": 0.001}
    optimizer = create_optimizer("gcpso", Box([(0, 1)] * 200), 1, options)
    optimizer.tell(best := np.full(200, 0.5), Outcome(least := 0.0))
    answer(optimizer, [100])
    for value in values:
        (point,) = answer(optimizer, [value])
        yield np.abs(point - best).max() / 0.001
        if value < least:
            best, least = point, value


@pytest.mark.parametrize(
    ("values", "radii"),
    [
        ([1] * 9, [1] * 6 + [1 / 2, 1 / 4, 1 / 8]),
        (range(-1, -19, -1), [1] * 16 + [2, 4]),
        ([1] * 5 + [-1] + [1] * 7, [1] * 12 + [1 / 2]),
    ],
)
def test_the_gcpso_radius_follows_equation_9(values, radii):
    np.testing.assert_allclose(list(leader_offsets(values)), radii, rtol=0.05)


def test_the_velocity_clamp_limits_each_coordinate():
    options = {"particles": 5, "max_velocity": 0.02, "learning": [2, 2]}
    points = drive(create_optimizer("pso", Box([(-50, 50)] * 3), 1, options), bowl(0.5), 50)
    moves = np.diff(points.reshape(10, 5, 3), axis=0)
    assert np.abs(moves).max() == pytest.approx(0.02)


@pytest.mark.parametrize(
    ("bounds", "best", "other", "noise", "is_met"),
    [
        ((-50, 50), [0, 0], [7e-5, 7e-5], 0, True),
        ((-50, 50), [0, 0], [8e-5, 8e-5], 0, False),
        ((-50, 50), [30, 40], [30, 40.0049], 0, True),
        ((-50, 50), [30, 40], [30, 40.0051], 0, False),
        ((-50, 50), [0, 0], [0.05, 0], 1, True),
        ((0, 1e-5), [0, 0], [1e-6, 0], 0, False),
        ((1e6, 1e6 + 1), [1e6, 1e6], [1e6 + 0.1, 1e6], 0, False),
    ],
)
def test_dennis_woods_looks_at_the_size_of_the_best_simplex(bounds, best, other, noise, is_met):
    box = Box([bounds] * 2)
    history = History(box)
    history.noise = noise
    samples = []
    for value, x in enumerate([best, other, np.add(best, other) / 2, [bounds[1]] * 2]):
        record, _ = history.claim(box.encode(np.array(x, float)))
        history.settle(record, Outcome(100.0 * value))
        samples.append(Sample(record.point, record, history))
    context = Context(history, np.random.default_rng(0), Traits(), 0, [])
    stopping = Closeness(context, StoppingOptions(convergence="dennis-woods"))
    assert stopping.is_met(samples, 1) == is_met
