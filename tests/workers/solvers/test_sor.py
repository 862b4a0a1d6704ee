import itertools
import math
import os
import subprocess
import sys

import numpy as np
import pytest
from scipy import sparse

from trimtab_protocol.errors import InputError
from trimtab_workers.solvers.operator import prepare
from trimtab_workers.solvers.sor import sor
from trimtab_workers.solvers.systems import ode, poisson

THESIS = {"rtol": 0, "atol": 1e-3}


def dominant(size, dtype=float):
    generator = np.random.default_rng(1)
    A = sparse.random_array((size, size), density=0.3, dtype=dtype, rng=generator).toarray()
    return A + np.diag(1 + abs(A).sum(axis=1)), generator.normal(size=size)


def iteration_matrix(A, omegas):
    """G and N of the sweep x ← Gx + Nb, from the splitting."""
    N = np.linalg.inv(np.diag(np.diag(A) / np.resize(omegas, len(A))) + np.tril(A, -1))
    return np.eye(len(A)) - N @ A, N


def spectral_radius(A, omegas):
    return abs(np.linalg.eigvals(iteration_matrix(A.toarray(), omegas)[0])).max()


@pytest.mark.parametrize(
    ("h", "best", "sweeps"),
    [(0.04, 1.768, [675, 71]), (0.02, 1.872, [2786, 160]), (0.01, 1.9324, [11493, 341])],
)
def test_sweep_counts_on_the_ode(h, best, sweeps):
    assert [sor(*ode(h), omega, **THESIS).iterations for omega in (1, best)] == sweeps


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("size", [1, 2, 30])
def test_agrees_with_a_direct_solve(size, dtype):
    A, b = dominant(size, dtype)
    solution = sor(A, b, 1.1, rtol=1e-11)
    assert solution.converged
    np.testing.assert_allclose(solution.x, np.linalg.solve(A, b), atol=1e-10)
    assert solution.residual == pytest.approx(np.linalg.norm(b - A @ solution.x), abs=1e-14)


def test_cyclic_factors_follow_the_splitting():
    A, b = dominant(11)
    G, N = iteration_matrix(A, [0.7, 1.2, 1.6])
    x0 = np.arange(11.0)
    listed = sor(A, b, [0.7, 1.2, 1.6], x0=x0, max_iterations=2)
    named = sor(A, b, omega_3=1.6, omega_1=0.7, omega_2=1.2, x0=x0, max_iterations=2)
    np.testing.assert_allclose(listed.x, G @ (G @ x0 + N @ b) + N @ b)
    np.testing.assert_array_equal(named.x, listed.x)
    np.testing.assert_array_equal(x0, np.arange(11.0))


@pytest.mark.parametrize("form", [np.array, sparse.csc_matrix, sparse.dok_array, prepare])
def test_any_form_of_matrix_with_a_complex_column(form):
    solution = sor(form(np.array([[4, 1], [2, 3]])), [[6j], [8j]])
    np.testing.assert_allclose(solution.x, [1j, 2j], atol=1e-7)


def test_the_callers_matrix_is_left_alone():
    A = sparse.csr_array(([1.0, 2.0, 2.0, 0.0, 3.0], [1, 0, 0, 0, 1], [0, 3, 5]))
    np.testing.assert_allclose(sor(A, [5, 3]).x, [1, 1])
    assert A.data.tolist() == [1, 2, 2, 0, 3]


@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_scale_changes_nothing(scale):
    A, b = ode(0.04)
    assert sor(A, b * scale, 1.7).iterations == sor(A, b, 1.7).iterations


def test_a_solved_start_takes_no_sweep():
    assert sor(np.eye(2), [0, 0], x0=[1, 1]).x.tolist() == [0, 0]
    solution = sor(np.eye(2), [1, 2], x0=[1, 2], rtol=0)
    assert (solution.status, solution.iterations) == ("converged", 0)


@pytest.mark.parametrize("count", [1, 2, 5])
def test_divergence_matches_the_spectral_radius(count):
    A, b = ode(0.04)
    seen, sweeps = set(), []
    for omegas in np.random.default_rng(count).uniform(0, 3.5, (150, count)):
        solution, radius = sor(A, b, omegas, **THESIS), spectral_radius(A, omegas)
        seen.add(solution.status)
        if radius < 1:
            assert solution.status in ("converged", "limit")
        elif radius > 1.05:
            assert solution.status == "diverged"
            sweeps.append(solution.iterations)
            assert 1 < solution.growth < math.inf
    assert {"converged", "diverged"} <= seen
    assert np.median(sweeps) < 250


