"""The built-in solvers are judged by their solution, and not only by its residual."""

from contextlib import nullcontext

import numpy as np
import pytest
from scipy import io, sparse

from tests.workers.objectives.test_linear import laplacian
from trimtab._launch import subjects
from trimtab_workers.objective import Run, Workplace
from trimtab_workers.solvers import truth

SIDE = 20
EXACT = np.tile(np.linspace(0, 1, SIDE), SIDE)


def with_penalty(size):
    """Laplace's equation, with its boundary values imposed by a huge diagonal."""
    is_edge = np.pad(np.zeros((SIDE - 2,) * 2), 1, constant_values=1).ravel()
    A = sparse.csr_array(laplacian(SIDE) + sparse.diags_array(size * is_edge))
    return A, A @ EXACT


@pytest.fixture
def solver(tmp_path):
    def solver(name, A, b, **arguments):
        io.mmwrite(tmp_path / "A.mtx", A)
        np.save(tmp_path / "b.npy", b)
        files = {"matrix": str(tmp_path / "A.mtx"), "rhs": str(tmp_path / "b.npy")}
        subject = subjects.solver({"name": name, **files, **arguments}, {})
        evaluate = subject.objective.start(Workplace(tmp_path, tmp_path, True, print))
        unguarded = [None, None, 0.0, None, lambda *_: nullcontext(), nullcontext]
        return subject, lambda **params: evaluate(Run(params, *unguarded))

    return solver


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("has_solution", [True, False])
@pytest.mark.parametrize("size", [1e12, 1e30])
def test_a_method_that_stops_when_the_penalty_rows_are_right_fails(
    size, has_solution, solver, monkeypatch
):
    monkeypatch.setattr(truth, "is_cheap_to_factorize", lambda A: has_solution)
    subject, evaluate = solver("linear", *with_penalty(size), solves=3)
    assert evaluate(method="splu").status == evaluate(method="banded").status == "ok"
    for method in ("cg", "bicgstab", "gmres", "sor"):
        assert (
            "the residual is small, but" in evaluate(method=method, preconditioner="jacobi").error
        )
    assert ("of the true one" in subject.checked) == has_solution


@pytest.mark.parametrize(("name", "params"), [("sor", {}), ("gmres", {"restart": 20})])
def test_sor_and_gmres_scale_such_rows_and_so_does_their_code(name, params, solver, caplog):
    subject, evaluate = solver(name, *with_penalty(1e30))
    assert evaluate(omega=1.5, **params).status == "ok"
    names = dict(zip("Ab", with_penalty(1e30), strict=True))
    exec(subject.code({"omega": 1.5, **params}), names)
    assert np.abs(names["x"] - EXACT).max() < 1e-5
    assert "The study scales each row" in caplog.text


def test_a_setting_need_only_be_about_as_accurate_as_the_usual_one(solver):
    # The unknowns' own scaling makes every residual say little, and no scaling of rows mends it.
    A = sparse.csr_array(laplacian(SIDE) @ sparse.diags_array(np.geomspace(1, 1e-6, SIDE**2)))
    _, evaluate = solver("gmres", A, A @ np.ones(SIDE**2), preconditioner="all", tol=1e-7)
    assert evaluate(restart=20, preconditioner="ssor", omega=1.0).status == "ok"
    assert "relative error" in evaluate(restart=400, preconditioner="none").error


@pytest.mark.filterwarnings("ignore")
def test_any_solution_of_a_singular_system_is_right(solver):
    L = laplacian(SIDE)
    A = sparse.csr_array(L - sparse.diags_array(L @ np.ones(SIDE**2)))
    subject, evaluate = solver("linear", A, A @ EXACT**2)
    assert {evaluate(method="cg", preconditioner=p).status for p in ("none", "ssor")} == {"ok"}
    assert "all rows scaled alike" in subject.checked
