"""The survey and single trials of a real PETSc program, in a sandbox."""

import shlex

import pytest

from tests import mpi
from tests.petsc import residuals_of

AS_IS = {"pc_type": "as-is", "ksp_type": "as-is"}


def values(found, name):
    return found.offer.study()[0]["space"][name]["values"]


@pytest.mark.parametrize("ranks", [1, 2])
def test_every_favourite_runs_and_is_as_accurate_as_the_baseline(heat, survey, sandbox, ranks):
    command = [*["mpiexec", "--oversubscribe", "-n", "2"] * (ranks > 1), heat, "-solves", "3"]
    found = survey(*command)
    own = residuals_of(*command)
    assert found.objective.standard.demand.worst == pytest.approx(max(own), rel=1e-4)
    assert found.objective.ranks == ranks
    assert ("icc" in values(found, "pc_type"), "asm" in values(found, "pc_type")) == (
        ranks == 1,
        ranks > 1,
    )
    evaluate = sandbox(found.objective).evaluate
    suggested = found.offer.study()[1]
    results = [evaluate(params, None, 60) for params in suggested]
    assert [result.get("error") for result in results] == [None] * len(suggested)
    assert {result["metrics"]["solves"] for result in results} == {3}
    theirs = residuals_of(*command, *found.objective.spelling.words(suggested[0]))
    assert results[0]["metrics"]["residual"] == pytest.approx(max(theirs), rel=1e-4)
    assert max(theirs) <= max(own)


def test_petsc_s_own_word_is_not_enough(heat, survey, sandbox):
    evaluate = sandbox(survey(heat).objective).evaluate
    result = evaluate({"ksp_type": "preonly", "pc_type": "jacobi"}, None, 60)
    assert result["error"].startswith("not accurate enough")
    early = evaluate(AS_IS | {"ksp_rtol": 1e-2}, None, 60)
    assert early["error"].startswith("not accurate enough")
    assert "nonsense" in evaluate({"pc_type": "nonsense", "ksp_type": "cg"}, None, 60)["error"]


@pytest.mark.parametrize("solves", [1, 40])
def test_penalty_rows_do_not_hide_a_wrong_solution(heat, survey, sandbox, solves):
    found = survey(heat, "-penalty", "1e30", "-solves", str(solves))
    evaluate, setting = sandbox(found.objective).evaluate, {"ksp_type": "cg", "pc_type": "icc"}
    assert evaluate(setting | {"ksp_rtol": 1e-8}, None, 60)["status"] == "ok"
    blind = setting | {"ksp_norm_type": "unpreconditioned", "ksp_rtol": 1e-8}
    assert f"the relative error of solve {solves} is" in evaluate(blind, None, 60)["error"]


def test_solutions_of_a_singular_system_may_differ_by_a_constant(heat, survey, sandbox):
    found = survey(heat, "-insulated")
    evaluate = sandbox(found.objective).evaluate
    results = [evaluate({"ksp_type": "cg", "pc_type": pc}, None, 60) for pc in ("sor", "jacobi")]
    assert [result.get("error") for result in results] == [None, None]
    assert "apart from the null space" in found.objective.standard.in_words()


def test_the_cap_leaves_out_the_start_up(heat, survey, sandbox):
    evaluate = sandbox(survey(heat, "-pause", "2").objective).evaluate
    result = evaluate(AS_IS, 1.0, 60)
    assert result["status"] == "ok"
    assert 0 < result["value"] < 1
    endless = {"ksp_type": "richardson", "pc_type": "jacobi", "ksp_richardson_scale": 1e-9}
    result = evaluate(endless | {"ksp_max_it": 10**9}, 0.2, 60)
    assert (result["status"], result.get("value")) == ("capped", 0.2)


def test_the_matrix_decides_what_is_offered(heat, survey):
    found = survey(heat, "-wind", "1")
    assert not {"cg", "icc", "cholesky"} & {*values(found, "ksp_type"), *values(found, "pc_type")}


def test_a_nonlinear_program_may_keep_its_preconditioner(heat, survey, sandbox):
    found = survey(heat, "-nonlinear")
    lagged = [each for each in found.offer.study()[1] if each.get("snes_lag_preconditioner") == 100]
    evaluate = sandbox(found.objective).evaluate
    assert {evaluate(params, None, 60)["status"] for params in (lagged[0], lagged[-1])} == {"ok"}
    assert "nonlinear solve" in evaluate(AS_IS | {"snes_max_it": 1}, None, 60)["error"]


@pytest.mark.parametrize("words", ["-guess -solves 2", "-early", "-pc_type sor -ksp_type bcgs"])
def test_a_factorization_takes_effect(heat, survey, sandbox, words):
    found = survey(heat, *words.split())
    result = sandbox(found.objective).evaluate({"pc_type": "lu"}, None, 60)
    assert result["metrics"]["iterations"] == result["metrics"]["solves"]
    assert result["metrics"]["residual"] < 1e-12


def test_a_script_that_passes_its_arguments_on(heat, survey):
    found = survey("sh", "-c", f'{shlex.quote(heat)} -pc_type sor -ksp_type cg "$@"', "sh")
    assert found.objective.program.appends
    assert found.warnings == []


def test_a_prefix(heat, survey, sandbox):
    assert "give --prefix heat_" in survey(heat, "-name", "heat_")
    found = survey(heat, "-name", "heat_", prefix="heat_")
    assert "-heat_pc_type lu" in found.objective.spelling.text({"pc_type": "lu"})
    result = sandbox(found.objective).evaluate({"pc_type": "lu"}, None, 60)
    assert result["metrics"]["iterations"] == 1


def test_a_tolerance_tightens_the_baseline(heat, survey, sandbox):
    found = survey(heat, tol=1e-10)
    assert "the baseline gets -ksp_rtol" in found.warnings[0]
    assert sandbox(found.objective).evaluate(AS_IS, None, 60)["metrics"]["residual"] <= 1e-10


def test_what_the_program_fixes_stays(heat, survey):
    found = survey(heat, "-fix_method")
    assert values(found, "ksp_type") == ["as-is"]
    assert "fixes its method (gmres)" in found.warnings[0]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("-fix_method -fix_preconditioner", "method (gmres) and its preconditioner (sor)"),
        ("-deaf", "takes no options"),
        ("-solves 0", "solved no linear system"),
        ("-pc_type nonsense", "the baseline failed: PETSc stopped with an error"),
    ],
)
def test_a_program_that_cannot_be_tuned(heat, survey, words, cause):
    assert cause in survey(heat, *words.split())


@pytest.mark.process
def test_a_program_without_petsc(survey):
    mpi.require()
    assert "left no PETSc log" in survey("true")
