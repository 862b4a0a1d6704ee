"""The uniform simplex, Gao and Han's coefficients, g-NM and c-NM, against worked values."""

import numpy as np
import pytest
from pydantic import ValidationError
from scipy.optimize import minimize, rosen

from tests.optimizers.harness import bowl, drive
from trimtab_optimizers.core.domain import Box
from trimtab_optimizers.core.history import History, Sample
from trimtab_optimizers.core.method import Context, Traits
from trimtab_optimizers.core.outcome import FAILED, Outcome
from trimtab_optimizers.methods.simplex.nelder_mead import (
    Coefficients,
    canonical_simplex,
    gao_han,
    simplex_step,
    uniform_simplex,
)
from trimtab_optimizers.methods.simplex.safeguarded import (
    ConstrainedNmOptions,
    merge,
    safeguarded_step,
    simplex_gradient,
)
from trimtab_optimizers.registry import create_optimizer

TRIANGLE = [([0.4, 0.4], 1.0), ([0.5, 0.4], 2.0), ([0.45, 0.3], 3.0)]


@pytest.fixture
def context():
    return Context(History(Box([(0, 1)] * 2)), np.random.default_rng(0), Traits(), 0, [])


def sample(context, point, outcome):
    record, _ = context.history.claim(np.array(point))
    if not isinstance(outcome, Outcome):
        outcome = Outcome(outcome, constraints=(-1.0,))
    context.history.settle(record, outcome)
    return Sample(record.point, record, context.history)


def triangle(context):
    return [sample(context, *vertex) for vertex in TRIANGLE]


def play(context, steps, outcomes):
    """The points that `steps` returns when its requests get these outcomes in turn."""
    outcomes, samples = list(outcomes), None
    try:
        while True:
            samples = [sample(context, p, outcomes.pop(0)) for p in steps.send(samples).points]
    except StopIteration as end:
        assert not outcomes
        return np.array([vertex.point for vertex in end.value])


def started_at(name, point, objective, box=None, **options):
    point = np.array(point, float)
    optimizer = create_optimizer(name, box or Box([(0, 1)] * len(point)), 1, options)
    optimizer.tell(point, Outcome(objective(point)))
    return optimizer


def answer(optimizer, values):
    points = []
    for value in values:
        points.append(optimizer.ask())
        optimizer.tell(points[-1], Outcome(value))
    return np.array(points)


@pytest.mark.parametrize(
    ("values", "height"), [([0.5, 0.2, 0.9], 0.8), ([0.5, 0.7, 1.0], 0.6), ([0.5, 1.0], 0.5)]
)
def test_each_expansion_need_only_beat_the_best_vertex(context, values, height):
    steps = simplex_step(triangle(context), Coefficients(second_expansion=2))
    np.testing.assert_allclose(play(context, steps, values)[-1], [0.45, height])


@pytest.mark.parametrize("n", [1, 2, 7])
def test_the_canonical_simplex_has_unit_vertices_at_equal_angles(n):
    vertices = canonical_simplex(n)
    np.testing.assert_allclose(vertices @ vertices.T, np.where(np.eye(n + 1), 1, -1 / n))
    np.testing.assert_allclose(vertices[0], np.eye(n)[0])


@pytest.mark.parametrize("centre", [[0.5, 0.4], [0.0, 1.0]])
def test_a_uniform_simplex_keeps_its_shape_inside_the_cube(context, centre):
    points = np.array(uniform_simplex(context, np.array(centre), 0.2))
    edges = np.linalg.norm(points - np.roll(points, 1, axis=0), axis=1)
    np.testing.assert_allclose(edges, 0.2 * 3**0.5)
    assert np.all(np.abs(points - 0.5) <= 0.5 + 1e-15)
    assert np.allclose(points.mean(axis=0), centre) == (centre[0] > 0)


def test_adaptive_nelder_mead_visits_the_same_points_as_scipy():
    box, start, visited = Box([(-8, 8)] * 4), np.array([0.4, 0.6, 0.55, 0.45]), []
    options = {"method": "Nelder-Mead", "options": {"adaptive": True}}
    minimize(lambda x: visited.append(x) or rosen(x), box.decode(start), **options)

    def objective(point):
        return rosen(box.decode(point))

    points = drive(started_at("nelder-mead", start, objective, box, adaptive=True), objective, 120)
    np.testing.assert_allclose([box.decode(p) for p in points], visited[1:121], atol=1e-9)


def test_gao_han_coefficients():
    assert list(gao_han(4).values()) == [1, 1.5, 0.625, 0.75]
    assert list(gao_han(1).values()) == [1, 2, 0.5, 0.5]


