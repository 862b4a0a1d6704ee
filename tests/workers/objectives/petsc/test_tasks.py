"""A real PETSc program on several inputs and at several sizes, and what its survey costs."""

import shlex
from contextlib import closing
from dataclasses import replace

import pytest

from tests.petsc import residuals_of
from trimtab._launch.resources import Resources
from trimtab_workers.objective import Task
from trimtab_workers.objectives.petsc.objective import NO_CAP_YET, PastedOptions
from trimtab_workers.objectives.petsc.survey import THRESHOLDS
from trimtab_workers.sandbox.pickling import PickledObjective
from trimtab_workers.sandbox.sandbox import Sandbox

AS_IS = {"pc_type": "as-is", "ksp_type": "as-is"}
SOR = {"pc_type": "sor", "ksp_type": "gmres"}
# This solver needs thousands of iterations.
WEAK = ["-side", "100", "-ksp_type", "gmres", "-ksp_gmres_restart", "5", "-pc_type", "jacobi"]


def inputs(*lines):
    return {line: line.split() for line in lines}


@pytest.fixture
def logged(heat, tmp_path):
    """The program behind a script, and a function that gives the arguments of its runs so far."""
    log = tmp_path / "runs"
    script = f'echo "$* $PETSC_OPTIONS" >>{shlex.quote(str(log))}; exec {shlex.quote(heat)} "$@"'
    return ["sh", "-c", script, "sh"], lambda: log.read_text().splitlines()


def test_the_real_size_alone_sets_the_tolerance(heat, survey, sandbox):
    # On one point, the baseline is exact.
    found = survey(heat, "-side", "{size}", sizes=[1, 8, 40])
    objective = found.objective
    assert objective.spelling == survey(heat, "-side", "40").objective.spelling
    assert objective.standards[Task(None, 1)].demand == objective.standard.demand
    evaluate = sandbox(objective).evaluate
    for size in (1, 8, 40):
        result = evaluate(SOR, None, 60, task=Task(None, size))
        assert result["status"] == "ok"
        assert result["metrics"]["residual"] <= objective.standards[Task(None, size)].demand.worst
    for size in (8, 40):
        early = evaluate(SOR | {"ksp_rtol": 1e-2}, None, 60, task=Task(None, size))
        assert early["error"].startswith("not accurate enough")


def test_a_small_size_that_overshoots_fails_no_setting(heat, survey, sandbox):
    # So many levels make the factors exact on the small grid.
    found = survey(heat, "-side", "{size}", "-pc_factor_levels", "8", sizes=[6, 60])
    assert residuals_of(heat, "-side", "6", "-pc_factor_levels", "8")[0] < 1e-12
    assert found.objective.spelling.rtol > 1e-8
    result = sandbox(found.objective).evaluate(SOR, None, 60, task=Task(None, 6))
    assert (result["status"], found.warnings) == ("ok", [])


def test_the_options_suit_every_input_and_are_as_accurate_on_each(heat, survey, sandbox):
    named = inputs("-wind 0", "-wind 1 -solves 2", "-ksp_rtol 1e-9")
    found = survey(heat, "-side", "{size}", "{input}", inputs=named, sizes=[8, 30])
    objective, space = found.objective, found.offer.study()[0]["space"]
    assert not {"cg", "icc"} & {*space["ksp_type"]["values"], *space["pc_type"]["values"]}
    assert ["On -ksp_rtol 1e-9, the baseline" in each for each in found.warnings] == [True]
    evaluate, options = sandbox(objective).evaluate, objective.spelling.words(SOR)
    for name, words in named.items():
        assert max(residuals_of(heat, *words, *options)) <= max(residuals_of(heat, *words))
        for size in (8, 30):
            assert evaluate(SOR, None, 60, task=Task(name, size))["status"] == "ok"
    loose = {
        name: evaluate(SOR | {"ksp_rtol": 1e-7}, None, 60, task=Task(name, 30))["status"]
        for name in named
    }
    assert list(loose.values()) == ["ok", "ok", "failed"]


