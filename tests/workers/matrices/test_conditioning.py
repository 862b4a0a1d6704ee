import numpy as np
import pytest
from scipy import linalg, sparse
from scipy.sparse.csgraph import structural_rank

from trimtab_workers.matrices import conditioning
from trimtab_workers.matrices.conditioning import condition_warnings, least_condition
from trimtab_workers.solvers.structure import is_structurally_singular


def laplacian(order, end):
    diagonal = np.r_[end, np.full(order - 2, 2.0), end]
    return sparse.diags_array([-1, diagonal, -1], offsets=[-1, 0, 1], shape=(order, order)).tocsr()


@pytest.mark.parametrize("dtype", [float, complex])
def test_the_estimate_is_a_close_lower_bound(dtype):
    rng = np.random.default_rng(0)
    for _ in range(50):
        A = sparse.random_array((30, 30), density=0.1, rng=rng, dtype=dtype)
        A = (A + sparse.diags_array(10 ** rng.uniform(-3, 1, 30))).tocsr()
        exact = np.linalg.cond(A.toarray(), 1)
        assert exact / 5 < least_condition(A) < exact * (1 + 1e-6)


def test_the_warning_depends_on_the_tolerance():
    A = sparse.csr_array(linalg.hilbert(8))
    assert "3e+10 or more" in condition_warnings(A)[0]
    assert condition_warnings(A, tol=1e-12) == []
    assert condition_warnings(A * 1e300) == condition_warnings(A)


def test_without_factors_it_finds_bad_scaling_and_a_free_constant(monkeypatch):
    monkeypatch.setattr(conditioning, "_MOST_OPERATIONS", 0)
    assert condition_warnings(laplacian(100, 2.0)) == []
    assert "ill-conditioned:" in condition_warnings(laplacian(100, 1e12))[0]
    assert "singular" in condition_warnings(laplacian(100, 1.0))[0]


def test_structural_singularity_agrees_with_scipy():
    rng, answers = np.random.default_rng(0), []
    for order in rng.integers(1, 40, 500):
        A = sparse.random_array((order, order), density=min(1, 3.5 / order), rng=rng).tocsr()
        answers.append(is_structurally_singular(A))
        assert answers[-1] == (structural_rank(A) < order)
    assert 100 < sum(answers) < 400


def test_a_pattern_with_no_empty_row_can_be_singular():
    assert is_structurally_singular(sparse.csr_array([[1, 1, 1], [1, 0, 0], [1, 0, 0]]))
