import numpy as np
import pytest
from scipy import sparse
from scipy.sparse import linalg

from trimtab_protocol.errors import InputError
from trimtab_workers.solvers.krylov.gmres import gmres
from trimtab_workers.solvers.krylov.preconditioners import ssor
from trimtab_workers.solvers.krylov.scipy_gmres import scipy_call, scipy_gmres
from trimtab_workers.solvers.systems import disturbed_poisson, poisson

engines = pytest.mark.parametrize("solve", [gmres, scipy_gmres])
fields = pytest.mark.parametrize("dtype", [float, complex])


def unsymmetric(dtype):
    A, b = poisson(0.07)
    noise = sparse.random_array(A.shape, density=0.02, dtype=dtype, rng=np.random.default_rng(0))
    return sparse.csr_array(A + sparse.diags_array(0.03 * A.diagonal()) @ noise), b


def dense_ssor_inverse(A, omega):
    A = A.toarray()
    D = np.diag(np.diag(A))
    M = (D / omega + np.tril(A, -1)) @ np.linalg.inv(D) @ (D / omega + np.triu(A, 1))
    return np.linalg.inv(omega / (2 - omega) * M)


@fields
def test_ssor_is_the_inverse_of_its_formula(dtype):
    A, b = unsymmetric(dtype)
    for vector in (b, b.astype(int), b + 1j * b[::-1], np.column_stack([b, b + 1])):
        expected = dense_ssor_inverse(A, 1.4) @ vector
        np.testing.assert_allclose(ssor(A, 1.4) @ vector, expected, atol=1e-12)


@engines
@fields
@pytest.mark.parametrize("restart", [2, 20, 10**9])
def test_agrees_with_a_direct_solve(solve, dtype, restart):
    A, b = unsymmetric(dtype)
    solution = solve(A, b, restart, 1.3, rtol=1e-11, x0=np.ones(len(b)))
    assert solution.converged
    np.testing.assert_allclose(solution.x, np.linalg.solve(A.toarray(), b), atol=1e-9)


@fields
@pytest.mark.parametrize(("restart", "cycles"), [(1, 60), (3, 4), (4, 3), (13, 1)])
def test_iterates_are_those_of_scipy(dtype, restart, cycles):
    A, b = unsymmetric(dtype)
    M = dense_ssor_inverse(A, 0.4)
    expected, info = linalg.gmres(A, b, M=M, restart=restart, maxiter=cycles, rtol=1e-15)
    assert info > 0
    solution = gmres(A, b, restart, 0.4, rtol=1e-15, max_iterations=restart * cycles)
    np.testing.assert_allclose(solution.x, expected, atol=1e-12)


@engines
def test_convergence_is_judged_by_the_true_residual(solve):
    A, b = poisson(0.04)
    rows = sparse.diags_array(10 ** np.random.default_rng(0).uniform(-4, 4, len(b)))
    A, b = rows @ A, rows @ b
    solution = solve(A, b, 10, 1.7, rtol=0, atol=1e-4)
    assert solution.converged
    assert solution.residual == pytest.approx(np.linalg.norm(b - A @ solution.x))
    assert solution.residual < 1e-4


@engines
@pytest.mark.parametrize("restart", [1, 7, 500])
def test_the_limit_counts_inner_iterations(solve, restart):
    A, b = poisson(0.02)
    solution = solve(A, b, restart, max_iterations=17)
    assert (solution.status, solution.iterations) == ("limit", 17)
    assert solution.residual == pytest.approx(np.linalg.norm(b - A @ solution.x))
    assert solution.residual < np.linalg.norm(b)
    assert solve(A, b, restart, max_iterations=0).iterations == 0


@engines
def test_the_time_limit_leaves_the_iterates_alone(solve):
    A, b = poisson(0.005)
    solve(A, b, max_iterations=1)
    timed = solve(A, b, 3, 0.1, max_seconds=0.05)
    assert timed.status == "limit"
    assert timed.iterations < 100_000
    kept = timed.iterations if solve is gmres else max(timed.iterations - 1, 0) // 3 * 3
    np.testing.assert_allclose(timed.x, solve(A, b, 3, 0.1, max_iterations=kept).x, atol=1e-13)


@engines
def test_projection_is_near_the_full_run(solve):
    system = poisson(0.02)
    full = solve(*system, 3).iterations
    cut = solve(*system, 3, max_iterations=full // 3)
    assert cut.projected_iterations == pytest.approx(full, rel=0.25)


def neumann(size):
    A = sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(size, size)).tolil()
    A[0, 0] = A[-1, -1] = 1
    return A, np.ones(size)


@engines
@pytest.mark.parametrize(
    ("system", "options"),
    [
        pytest.param((np.ones((2, 2)), [1, 2]), {}, id="singular"),
        pytest.param(neumann(40), {"restart": 40}, id="singular, no restart"),
        pytest.param(neumann(100), {}, id="singular, restarted"),
        pytest.param(disturbed_poisson(0.04), {"restart": 5}, id="stagnating"),
        pytest.param(poisson(0.1), {"rtol": 1e-30}, id="below rounding"),
        pytest.param((np.eye(400) + 10 * np.eye(400, k=-1), np.ones(400)), {}, id="overflow"),
    ],
)
def test_no_progress_ends_early(solve, system, options):
    solution = solve(*system, **options)
    assert solution.status == "stalled"
    assert solution.iterations < 2000
    assert np.isfinite(solution.x).all()


@engines
def test_trivial_systems(solve):
    assert solve([[2]], [3]).x == pytest.approx([1.5])
    assert solve(np.eye(3), [1, 2, 3]).iterations == 1
    assert solve(np.eye(2), [0, 0]).converged


@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_scale_changes_nothing(scale):
    A, b = poisson(0.05)
    expected = gmres(A, b).iterations
    assert gmres(A * scale, b).iterations == gmres(A, b * scale).iterations == expected


def test_the_pasted_call_gives_the_timed_answer():
    A, b = poisson(0.04)
    params = {"restart": np.int64(7), "omega": np.float64(1.7)}
    names = {"A": A, "b": b}
    exec(scipy_call(params, 1e-9, 0), names)
    assert names["info"] == 0
    np.testing.assert_allclose(names["x"], scipy_gmres(A, b, **params, rtol=1e-9).x, atol=1e-15)


@engines
@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"restart": 0}, "restart is 0"),
        ({"restart": 2.5}, "restart is 2.5"),
        ({"omega": 2}, "below 2"),
        ({"omega": [1, 1]}, "one number"),
        ({"A": [[0, 1], [1, 0]]}, "zero on the diagonal"),
        ({"A": sparse.eye_array(10**6), "b": np.ones(10**6), "restart": 10**6}, "shorter restart"),
    ],
)
def test_bad_input(solve, change, message):
    with pytest.raises(InputError, match=message):
        solve(**{"A": np.eye(2), "b": [1, 1], "max_iterations": 10**6} | change)
