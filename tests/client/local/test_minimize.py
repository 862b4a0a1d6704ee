import math

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, OptimizeResult, rosen

import trimtab


def test_finds_the_minimum_within_the_budget():
    calls = []
    result = trimtab.minimize(
        lambda x: calls.append(x) or rosen(x), [(-2, 2)] * 2, budget=300, seed=1
    )
    assert isinstance(result, OptimizeResult)
    assert result.nfev == len(calls) == 300
    np.testing.assert_allclose(result.x, [1, 1], atol=1e-2)
    assert result.fun == rosen(result.x)


def test_starts_at_x0_and_stops_at_the_target():
    result = trimtab.minimize(rosen, Bounds([-2, -2], [2, 2]), x0=[1, 1], target=0)
    assert (result.nfev, result.x.tolist(), result.message) == (1, [1, 1], "target reached")


def test_says_so_when_every_value_is_nan():
    result = trimtab.minimize(lambda x: math.nan, [(0, 1)], budget=20, seed=1)
    assert (result.success, result.message) == (False, "every run failed")


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"bounds": [(1, 0)]}, r"bounds\[0\]"),
        ({"bounds": [(0, None)]}, r"bounds\[0\]"),
        ({"bounds": [0, 1]}, "bounds"),
        ({"budget": 0}, "budget"),
        ({"method": "bfgs"}, "no optimizer 'bfgs'"),
        ({"method": "pso", "options": {"particles": 0}}, "particles"),
        ({"x0": [3]}, "x0"),
    ],
)
def test_bad_input_is_refused(keywords, message):
    with pytest.raises(trimtab.InputError, match=message):
        trimtab.minimize(sum, **{"bounds": [(0, 1)], **keywords})


@pytest.mark.parametrize(
    "constraints",
    [
        lambda x: 1 - x.sum(),
        [lambda x: [1 - x.sum(), x[0] - 4]],
        {"type": "ineq", "fun": lambda x, least: x.sum() - least, "args": (1,)},
        LinearConstraint([[1, 1]], 1, 3),
        NonlinearConstraint(np.sum, 1, 1),
    ],
)
def test_constraints_in_each_form(constraints):
    found = trimtab.minimize(
        lambda x: x @ x, [(-5, 5)] * 2, constraints=constraints, budget=600, seed=1
    )
    assert found.success
    assert found.x.sum() >= 1 - 1e-4
    assert found.fun == pytest.approx(0.5, rel=0.01)


def test_says_when_no_point_is_feasible():
    found = trimtab.minimize(np.sum, [(0, 1)], constraints=lambda x: 2 - x, budget=80, seed=1)
    assert (found.success, found.message) == (False, "no point met the constraints")
    assert found.constr_violation == pytest.approx(1, abs=0.01)
