import subprocess
import sys

import numpy as np
import pytest
from scipy.sparse.linalg import spsolve

from trimtab_protocol.errors import InputError
from trimtab_workers.solvers.systems import disturbed_poisson, ode, poisson


def test_ode_solves_its_equation():
    x, k = np.linspace(0, 1, 51), 0.01
    exact = x / k**2 + np.cos(k * x) + (1 - 1 / k**2 - np.cos(k)) / np.sin(k) * np.sin(k * x)
    np.testing.assert_allclose(spsolve(*ode(0.02)), exact, atol=1e-8)


def test_poisson_is_the_five_point_stencil_with_boundary_rows():
    A, b = poisson(0.25)
    expected, rhs = np.eye(25), np.zeros(25)
    for i, j in np.ndindex(3, 3):
        row = 5 * (i + 1) + j + 1
        expected[row, [row - 5, row - 1, row, row + 1, row + 5]] = 16, 16, -64, 16, 16
        rhs[row] = (i + j + 2) / 4
    np.testing.assert_array_equal(A.toarray(), expected)
    np.testing.assert_array_equal(b, rhs)
    assert A.nnz == np.count_nonzero(expected)


def test_a_tenth_of_each_diagonal_is_disturbed():
    plain, (A, _) = poisson(0.05)[0], disturbed_poisson(0.05)
    changed = [np.count_nonzero((A - plain).diagonal(k)) for k in (-21, -1, 0, 1, 21)]
    assert changed == [42, 44, 44, 44, 42]
    assert 3600 < abs(A).max() <= 4000
    assert (disturbed_poisson(0.05)[0] != A).nnz == 0
    assert (disturbed_poisson(0.05, seed=1)[0] != A).nnz > 0


def test_h_becomes_a_step_that_divides_one():
    assert (ode(0.3)[0] != ode(1 / 3)[0]).nnz == 0
    assert poisson(0.5)[0].shape == (9, 9)


@pytest.mark.parametrize("system", [ode, poisson, disturbed_poisson])
@pytest.mark.parametrize(
    ("h", "message"),
    [(h, "at most 0.5") for h in (0, -0.1, 0.6, np.nan, "0.1")]
    + [(h, "GB of memory") for h in (1e-13, 5e-324)],
)
def test_bad_step(system, h, message):
    with pytest.raises(InputError, match=message):
        system(h)


@pytest.mark.process
def test_building_and_reading_do_not_load_numba():
    code = (
        "import sys, trimtab_workers.matrices.reading\n"
        "from trimtab_workers.solvers import operator, systems\n"
        "operator.prepare(systems.ode(0.1)[0]).require_diagonal()\n"
        "print('numba' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", code]) == b"False\n"
