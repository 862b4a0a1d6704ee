"""A SciPy matrix passed straight to the SDK."""

import numpy as np
import pytest
from scipy import sparse

import trimtab
from tests.processes import wait_for
from trimtab.solvers import gmres, poisson


def test_a_pool_tunes_arrays_and_resumes_them_by_content(cli, own_server):
    pool = cli("worker", "--server", own_server.url, "--workers", "1")
    with trimtab.Client(own_server.url) as client:
        wait_for(lambda: client._has_pool_for("gmres"))
    A, b = poisson(0.1)
    A = sparse.csr_array(A)[np.roll(np.arange(len(b)), 30)]
    options = {"server": own_server.url, "measure": "iterations", "trials": 12, "seed": 0}
    best = trimtab.tune_solver("gmres", A, b, name="hollow", **options)
    assert gmres(A, b, **best.params).iterations == best.value
    assert trimtab.tune_solver("gmres", A.toarray(), list(b), name="hollow", **options) == best
    with pytest.raises(trimtab.ConflictError):
        trimtab.tune_solver("gmres", 2 * A, b, name="hollow", **options)
    with pytest.raises(trimtab.NoResultError, match="Search ILU too"):
        trimtab.tune_solver("gmres", np.ones((2, 2)), [1, 2], **options)
    pool.process.terminate()
    assert pool.finish().code == 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("cg", np.eye(2)), "sor"),
        (("gmres", np.ones((2, 3))), "square"),
        (("gmres", np.eye(2), [1, 2, 3]), "b has shape"),
        (("sor", [[0, 1], [1, 0]]), "zero on the diagonal"),
        (("sor", "absent.mtx"), "absent.mtx"),
    ],
)
def test_bad_input_is_refused_before_any_trial(arguments, message):
    with pytest.raises(trimtab.InputError, match=message):
        trimtab.tune_solver(*arguments)
