"""Every known optimum, and the suites that the papers make of the functions."""

import math

import numpy as np
import pytest
from scipy.optimize import minimize

from benchmarks.boxes import moved
from trimtab_protocol.errors import InputError
from trimtab_workers.problems.catalog import FACTORIES
from trimtab_workers.problems.suites import SUITES, find

CASES = {f"{key}/{p.name}-{p.dimension}": p for key, suite in SUITES.items() for p in suite}
CASES |= {name: find(name) for name in FACTORIES}
every_case = pytest.mark.parametrize("problem", CASES.values(), ids=CASES)


def slack(problem):
    return 2e-7 * abs(problem.optimum) or 1e-10


def test_the_solution_is_feasible_and_gives_the_optimum():
    ends = [find(name, factory.dimensions[-1]) for name, factory in FACTORIES.items()]
    for problem in [*CASES.values(), *ends]:
        x = np.array(problem.solution, float)
        low, high = np.transpose(problem.bounds)
        assert np.all((low <= x) & (x <= high)), problem.name
        assert abs(problem.function(x) - problem.optimum) <= slack(problem), problem.name
        assert not problem.constraints or max(problem.constraints(x)) <= 0, problem.name


@every_case
def test_nothing_is_lower_near_the_solution_or_at_random(problem):
    low, high = np.transpose(problem.bounds)
    rng = np.random.default_rng(1)
    reach = np.logspace(-8, 0, 60)[:, None] * (high - low)
    points = problem.solution + reach * rng.uniform(-1, 1, reach.shape)
    points = points.clip(low, high).round(0 if problem.is_integer else 15)
    limits = problem.constraints or (lambda x: [0])
    with np.errstate(all="ignore"):
        values = [problem.function(x) for x in points if np.max(limits(x)) <= 0]
    assert np.nanmin([math.inf, *values]) >= problem.optimum - slack(problem)

    if not problem.is_integer:
        scale = abs(problem.optimum) or 1
        with np.errstate(all="ignore"):
            found = minimize(
                lambda x: problem.function(x) / scale,
                problem.solution,
                method="SLSQP",
                bounds=problem.bounds,
                constraints={"type": "ineq", "fun": lambda x: -np.array(limits(x), float)},
                options={"ftol": 1e-12, "maxiter": 20},
            )
        assert problem.function(found.x) >= problem.optimum - slack(problem)


def test_no_gear_train_is_better():
    teeth = np.arange(12, 61)
    products = np.unique(np.outer(teeth, teeth))
    least = ((1 / 6.931 - products[:, None] / products) ** 2).min()
    assert find("gear-train").optimum == pytest.approx(least, rel=1e-7, abs=0)


# An optimum of 0 survives most slips in a formula, so these are values elsewhere: at the
# standard starts of Moré, Garbow and Hillstrom, or worked by hand.
@pytest.mark.parametrize(
    ("name", "x", "value"),
    [
        ("rosenbrock", [-1.2, 1], 24.2),
        ("extended-rosenbrock", [-1.2, 1] * 2, 48.4),
        ("freudenstein-roth", [0.5, -2], 400.5),
        ("powell-badly-scaled", [0, 1], 1.135262),
        ("beale", [1, 1], 14.203125),
        ("helical-valley", [-1, 0, 0], 2500),
        ("helical-valley", [-1, -1, 0], 62.5**2 + 100 * (2**0.5 - 1) ** 2),
        ("powell", [3, -1, 0, 1], 215),
        ("colville", [-3, -1, -3, -1], 19192),
        ("watson", [0] * 9, 30),
        ("penalty-1", range(1, 11), 148032.6),
        ("penalty-2", [0.5] * 10, 162.6528),
        ("variably-dimensioned", 1 - np.arange(1, 11) / 10, 2198551),
        ("trigonometric", [0.1] * 10, 7.075759e-3),
        ("brown-almost-linear", [0.5] * 10, 273.248),
        ("discrete-boundary", [i / 11 * (i / 11 - 1) for i in range(1, 11)], 7.885191e-4),
        ("discrete-integral", [i / 11 * (i / 11 - 1) for i in range(1, 11)], 6.341684e-2),
        ("broyden-tridiagonal", [-1] * 10, 21),
        ("broyden-banded", [-1] * 10, 360),
        ("ackley", [1, 1], 20 * (1 - math.exp(-0.2))),
        ("rastrigin", [0.5, 1], 21.25),
        ("griewank", [0, math.pi * 2**0.5], 2 + math.pi**2 / 2000),
        ("charilogis/griewank", [0, math.pi * 2**0.5], 2 + math.pi**2 / 100),
        ("levy", [-3, 5], 2 + 10 * math.sin(1) ** 2),
        ("perm", [0, 0], 17**2 + 14**2),
        ("zakharov", [2, 1], 25),
        ("dixon-price", [2, 2], 73),
        ("matyas", [1, 2], 0.34),
        ("gao-han", [1, 1], 2.155),
        ("damavandi", [7, 7], 2),
        ("zimmerman", [0, 0], 1300),
    ],
)
def test_values_away_from_the_optimum(name, x, value):
    assert find(name, len(x)).function(np.array(x, float)) == pytest.approx(value, rel=1e-6)


def test_the_suites_hold_every_function():
    assert [len(suite) for suite in SUITES.values()] == [40, 20, 36, 14, 33, 8]
    assert {problem.name for suite in SUITES.values() for problem in suite} == set(FACTORIES)


def test_a_suite_gives_its_papers_box():
    assert find("griewank", 10).bounds == ((-600, 600),) * 10
    assert find("fan-zahara/griewank").bounds == ((-50, 50),) * 10
    assert find("fan-zahara/griewank", 50).dimension == 50


@pytest.mark.parametrize(
    ("name", "dimension", "message"),
    [
        ("Rosenbrok", None, "Did you mean 'rosenbrock'"),
        ("truss", None, "Did you mean 'three-bar-truss'"),
        ("", None, "no problem ''. `trimtab tune problem --list`"),
        ("theses/sphere", None, "Did you mean 'thesis'"),
        ("thesis/spring", None, "Did you mean 'designs/spring'"),
        ("beale", 3, "dimension 3. Use 2."),
        ("powell", 6, "Use 4 to 100 in steps of 4"),
        ("thesis/sphere", 3, "Use 2 or 4 or 8"),
    ],
)
def test_an_unknown_problem_gets_a_remedy(name, dimension, message):
    with pytest.raises(InputError, match=message):
        find(name, dimension)


def test_a_moved_box_keeps_its_width_and_its_solution():
    rng = np.random.default_rng(1)
    for problem in [*SUITES["thesis"], *SUITES["mollinetti-hard"]]:
        low, high = np.transpose(problem.bounds)
        new_low, new_high = np.transpose(moved(problem, rng, 0.3, 0.5).bounds)
        assert new_high - new_low == pytest.approx(high - low)
        assert abs(new_low - low) / (high - low) == pytest.approx(0.4, abs=0.1)
        assert np.all((new_low <= problem.solution) & (problem.solution <= new_high))
    with pytest.raises(ValueError, match="part of its design"):
        moved(find("spring"), rng, 0.1, 0.2)
    with pytest.raises(ValueError, match="Give shares"):
        moved(find("sphere"), rng, 0.1, 0.6)