def test_a_coefficient_that_would_be_ignored_is_refused():
    with pytest.raises(ValidationError, match="replace expansion; set adaptive to false"):
        create_optimizer("g-nm", Box([(0, 1)]), 1, {"expansion": 3})


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("nelder-mead", {}),
        ("nelder-mead", {"initial_simplex": "uniform"}),
        ("g-nm", {}),
        ("c-nm", {}),
    ],
)
@pytest.mark.parametrize("corner", [[0, 0, 0], [1, 1, 1], [0, 1, 0]])
@pytest.mark.parametrize("optimum", [[0.4, 0.5, 0.6], [0.02, 0.97, 0.5]])
def test_a_simplex_does_not_collapse_onto_a_bound(name, options, corner, optimum):
    objective = bowl(optimum)
    optimizer = started_at(name, corner, objective, **options)
    for _ in range(400):
        if objective(drive(optimizer, objective, 1)[0]) < 1e-7:
            break
    else:
        pytest.fail("the optimum was not reached")
    assert optimizer.starts == 1


def test_a_merge_keeps_the_best_vertex_and_moves_the_others_four_fifths(context):
    other = np.array([[1.0, 0.9], [0.2, 0.8], [0.0, 0.0]])
    merged = play(context, merge(triangle(context), list(other)), [1, 1])
    np.testing.assert_allclose(merged, [[0.4, 0.4], [0.9, 0.8], [0.25, 0.7]])


def test_the_simplex_gradient_is_that_of_the_plane_through_the_vertices(context):
    vertices = [*triangle(context), sample(context, [0.9, 0.9], FAILED)]
    gradient = simplex_gradient(vertices)
    np.testing.assert_allclose(gradient * 10 / abs(gradient[0]), [10, -15])


def test_g_nm_begins_with_a_minimal_positive_basis():
    first, second, last = drive(create_optimizer("g-nm", Box([(0, 1)] * 2), 1), bowl(0), 3) - 0.5
    assert first[1] == second[0] == 0
    np.testing.assert_allclose(last, -first - second)


def stuck_g_nm():
    """Its vertices are 0.5 and 0.6, and its reflection and contraction have failed."""
    optimizer = started_at("g-nm", [0.5], lambda x: 1.0, Box([(0, 10)]), initial_size=0.1)
    np.testing.assert_allclose(answer(optimizer, [2, 3, 3])[:, 0], [0.6, 0.4, 0.55])
    return optimizer


def test_g_nm_halves_a_downhill_step_and_puts_its_gain_in_the_simplex():
    points = answer(stuck_g_nm(), [1.1, 1.1, 1.1, 0.9, 5, 5])[:, 0] - 0.5
    np.testing.assert_allclose(points[:4], [-1e-5, -5e-6, -2.5e-6, -1.25e-6])
    assert np.abs(points[4:]).max() < 1e-4


def test_g_nm_restarts_when_a_poll_gains_nothing():
    optimizer = stuck_g_nm()
    answer(optimizer, [1.1] * 10)
    assert optimizer.starts == 1
    optimizer.ask()
    assert optimizer.starts == 2


def test_g_nm_reopens_a_simplex_that_stopped_on_a_slope():
    objective = bowl([0.8, 0.7])

    def first_start(name):
        optimizer = started_at(name, [0.1, 0.1], objective, max_iterations=3)
        values = []
        while optimizer.starts < 2:
            values.append(objective(drive(optimizer, objective, 1)[0]))
        return min(values[:-1])

    assert first_start("g-nm") < 1e-3 < 0.5 < first_start("nelder-mead")


@pytest.mark.parametrize(
    "contractions",
    [(5.0, 4.0), (Outcome(5.0, constraints=(1e-9,)), Outcome(1e9, constraints=(-1.0,)))],
)
def test_c_nm_takes_a_second_contraction_that_is_better_or_feasible(context, contractions):
    steps = safeguarded_step(context, triangle(context), ConstrainedNmOptions())
    np.testing.assert_allclose(play(context, steps, [9.0, *contractions])[-1], [0.45, 0.325])


def test_c_nm_merges_with_a_small_simplex_about_the_centroid(context):
    before = np.array([point for point, _ in TRIANGLE])
    steps = safeguarded_step(context, triangle(context), ConstrainedNmOptions())
    after = play(context, steps, [9, 5, 6, 1, 1])
    targets = (after[1:] - 0.2 * before[1:]) / 0.8
    np.testing.assert_allclose(after[0], before[0])
    radii = np.linalg.norm(targets - before.mean(axis=0), axis=1)
    np.testing.assert_allclose(radii, np.hypot(0.05, 0.1) / 4)


@pytest.mark.parametrize("excess", [-1.0, 1.0])
def test_c_nm_restarts_about_its_best_point_only_if_that_is_feasible(excess):
    optimizer = create_optimizer("c-nm", Box([(0, 1)] * 2), 1, {"restart_size": 0.01})
    points = drive(optimizer, lambda x: Outcome(1.0, constraints=(excess,)), 6)
    assert (np.abs(points[3:] - points[0]).max() < 0.03) == (excess < 0)
    assert optimizer.starts == (1 if excess < 0 else 2)
