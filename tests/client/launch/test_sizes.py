"""What sizes and a budget of cost mean before a study starts, and in its runs by hand."""

import subprocess
from contextlib import ExitStack
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

import trimtab
from tests.client.commands import study_of
from tests.client.launch.test_spec import LINE, spec_of  # noqa: F401
from trimtab._cli.options import sizes_from
from trimtab._comparing.contest import Terms
from trimtab._comparing.verify import contest_of
from trimtab._launch import running
from trimtab._launch.by_hand.earlier_runs import EarlierRuns
from trimtab._launch.by_hand.last_check import LastCheck
from trimtab._launch.by_hand.runs import Hand
from trimtab._launch.commands.command_line import recorded_script
from trimtab._launch.dry_run import dry_run
from trimtab._launch.resources import Resources
from trimtab._launch.spec import Asked, Start, StudySpec
from trimtab_protocol.errors import InputError
from trimtab_protocol.schemas import Best, Speedup

SIZES = {"sizes": [80, 200, 700]}


@pytest.mark.parametrize(
    ("text", "sizes"),
    [
        ("80,200, 700", [80, 200, 700]),
        ("0.5,1.0", [0.5, 1.0]),
        ("0.50,010,1e6", ["0.50", "010", "1e6"]),
        ("512,64k,large,inf", [512, "64k", "large", "inf"]),
    ],
)
def test_a_size_is_a_number_only_if_that_keeps_its_spelling(text, sizes):
    assert repr(sizes_from(text)) == repr(sizes)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        *((text, "put one comma") for text in ("", "1,,2", "1,2,", "80 200")),
        *((text, "from the smallest") for text in ("200,80", "1e6,1e4", "10,010")),
    ],
)
def test_a_bad_list_of_sizes_is_refused(text, cause):
    with pytest.raises(InputError, match=f"^--sizes .*{cause}"):
        sizes_from(text)


@pytest.mark.parametrize(
    ("command", "space", "keys", "cause"),
    [
        (["echo", "{n}"], "n", SIZES, r"^sizes: the command has no \{size\}"),
        (["echo", "{n}", "{{size}}"], "n", SIZES, r"^sizes: the command has no \{size\}"),
        (["echo", "{n}", "-s{sizes}"], "n", SIZES, "did you mean 'size'"),
        (["echo", "{size}"], "size", SIZES, "^space.size: .* rename the parameter"),
        (["echo", "{n}", "-s{size}"], "n", {}, "has no sizes; give them"),
        (["python3", "-c", "range({n}, {size})"], "n", {}, "has no sizes; give them"),
        (["echo", "{size}"], "size", {}, None),
        (["python3", "-c", "size = {n}; print(f'{size}')"], "n", {}, None),
        (["sh", "-c", "echo {n} $TRIMTAB_SIZE"], "n", SIZES, None),
    ],
)
def test_a_command_and_its_sizes_must_go_together(command, space, keys, cause):
    with pytest.raises(InputError, match=cause) if cause else ExitStack():
        study_of(*command, space={space: [1, 2]}, keys=keys)


@pytest.mark.parametrize(
    ("words", "line"),
    [
        (["echo", "{n}", "-s{size}"], "echo 2 -s700"),
        (["sh", "-c", "x {n} $TRIMTAB_SIZE"], "TRIMTAB_SIZE=700 sh -c 'x 2 $TRIMTAB_SIZE'"),
    ],
)
def test_the_line_to_paste_has_the_real_size(words, line):
    spec = study_of(*words, space={"n": [1, 2]}, keys=SIZES)
    assert spec.subject.script({"n": 2}) == recorded_script(spec.definition, {"n": 2}) == line


def test_a_changed_file_of_a_size_changes_the_fingerprint(tmp_path):
    spec = study_of("cat", "{n}", "in-{size}", space={"n": [1]}, keys=SIZES, folder=tmp_path)
    (tmp_path / "in-700").write_text("a")
    before = spec.subject.fingerprint()
    (tmp_path / "in-700").write_text("b")
    assert spec.subject.fingerprint() != before


def test_only_kept_builds_name_their_parameters_and_only_to_a_service_that_knows_the_key():
    options = {"space": {"o": [1, 2], "n": [1, 2]}, "prepare": ["echo", "{o}"]}
    assert not study_of("echo", "{n}", **options).definition.build_parameters
    definition = study_of("echo", "{n}", cache_builds=True, **options).definition
    assert definition.build_parameters == ["o"]

    def create(given):
        if "build_parameters" in given.model_dump():
            raise InputError("build_parameters: unknown key; remove it")
        return given

    assert running._created(SimpleNamespace(_create=create), definition).space == definition.space


def test_each_entry_point_takes_sizes_and_a_cost(spec_of):  # noqa: F811
    words = ["echo", "{x}", "{size}"]
    file = {"space": LINE, "objective": words, "budget": {"cost": 9}, **SIZES}
    keys = {"goal": "fastest", "sizes": np.array([80, 200, 700]), "cost": 9}
    for spec in (
        spec_of(f"tune command --sizes 80,200,700 --cost 9 --param x=0..1 -- {' '.join(words)}"),
        spec_of("run s.json", file),
        spec_of("run s.json --cost 9", file | {"budget": {"trials": 5}}),
        spec_of(lambda: trimtab.tune(lambda x, size: x, LINE, **keys)),
    ):
        budget = spec.definition.budget
        assert spec.definition.sizes == [80, 200, 700]
        assert (budget.cost, budget.trial_limit, budget.overtime) == (9, None, 0)
        assert spec.new_budget["cost"] == 9