def test_growth_is_the_spectral_radius():
    A = sparse.csr_array([[1.0, 1.1], [1.1, 1.0]])
    assert sor(A, [1, 0]).growth == pytest.approx(1.21)


def test_overflow_in_the_first_sweep_is_divergence():
    solution = sor(*ode(0.001), 4.9)
    assert (solution.status, solution.iterations, solution.residual) == ("diverged", 1, math.inf)
    assert 1 < solution.growth < math.inf


@pytest.mark.parametrize("above", [-2.0, -1.0])
def test_a_long_transient_is_neither_divergence_nor_a_stall(above):
    A = sparse.diags_array([1.0, above], offsets=[0, 1], shape=(200, 200))
    solution = sor(A, np.eye(200)[-1])
    assert (solution.status, solution.iterations) == ("converged", 200)


def test_no_progress_ends_early():
    singular, unreachable = sor(np.ones((2, 2)), [1, 2]), sor(*poisson(0.05), 1.7, rtol=1e-30)
    for solution in (singular, unreachable):
        assert solution.status == "stalled"
        assert solution.iterations < 10_000


def test_the_time_limit_leaves_the_iterates_alone():
    A, b = poisson(0.005)
    sor(A, b, max_iterations=1)
    timed = sor(A, b, 0.1, max_seconds=0.05)
    assert timed.status == "limit"
    assert timed.iterations < 100_000
    np.testing.assert_array_equal(timed.x, sor(A, b, 0.1, max_iterations=timed.iterations).x)


@pytest.mark.parametrize("system", [ode(0.01), poisson(0.04)])
def test_projections_are_near_the_full_run_or_absent(system):
    ratios = []
    for omega, share in itertools.product([1, 1.5, 1.8, 1.93, 1.99], [0.02, 0.1, 0.3, 0.7]):
        full = sor(*system, omega).iterations
        cut = sor(*system, omega, max_iterations=int(share * full))
        assert (cut.status, cut.iterations) == ("limit", int(share * full))
        if cut.projected_iterations is not None:
            ratios.append(cut.projected_iterations / full)
    assert len(ratios) >= 8
    assert 0.7 < min(ratios) <= max(ratios) < 1.4
    assert sor(*system, max_iterations=10).projected_iterations is None


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"A": np.ones((2, 3))}, "square"),
        ({"A": np.ones((0, 0))}, "at least one row"),
        ({"A": "matrix.mtx"}, "must hold numbers"),
        ({"A": [[1, 2], [3]]}, "different lengths"),
        ({"A": [[1, np.nan], [0, 1]]}, r"A\[0, 1\] is nan"),
        ({"A": [[1, 1], [1, 0]]}, "zero on the diagonal in 1 of its 2 rows, first in row 2"),
        ({"b": [1, 2, 3]}, "b has shape"),
        ({"b": [1, np.inf]}, "b holds NaN or infinity"),
        ({"x0": [1]}, "x0 has shape"),
        ({"omega": 0}, "omega is 0"),
        ({"omega": []}, "omega is"),
        ({"omega": "1.5"}, "omega is"),
        ({"omega": [1, np.nan]}, "omega is"),
        ({"omega_2": 1}, "without a gap"),
        ({"tol": 1}, "keywords tol"),
        ({"omega": 1.5, "omega_1": 1}, "both"),
        ({"rtol": -1}, "rtol is -1"),
        ({"max_iterations": 2.5}, "max_iterations"),
        ({"max_seconds": np.nan}, "max_seconds"),
    ],
)
def test_bad_input(change, message):
    with pytest.raises(InputError, match=message):
        sor(**{"A": np.eye(2), "b": [1, 1]} | change)


@pytest.mark.process
def test_works_where_no_cache_can_be_written():
    # This locator serves only zipped sources, so Numba finds no place for a cache.
    environment = os.environ | {"NUMBA_CACHE_LOCATOR_CLASSES": "ZipCacheLocator"}
    code = "from trimtab_workers.solvers.sor import sor; print(sor([[2]], [3]).x)"
    assert subprocess.check_output([sys.executable, "-c", code], env=environment) == b"[1.5]\n"
