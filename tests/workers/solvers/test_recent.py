"""Solving with the same matrix again."""

import numpy as np
import pytest
from scipy import sparse

from trimtab.solvers import gmres, sor
from trimtab_workers.solvers.recent import operator_for


def line():
    return sparse.diags_array([-1.0, 4.0, -2.0], offsets=[-1, 0, 1], shape=(9, 9), format="csr")


def test_an_equal_matrix_is_converted_once():
    assert operator_for(line()) is operator_for(line())
    assert operator_for(line()) is not operator_for(line().astype(complex))


@pytest.mark.parametrize("solve", [gmres, sor])
@pytest.mark.parametrize(("part", "place", "value"), [("data", 0, 7.0), ("indices", 1, 5)])
def test_a_change_in_place_is_seen(solve, part, place, value):
    A, b = line(), np.ones(9)
    solve(A, b)
    getattr(A, part)[place] = value
    assert solve(A, b).x == pytest.approx(np.linalg.solve(A.toarray(), b))
