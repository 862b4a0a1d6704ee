"""Python, the command line and study files obey the same launch rules."""

import inspect
import json

import pytest
from scipy.io import mmwrite
from typer.testing import CliRunner

import trimtab
from trimtab._cli import launch
from trimtab._cli.commands.app import app
from trimtab._cli.options import Where
from trimtab._launch.api import tune, tune_solver
from trimtab.solvers import poisson
from trimtab_protocol.schemas import Budget, Definition
from trimtab_workers.allotment import Allotment

LINE = {"x": {"type": "float", "low": 0, "high": 1}}


@pytest.fixture
def spec_of(monkeypatch, tmp_path):
    """The spec that an entry point would run: a call's, a command line's, or a file's."""
    specs = []
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(Where, "start_service_early", lambda _: None)
    for module, name in ((launch, "launch"), (tune, "find_best"), (tune_solver, "find_best")):
        monkeypatch.setattr(module, name, lambda spec, _: specs.append(spec))

    def spec_of(call, file=None):
        if file:
            (tmp_path / "s.json").write_text(json.dumps(file, indent=1))
        if callable(call):
            call()
        else:
            CliRunner().invoke(app, call.split(), catch_exceptions=False)
        return specs.pop()

    return spec_of


def function(**keys):
    return lambda: trimtab.tune(lambda x: x, LINE, **keys)


def solver(**keys):
    return lambda: trimtab.tune_solver("sor", *poisson(0.25), **keys)


def command(**keys):
    return {"space": LINE, "objective": ["echo", "{x}"], **keys}


@pytest.mark.parametrize(
    ("call", "file", "trials"),
    [
        (function(target=0.5), None, 200),
        (function(budget={"target": 0.5}), None, 200),
        (function(target=0.5, unlimited=False), None, 200),
        (solver(target=0.5), None, 200),
        (solver(target=0.5, optimizer="pso"), None, 1000),
        ("tune sor --target 0.5 --optimizer pso,particles=5", None, 1000),
        ("tune command --target 0.5 --param x=0..1 -- echo {x}", None, 100),
        ("run s.json", command(budget={"target": 0.5}), 100),
        ("run s.json --target 0.5", command(budget={"trials": 7, "target": 9}), 7),
        ("run s.json --target 0.5", {"space": LINE, "objective": "builtins:dict"}, 200),
        (function(target=0.5, unlimited=True), None, None),
        (function(target=0.5, seconds=9), None, None),
        ("run s.json --target 0.5 --seconds 9", command(budget={"trials": 7}), None),
    ],
)
def test_a_target_alone_leaves_the_usual_limit_on_trials(spec_of, call, file, trials):
    budget = spec_of(call, file).definition.budget
    assert (budget.target, budget.trial_limit) == (0.5, trials)


def test_the_three_entry_points_give_one_study(spec_of):
    keys = {"seed": 3, "name": "s", "optimizer": "pso", "timeout_seconds": 2, "caps": False}
    options = "--seed 3 --name s --optimizer pso --timeout 2 --no-caps --seconds 5"
    mmwrite("A.mtx", poisson(0.25)[0])
    from_python = spec_of(lambda: trimtab.tune_solver("sor", "A.mtx", seconds=5, **keys))
    file = keys | {"objective": {"name": "sor", "matrix": "A.mtx"}, "budget": {"seconds": 5}}
    for spec in (spec_of(f"tune sor --matrix A.mtx {options}"), spec_of("run s.json", file)):
        assert spec.definition == from_python.definition
        assert (spec.subject.files, spec.new_budget["seconds"]) == (["A.mtx"], 5)


@pytest.mark.parametrize(
    ("call", "file"), [(function(), None), ("tune sor", None), ("run s.json", command())]
)
def test_without_a_budget_a_resumed_study_keeps_its_own(spec_of, call, file):
    assert spec_of(call, file).new_budget is None