def test_a_large_family_is_surveyed_by_a_sample_and_slots_share_the_rest(logged, survey):
    command, runs = logged
    sides = [str(side) for side in range(20, 21 + THRESHOLDS.most_run)]
    named = inputs(*(f"-side {side}" for side in sides[:-2]), "-side 31 -wind 1", "-side 32")
    found = survey(*command, "{input}", inputs=named)
    (late,) = named.keys() - found.objective.real_standards.keys()
    assert late == "-side 31 -wind 1"
    assert "cg" not in found.offer.study()[0]["space"]["ksp_type"]["values"]
    assert found.objective.spelling.rtol < found.objective.standard.spelling.rtol
    pickled, allotment = PickledObjective.of(found.objective), Resources().allotment(2)
    with (
        closing(Sandbox(pickled, allotment, is_cost=False)) as first,
        closing(Sandbox(pickled, allotment, is_cost=False)) as second,
    ):
        early = first.evaluate(SOR | {"ksp_rtol": 1e-3}, None, 60, task=Task(late))
        assert early["error"].startswith("not accurate enough")
        count = len(runs())
        assert second.evaluate(AS_IS, None, 60, task=Task(late))["status"] == "ok"
        assert len(runs()) == count + 1


def test_a_slow_baseline_runs_once_and_a_fast_solver_finds_the_truth(logged, survey, sandbox):
    command, runs = logged
    found = survey(*command, *WEAK)
    assert ["-ksp_norm_type" in run for run in runs()] == [False, True, True]
    assert 1e-5 < found.objective.standard.allowed_error < 1e-3
    evaluate = sandbox(found.objective).evaluate
    assert evaluate(found.offer.study()[1][0], None, 60)["status"] == "ok"


def test_a_fast_solver_that_stops_early_is_not_taken_for_the_truth(heat, survey, tmp_path):
    # The script loosens the tolerance of every run that tests the preconditioned residual.
    script = (
        f'case "$*" in *"type preconditioned"*) touch {shlex.quote(str(tmp_path))}/tried; '
        f'set -- "$@" -ksp_rtol 1e-2;; *preonly*) exit 1;; esac; exec {shlex.quote(heat)} "$@"'
    )
    objective = survey("sh", "-c", script, "sh", *WEAK).objective
    assert ((tmp_path / "tried").exists(), objective.shortcuts) == (True, [])
    assert 1e-5 < objective.standard.allowed_error < 1e-3


def test_a_singular_matrix_costs_no_second_baseline(logged, survey):
    command, runs = logged
    assert survey(*command, "-insulated").objective.standard.rows is not None
    assert len(runs()) == 3


def test_a_loose_cap_goes_by_each_task_s_own_baseline(heat, survey, sandbox):
    objective = survey(heat, "-side", "{size}", sizes=[10, 60]).objective
    pairs = zip(objective.standards.items(), (0.6, 0.001), strict=True)
    standards = {task: replace(standard, seconds=seconds) for (task, standard), seconds in pairs}
    evaluate = sandbox(replace(objective, standards=standards)).evaluate
    endless = {"ksp_type": "richardson", "pc_type": "jacobi", "ksp_richardson_scale": 1e-9}
    for size, cap, limit in ((60, NO_CAP_YET, 1.2), (10, NO_CAP_YET, 1.0), (10, 50.0, 1.0)):
        result = evaluate(endless | {"ksp_max_it": 10**9}, cap, 60, task=Task(None, size))
        assert (result["status"], result["value"]) == ("capped", limit)


def test_a_tolerance_tightens_the_baseline_on_every_task(heat, survey, sandbox):
    named = inputs("-wind 0", "-ksp_rtol 1e-12")
    found = survey(heat, "-side", "{size}", "{input}", tol=1e-10, inputs=named, sizes=[10, 30])
    evaluate = sandbox(found.objective).evaluate
    for task in (Task(name, size) for name in named for size in (10, 30)):
        assert evaluate(AS_IS, None, 60, task=task)["metrics"]["residual"] <= 1e-10


def test_an_error_names_its_task(heat, survey):
    refusal = survey(heat, "{input}", inputs=inputs("-wind 1", "-solves 0"))
    assert refusal.startswith("input -solves 0: the program uses PETSc, but solved no")


def test_braces_stay_as_they_are_without_inputs_and_sizes(logged, survey, sandbox):
    command, runs = logged
    objective = survey(*command, "-a", "{size}", "-b", "{{input}}").objective
    assert sandbox(PastedOptions(objective)).evaluate(SOR, None, 60)["status"] == "ok"
    assert all(run.startswith("-a {size} -b {{input}} ") for run in runs())
