import numpy as np
import pytest
from scipy import sparse
from scipy.sparse import linalg

from tests.workers.solvers.test_gmres import engines, fields, unsymmetric
from trimtab_protocol.errors import InputError
from trimtab_workers.solvers.krylov.gmres import gmres
from trimtab_workers.solvers.sor import sor
from trimtab_workers.solvers.systems import ode, poisson


@engines
@pytest.mark.parametrize("name", ["none", "jacobi", "ilu"])
def test_iterates_are_those_of_scipy(solve, name):
    A, b = unsymmetric(float)
    A = sparse.diags_array(np.linspace(1, 2, len(b)) / A.diagonal()) @ A
    factors = linalg.spilu(A.tocsc(), drop_tol=0.02, fill_factor=30)
    M = {"jacobi": np.diag(1 / A.diagonal()), "ilu": factors.solve(np.eye(len(b)))}.get(name)
    expected, info = linalg.gmres(A, b, M=M, restart=3, maxiter=2, rtol=1e-15)
    assert info > 0
    options = {"drop_tol": 0.02, "fill_factor": 30, "rtol": 1e-15, "max_iterations": 6}
    np.testing.assert_allclose(
        solve(A, b, 3, preconditioner=name, **options).x, expected, atol=1e-11
    )


@engines
@fields
def test_ilu_solves_a_zero_diagonal(solve, dtype):
    A, b = unsymmetric(dtype)
    A = A[np.roll(np.arange(len(b)), 40)]
    assert not A.diagonal().all()
    solution = solve(A, b, preconditioner="ilu", drop_tol=1e-6, fill_factor=30, rtol=1e-11)
    assert solution.converged
    np.testing.assert_allclose(solution.x, np.linalg.solve(A.toarray(), b), atol=1e-8)


@engines
@pytest.mark.parametrize(
    "A", [np.zeros((3, 3)), [[0, 1, 0], [0, 1, 0], [1, 0, 1]], np.ones((3, 3))]
)
def test_a_singular_matrix_stalls_ilu_with_a_reason(solve, A):
    solution = solve(A, [1, 2, 3], preconditioner="ilu", drop_tol=0)
    assert solution.status == "stalled"
    assert "singular" in solution.reason


@engines
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"preconditioner": "amg"}, "Choose"),
        ({"preconditioner": "jacobi"}, "zero on the diagonal.*ilu"),
        ({"preconditioner": "ilu", "drop_tol": -1}, "drop_tol is -1"),
        ({"preconditioner": "ilu", "fill_factor": 2.5}, "fill_factor is 2.5"),
    ],
)
def test_bad_input(solve, options, message):
    with pytest.raises(InputError, match=message):
        solve(sparse.csr_array([[0, 1], [1, 0]]), [1, 1], **options)


def test_patience_ends_only_hopeless_runs():
    for solve, system, options in [
        (sor, ode(0.02), {}),
        (gmres, poisson(0.04), {"restart": 2, "preconditioner": "jacobi"}),
    ]:
        full = solve(*system, **options)
        assert full.converged
        assert solve(*system, **options, patience=100).iterations == full.iterations > 300
    hopeless = sor(*ode(0.001), patience=100)
    assert hopeless.status == "limit"
    assert "too slow" in hopeless.reason
    assert hopeless.iterations < 20_000