@pytest.mark.parametrize(
    ("options", "trials", "overtime", "change"),
    [
        ("", 200, 30, None),
        ("--measure iterations", 200, 0, None),
        ("--settle 5", 200, 5, {"settle_seconds": 5}),
        ("--target 0.5", 200, 30, ...),
        ("--target 0.5 --trials 70", 70, 0, ...),
        ("--trials 70", 70, 0, ...),
        ("--trials 70 --settle 5", 70, 5, ...),
    ],
)
def test_only_a_budget_that_nobody_stated_has_time_to_settle(
    spec_of, options, trials, overtime, change
):
    spec = spec_of(f"tune sor {options}", None)
    budget = spec.definition.budget
    assert (budget.trials, budget.overtime) == (trials, overtime)
    assert spec.new_budget == (budget.model_dump() if change is ... else change)


@pytest.mark.parametrize(
    ("call", "file", "message"),
    [
        (function(enqueue=[{"x": 2}]), None, r"^enqueue\.0\.x: 2 lies outside"),
        (function(optimizer="psoo"), None, r"^optimizer\.name: there is no"),
        (function(trails=9), None, "did you mean 'trials'"),
        (solver(goal="maximize"), None, "^goal: a solver's cost"),
        (solver(omega=2), None, "did you mean 'omegas'"),
        ("run s.json", {"goal": "maximize", "objective": "sor"}, r"^s\.json, line 2: goal"),
        ("run s.json --goal maximize", {"objective": "sor"}, "^goal: a solver's cost"),
        ("run s.json --goal maximize", {"goal": "fastest", "objective": "sor"}, "^goal: a solver"),
        ("run s.json --optimizer psoo", command(optimizer="pso"), r"^optimizer\.name"),
    ],
)
def test_a_mistake_is_refused_before_anything_runs(spec_of, call, file, message):
    with pytest.raises(trimtab.InputError, match=message):
        spec_of(call, file)


def test_each_entry_point_says_what_a_run_gets(spec_of):
    needs = {"cpus_per_trial": "all", "gpus_per_trial": 2, "memory_per_trial": "1G"}
    options = "--cpus-per-trial all --gpus-per-trial 2 --memory-per-trial 1G"
    specs = [spec_of(function(**needs)), spec_of("run s.json", command(**needs))]
    specs.append(spec_of(f"tune command {options} --param x=0..1 -- echo {{x}}"))
    assert {spec.resources.allotment(8) for spec in specs} == {Allotment(8, True, 2, 2**30)}
    overridden = spec_of("run s.json --cpus-per-trial 1", command(**needs))
    assert overridden.resources.allotment(8) == Allotment(1, False, 2, 2**30)
    with pytest.raises(trimtab.InputError, match=r"^s\.json, line \d+: cpus_per_trial: 0"):
        spec_of("run s.json", command(cpus_per_trial=0))


def test_a_timed_function_is_in_seconds_unless_it_says_otherwise(spec_of):
    calls = (function(goal="fastest", **unit) for unit in ({}, {"unit": None}, {"unit": "J"}))
    assert [spec_of(call).definition.unit for call in calls] == ["s", None, "J"]


@pytest.mark.parametrize("call", [trimtab.tune, trimtab.tune_solver, trimtab.Client.create_study])
def test_every_keyword_is_explicit_typed_and_described(call):
    parameters = dict(inspect.signature(call).parameters)
    parameters.pop("self", None)
    assert {*Definition.model_fields, *Budget.model_fields} <= parameters.keys()
    for name, parameter in parameters.items():
        assert parameter.kind is not parameter.VAR_KEYWORD
        assert parameter.annotation is not parameter.empty
        assert f"\n    {name}: " in inspect.getdoc(call)


def test_a_target_out_of_reach_ends(script):
    ran = script("""
        import trimtab
        space = {"x": trimtab.Float(0, 1)}
        print(trimtab.tune(lambda x: 1 + x, space, target=0, optimizer="random", workers=1).value)
    """).finish()
    assert 1 <= float(ran.stdout) < 1.01
    assert "target of 0 was not reached in 200 trials" in ran.stderr


def test_suggested_leave_half_of_a_small_budget_free(spec_of):
    few, many = (spec_of(f"tune linear --trials {trials}").start.settings for trials in (8, 300))
    assert few == many[:4] != many
