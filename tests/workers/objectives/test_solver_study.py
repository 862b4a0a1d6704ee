import numpy as np
import pytest
import scipy.io
from pydantic import ValidationError
from scipy import sparse

from benchmarks.simulation import in_process, simulate
from trimtab_protocol.errors import InputError
from trimtab_workers.objectives.solver_study import SolverStudy
from trimtab_workers.solvers.systems import poisson


@pytest.fixture
def hollow(tmp_path):
    A = sparse.csr_array(poisson(0.1)[0])
    scipy.io.mmwrite(tmp_path / "A.mtx", A[np.roll(np.arange(A.shape[0]), 30)])
    return str(tmp_path / "A.mtx")


def defined(**arguments):
    study = SolverStudy(name="gmres", **arguments)
    return study.definition(study.objective())


def test_the_default_is_ssor_alone():
    definition = defined(h=0.1)
    assert list(definition["space"]) == ["restart", "omega"]
    assert definition["baseline"] == {"restart": 20, "omega": 1.0}


def test_a_zero_diagonal_searches_what_applies(hollow):
    for choice in (None, "all", ["ILU", "ssor", "none"]):
        definition = defined(matrix=hollow, preconditioner=choice)
        assert definition["space"]["preconditioner"]["values"] == ["none", "ilu"]
        assert definition["baseline"]["preconditioner"] == "ilu"
    study = SolverStudy(
        name="gmres", matrix=hollow, preconditioner="ssor,ilu", measure="iterations"
    )
    left_out, uncounted = study.warnings(study.objective())
    assert "rules out ssor" in left_out
    assert "set-up" in uncounted


@pytest.mark.parametrize("choice", [None, "ssor", "jacobi,ssor"])
def test_a_zero_diagonal_is_refused_with_what_to_try(hollow, choice):
    study = SolverStudy(name="gmres" if choice else "sor", matrix=hollow, preconditioner=choice)
    with pytest.raises(InputError, match=r"zero on the diagonal.*trimtab tune gmres"):
        study.objective()


@pytest.mark.parametrize(("solver", "choice"), [("gmres", "amg"), ("gmres", ""), ("sor", "ilu")])
def test_a_wrong_choice_is_refused(solver, choice):
    with pytest.raises(ValidationError, match="preconditioner"):
        SolverStudy(name=solver, preconditioner=choice)


@pytest.mark.parametrize("engine", ["compiled", "scipy"])
@pytest.mark.parametrize("choice", ["none", "jacobi", "ssor", "ilu"])
def test_the_printed_call_solves_the_system(engine, choice):
    study = SolverStudy(name="gmres", h=0.1, engine=engine, preconditioner=choice)
    objective = study.objective()
    A, b = objective.matrix, objective.rhs
    call = study.call(study.definition(objective)["baseline"], objective)
    exec(call, names := {"A": A, "b": b})
    assert np.linalg.norm(b - A @ names["x"]) < 1e-8 * np.linalg.norm(b)
    assert ("ilu" in call) == (choice == "ilu")


def test_tuning_goes_on_when_the_baseline_does_not_converge(hollow):
    solver = SolverStudy(name="gmres", matrix=hollow, measure="iterations")
    objective = solver.objective()
    changes = {"baseline": {"restart": 1, "preconditioner": "none"}, "budget": {"trials": 30}}
    study = simulate(solver.definition(objective) | changes | {"seed": 0}, in_process(objective))
    best = study.status().best
    assert best.params["preconditioner"] == "ilu"
    assert "The baseline did not finish (not converged" in best.warnings[0]
