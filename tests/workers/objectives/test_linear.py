from contextlib import nullcontext
from pathlib import Path

import numpy as np
import pytest
from scipy import io, sparse

from trimtab._launch import subjects
from trimtab_protocol.errors import InputError
from trimtab_protocol.schemas import Definition
from trimtab_workers.objective import Run, Workplace
from trimtab_workers.objectives.linear.code import code_for
from trimtab_workers.objectives.linear.study import LinearStudy
from trimtab_workers.solvers.properties import MatrixProperties


def laplacian(side=14):
    line = sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(side, side))
    return sparse.csr_array(sparse.kronsum(line, line))


L = laplacian()
SAME, NEXT = sparse.eye_array(196), sparse.eye_array(196, k=1)
MATRICES = {
    "definite": (L, {"cg", "minres", "amg", "sor"}),
    "negative": (-L, {"cg", "minres", "amg", "sor"}),
    "indefinite": (L - 0.3 * SAME, {"minres", "amg", "sor"}),
    "unsymmetric": (L + SAME - NEXT, {"amg", "sor"}),
    "hermitian": (L + SAME + 0.2j * (NEXT - NEXT.T), {"cg", "amg", "sor"}),
    "complex": (L + 1j * SAME, {"amg", "sor"}),
    "hollow": (L[np.roll(np.arange(196), 30)], set()),
}


@pytest.fixture
def arguments(tmp_path):
    def arguments(A, **more):
        io.mmwrite(tmp_path / "A.mtx", A)
        return {"name": "linear", "matrix": str(tmp_path / "A.mtx"), **more}

    return arguments


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("kind", MATRICES)
def test_what_is_offered_runs_and_its_lines_solve_the_system(kind, arguments):
    (A, special), solved = MATRICES[kind], set()
    study = LinearStudy(**arguments(A))
    prepared = study.prepared()
    keys, first_settings = study.definition(prepared)
    Definition.model_validate(keys)
    assert {*keys["space"]["method"]["values"]} == {"splu", "banded", "bicgstab", "gmres", *special}
    b = A @ np.ones(196)
    for params in [keys["baseline"], *first_settings]:
        names = {"A": sparse.csr_array(A), "b": b}
        exec(study.call(params, prepared), names)
        if np.linalg.norm(b - A @ names["x"]) <= 1e-8 * np.linalg.norm(b):
            solved.add(params["method"])
    assert solved >= {"splu", "banded", "bicgstab"} | (special & {"cg", "minres"})
    assert kind == "indefinite" or ("amg" in solved) == ("amg" in special)


def test_a_method_s_own_word_is_not_enough(arguments):
    objective = LinearStudy(**arguments(laplacian(40))).prepared().objective
    evaluate = objective.start(Workplace(Path(), Path(), True, print))
    unguarded = None, None, 0.0, None, lambda *_: nullcontext(), None
    results = {
        digits: evaluate(Run({"method": "minres", "extra_digits": digits}, *unguarded))
        for digits in (0, 4)
    }
    assert "true relative residual" in results[0].error
    assert results[4].metrics["residual"] <= 1e-8


def test_the_set_up_is_written_once_for_many_solves(arguments):
    study = LinearStudy(**arguments(L, solves=100))
    before, after = study.call({"method": "splu"}, study.prepared()).split("# For each b:")
    assert ("splu(" in before, "splu(" in after) == (True, False)


@pytest.mark.parametrize("params", [{"ordering": "'); import os #"}, {"panel_size": 10**6}])
def test_only_known_words_and_safe_numbers_become_code(params):
    with pytest.raises(InputError, match=next(iter(params))):
        code_for({"method": "splu"} | params, MatrixProperties(), 1e-8)


def test_boundary_rows_do_not_hide_a_definite_matrix():
    A = sparse.lil_array(L)
    A[0] = SAME.tocsr()[[0]]
    properties = MatrixProperties.of(sparse.csr_array(A))
    assert (properties.sign, properties.takes_cholesky) == (1, False)


def test_ranges_replace_the_solver_s_own(arguments):
    ranges = {"method": {"type": "choice", "values": ["cg", "gmres"]}}
    ranges["restart"] = {"type": "choice", "values": [7, 50]}
    subject = subjects.solver(arguments(L), {}, ranges)
    space = Definition.model_validate(subject.defaults).space
    assert ("ordering" in space, space["restart"].when) == (False, {"method": ["gmres"]})
    settings = [subject.defaults["baseline"], *subject.suggested]
    assert {(each["method"], each.get("restart")) for each in settings} == {
        ("cg", None),
        ("gmres", 7),
    }
    with pytest.raises(InputError, match="restart"):
        subjects.solver(arguments(L), {}, {"restarts": ranges["restart"]})


@pytest.mark.parametrize("solver", ["linear", "gmres"])
def test_an_ill_conditioned_matrix_gets_a_warning(solver, arguments, caplog):
    subjects.solver(arguments(sparse.diags_array(np.logspace(0, 12, 196)) @ L, name=solver), {})
    assert "ill-conditioned" in caplog.text
