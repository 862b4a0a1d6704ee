"""What GMRES does on a large system, tried on small ones."""

import numpy as np
import pytest
from scipy import sparse

from trimtab_workers.solvers.krylov import gmres as module
from trimtab_workers.solvers.krylov.grid_ssor import GridSsor
from trimtab_workers.solvers.krylov.ssor import Ssor
from trimtab_workers.solvers.operator import prepare
from trimtab_workers.solvers.systems import poisson


@pytest.fixture
def bases(monkeypatch):
    """Whether each basis that a solve has made is in single precision."""
    made, empty = [], module.Krylov.empty

    def noted(*arguments, is_single):
        made.append(is_single)
        return empty(*arguments, is_single=is_single)

    monkeypatch.setattr(module, "SINGLE_FROM", 0)
    monkeypatch.setattr(module.Krylov, "empty", noted)
    return made


@pytest.mark.parametrize(
    ("offsets", "dtype"),
    [([-9, -1, 1, 9], float), ([-9, -1, 1, 9], complex), ([-20, -3, -1, 1, 3], float)],
)
def test_the_product_by_diagonals_is_that_by_rows(offsets, dtype):
    rng = np.random.default_rng(0)
    values = rng.random((len(offsets), 200)) + (1j if dtype is complex else 0)
    A = sparse.dia_array((values, offsets), (200, 200)) + 5 * sparse.eye_array(200)
    operator, vector = prepare(A), rng.random(200).astype(dtype)
    by_rows, by_diagonals = np.full((2, 200), np.nan, dtype)
    Ssor.product(Ssor.of(operator, 1.3), vector, by_rows)
    GridSsor.product(GridSsor(operator.diagonals, 1.3), vector, by_diagonals)
    np.testing.assert_allclose(by_diagonals, by_rows, atol=1e-13)


def test_a_scattered_matrix_keeps_its_rows():
    order = np.random.default_rng(0).permutation(121)
    assert prepare(poisson(0.1)[0][order][:, order]).diagonals is None


@pytest.mark.parametrize(
    ("preconditioner", "restart", "factor"),
    [("ssor", 1, 1), ("ssor", 20, 1), ("ssor", 300, 1), ("jacobi", 300, 1), ("ssor", 20, 1 + 1j)],
)
def test_the_answer_has_the_accuracy_of_double(bases, preconditioner, restart, factor):
    A, b = poisson(0.02)
    solution = module.gmres(factor * A, b, restart, 1.8, preconditioner=preconditioner, rtol=1e-11)
    assert np.linalg.norm(b - factor * A @ solution.x) < 1e-11 * np.linalg.norm(b)
    assert bases == [True]


def test_a_long_cycle_does_not_stand_still(bases, monkeypatch):
    A, b = poisson(0.02)
    single = module.gmres(A, b, 300, 1.8)
    monkeypatch.setattr(module, "SINGLE_FROM", 10**9)
    assert single.iterations < 1.6 * module.gmres(A, b, 300, 1.8).iterations


@pytest.mark.parametrize(
    "diagonal",
    [
        np.repeat(np.logspace(0, 10, 6), 5),
        np.linspace(1e60, 2e60, 30),
        np.linspace(1e-60, 2e-60, 30),
    ],
    ids=["ill-conditioned", "huge", "tiny"],
)
def test_it_turns_to_double_when_single_is_not_enough(bases, diagonal):
    A = sparse.diags_array(diagonal)
    assert module.gmres(A, np.ones(30), 30, preconditioner="none").converged
    assert bases == [True, False]
