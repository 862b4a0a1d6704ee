import io
import math

import numpy as np
import pytest

from trimtab_protocol.schemas import Definition
from trimtab_workers.objectives.petsc.accuracy import Accuracy
from trimtab_workers.objectives.petsc.reports import Log, Outcomes, packages_in
from trimtab_workers.objectives.petsc.space import Offer
from trimtab_workers.objectives.petsc.vectors import Sketch, read_vectors
from trimtab_workers.solvers.properties import MatrixProperties


def event(name, share, *inner):
    time = f"<time>\n<value>{share}</value></time>"
    return f"<event>\n<name>{name}</name>\n{time}{''.join(inner)}\n</event>\n"


def test_each_moment_in_a_solver_counts_once():
    inner = event("PCApply", 20, event("KSPSolve", 15))
    events = event("PCSetUp", 10, event("KSPSetUp", 5)) + event("Assembly <a&b>", 30)
    events += event("SNESSolve", 60, event("KSPSolve", 40, event("PCSetUp", 8), inner))
    text = f"<timertree><totaltime>2.0</totaltime>{events}</timertree>"
    assert Log.of(text).seconds == pytest.approx(1.0)
    assert Log.of(text[:-20]) is None
    table = f"<selftimertable>{event('PCSetUp', 5)}{event('KSPSolve', 12)}</selftimertable>"
    assert Log.of(text + table).seconds == pytest.approx(1.0)


def test_a_residual_that_is_no_number_fails():
    outcomes = Outcomes.of("KSP final norm of residual 2.\n  KSP final norm of residual -nan.\n")
    assert Accuracy.of(outcomes.residuals, [4, 4], 0) == Accuracy(0.5, math.inf)


def test_one_poor_solve_of_the_baseline_excuses_no_others():
    demand = Accuracy.of([1e-6, 1e-6, 1e-2], [1, 1, 1], 0)
    assert "median" in Accuracy.of([1e-3] * 3, [1] * 3, 0).shortfall(demand)
    assert Accuracy.of([1e-7, 1e-7, 0, 1e-60], [1, 1, 0, 1e-60], 1e-50).shortfall(demand) is None


@pytest.mark.parametrize("index", [">i4", ">i8"])
@pytest.mark.parametrize(
    ("build", "dtype"), [("", ">f8"), ("Single", ">f4"), ("Complex", ">c16")], ids=str
)
def test_right_sides_of_every_build(index, build, dtype):
    vector = np.array([1211214, 2], index).tobytes() + np.array([3, 4], dtype).tobytes()
    vectors = read_vectors(io.BytesIO(2 * vector + vector[:-1]), build)
    assert [Sketch.of(each).norm for each in vectors] == [5, 5]


def test_packages():
    line = "Configure options --download-hypre --with-mumps-lib=x --with-ml=0 --with-superlu_dist=1"
    assert packages_in(line) == {"hypre", "mumps", "superlu_dist"}


@pytest.mark.parametrize("ranks", [1, 4])
@pytest.mark.parametrize("matrix", ["seqaij", "mpibaij", "seqsbaij", "seqdense", "shell", "nest"])
@pytest.mark.parametrize(
    "properties",
    [MatrixProperties(), MatrixProperties(True, True, 1), MatrixProperties(has_zero_diagonal=True)],
)
def test_every_offer_is_a_study(ranks, matrix, properties):
    keys, first_settings = Offer(True, True, frozenset(), ranks, matrix, properties).study()
    Definition.model_validate(keys)
    kinds = keys["space"]["pc_type"]["values"]
    assert first_settings
    assert "hypre" not in kinds
    assert ranks == 1 or not {"lu", "cholesky", "ilu"} & {*kinds}
    assert not (properties.has_zero_diagonal and {"jacobi", "sor", "gamg"} & {*kinds})