def test_a_function_gets_numbers_and_a_command_what_was_written(spec_of):  # noqa: F811
    function = {"space": LINE, "objective": "builtins:dict"}
    assert spec_of("run s.json --sizes 010,1e3,big", function).definition.sizes == [10, 1e3, "big"]
    command = {"space": LINE, "objective": ["echo", "{x}", "{size}"], "sizes": [1e3, 1e6]}
    assert spec_of("run s.json --sizes 1e3,1e6", command).definition.sizes == ["1e3", "1e6"]
    with pytest.raises(InputError, match=r"line \d+: sizes: .* write 1000000, or put"):
        spec_of("run s.json")
    with pytest.raises(InputError, match="sizes: a test problem takes none"):
        spec_of("tune problem sphere --sizes 1,2")


@pytest.mark.parametrize(
    ("sizes", "trials", "small", "real"),
    [
        ([1, 2, 3, 4], 100, [(5, 1), (6, 1), (5, 2), (6, 2)], []),
        ([1, 2, 3, 4], 6, [(5, 1), (6, 1), (5, 2)], []),
        ([1, 2], 100, [(5, 1), (6, 1)], []),
        ([2], 100, [], [5, 6]),
    ],
)
def test_suggested_settings_are_tried_at_the_two_smallest_sizes(sizes, trials, small, real):
    spec = study_of("echo", "{n}", "{size}", space={"n": [4, 5, 6]}, keys={"sizes": sizes})
    keys = {"space": spec.definition.model_dump()["space"], "sizes": sizes}
    asked = Asked(keys | {"budget": {"trials": trials}}, Resources(), Start())
    start = StudySpec.of(asked, replace(spec.subject, suggested=[{"n": 5}, {"n": 6}])).start
    assert [(params["n"], size) for params, size in start.at_small_sizes] == small
    assert [params["n"] for params in start.settings] == real


@pytest.mark.process
def test_the_dry_run_and_the_line_to_paste_run_at_the_real_size():
    spec = study_of("echo", "{size}.{n}", space={"n": [5]}, keys=SIZES | {"goal": "minimize"})
    found = dry_run(spec)
    assert (found["size"], found["result"]["value"]) == (700, 700.5)
    assert subprocess.check_output(["sh", "-c", spec.subject.script({"n": 5})]) == b"700.5\n"


def stopped_study(baseline_seconds, low, high=None, **options):
    """A study whose comparison has stopped its baseline, and its answer."""
    keys = {"baseline": {"pause": baseline_seconds}, "sizes": [1, 2]}
    script = "test {size} = 2 && sleep {pause} && echo done"
    space = {"pause": [0.1, baseline_seconds]}
    spec = study_of("sh", "-c", script, space=space, keys=keys, **options)
    best = Best(
        params={"pause": 0.1},
        value=0.1,
        samples=3,
        interval=None,
        feasible=True,
        confirmed=True,
        speedup=Speedup(ratio=low, low=low, high=high, at_least=True),
        baseline_value=None,
        gain_proven=True,
        warnings=[],
        changes=[{"name": "pause", "from": baseline_seconds, "to": 0.1, "share": None}],
    )
    return spec, best


@pytest.mark.process
@pytest.mark.calm
@pytest.mark.parametrize(
    ("study", "verdict", "finding"),
    [
        ({"baseline_seconds": 999, "low": 3}, "passed", "baseline was stopped after 3.00× as long"),
        ({"baseline_seconds": 0.11, "low": 20}, "failed", "By hand, the gain was"),
        ({"baseline_seconds": 2, "low": 2, "high": 3}, "passed", "By hand, the gain was"),
        ({"baseline_seconds": 2, "low": 2, "same_output": True}, "passed", "the gain was"),
    ],
)
def test_the_last_check_bears_out_only_what_was_proven(tmp_path, study, verdict, finding):
    (folder := tmp_path / "work").mkdir()
    spec, best = stopped_study(**study, folder=folder)
    by_hand = spec.subject.by_hand
    check = LastCheck(Hand(spec, by_hand, tmp_path), EarlierRuns(by_hand), best, []).made("")
    assert (check.last_check, bool(check.warnings)) == (verdict, verdict == "failed")
    assert finding in check.finding


@pytest.mark.process
@pytest.mark.calm
def test_verify_stops_a_baseline_that_has_never_finished():
    spec, best = stopped_study(999, 3)
    status = SimpleNamespace(name="s", definition=spec.definition, best=best)
    with ExitStack() as stack:
        found = contest_of(status, spec.subject, Terms.of(None, None), None, stack).run()
    assert found.gain_proven
    assert found.speedup.high is None
    assert str(found.speedup).startswith("at least 3.")
