"""Commands and functions at several sizes, in real sandboxes."""

import time

import pytest

from tests.workers.sandboxes import command, function
from trimtab_protocol.errors import InputError
from trimtab_protocol.result import Result
from trimtab_workers.objective import Task
from trimtab_workers.objectives.commands.recipe import Recipe
from trimtab_workers.objectives.commands.templates import Template
from trimtab_workers.objectives.function import FunctionObjective
from trimtab_workers.objectives.inputs import PackedInputs

process = pytest.mark.process


def at(size, name=None):
    return {"task": Task(name, size)}


def note(path, text):
    with open(path, "a") as file:
        file.write(f"{text} ")


@process
def test_a_size_reaches_every_part_of_a_command_as_it_was_given(tmp_path):
    for size in ("010", 20):
        (tmp_path / f"in-{size}").write_text(f"stdin-{size}\n")
    script = (
        "cat - {scratch}/t {scratch}/p > out-{size}; echo $N $TRIMTAB_SIZE >> out-{size}; echo 1"
    )
    with command(
        *("sh", "-c", script),
        sizes=["010", 20],
        folder=str(tmp_path),
        stdin="in-{size}",
        env={"N": "env-{size}"},
        templates=[Template("t", "t", "template-{size}\n", "utf-8", 0o600)],
        prepare=["sh", "-c", "echo prepare-{size} > {scratch}/p"],
        check=["test", "-s", "out-{size}"],
    ) as box:
        for size in ("010", 20):
            assert box.evaluate({}, **at(size))["status"] == "ok"
            parts = [f"{part}-{size}" for part in ("stdin", "template", "prepare", "env")]
            assert (tmp_path / f"out-{size}").read_text().split() == [*parts, str(size)]


@pytest.mark.parametrize(
    ("build", "options", "is_per_size"),
    [
        ("cc -O{o}", {}, False),
        ("cc -DN={size}", {}, True),
        ("cc -DN=$TRIMTAB_SIZE", {}, True),
        ("cc", {"env": {"CFLAGS": "-DN={size}"}}, True),
        ("cc n.h", {"templates": [Template("n", "n.h", "{size}", "utf-8", 0)]}, True),
        ("cc", {"templates": [Template("n", "run.ini", "{size}", "utf-8", 0)]}, False),
    ],
)
def test_a_build_is_for_one_size_only_if_it_can_see_the_size(build, options, is_per_size):
    recipe = Recipe(["a.out", "run.ini", "{size}"], ["o"], build.split(), sizes=[1, 2], **options)
    assert recipe.built_for(Task(None, 2)) == Task(None, 2 if is_per_size else None)


@process
@pytest.mark.parametrize(("built", "builds"), [("7", "7 "), ("{size}", "1 2 ")])
def test_a_kept_build_is_made_once_for_the_sizes_that_share_it(tmp_path, built, builds):
    build = ["sh", "-c", f"printf '{built} ' | tee {{scratch}}/a >> {tmp_path}/builds"]
    with command("echo", "{size}", prepare=build, build_cache=2**20, sizes=[1, 2]) as box:
        assert [box.evaluate({}, **at(size))["value"] for size in (1, 2, 1)] == [1, 2, 1]
    assert (tmp_path / "builds").read_text() == builds


def compared(log):
    """A program whose output is its size, unless it is `wrong`. Its baseline is slow."""
    script = f"printf '{{how}}-{{size}} ' >> {log}; case {{how}} in "
    script += "usual) sleep 0.3;; hangs) sleep 60;; wrong) echo;; esac; echo {size}"
    options = {"same_output_as": {"how": "usual"}, "warm_up": False, "sizes": [1, 2, 3]}
    return command("sh", "-c", script, names=["how"], is_cost=True, **options)


@process
@pytest.mark.calm
def test_the_baseline_runs_for_its_output_only_once_a_run_at_that_size_has_finished(tmp_path):
    with compared(log := tmp_path / "log") as box:
        assert box.evaluate({"how": "hangs"}, 0.2, **at(1))["status"] == "capped"
        assert box.evaluate({"how": "quick"}, 30, **at(1))["status"] == "ok"
        assert "differs from the baseline's" in box.evaluate({"how": "wrong"}, 30, **at(2))["error"]
        assert [box.evaluate({"how": "quick"}, 30, **at(n))["status"] for n in (1, 2)] == ["ok"] * 2
    assert log.read_text() == "hangs-1 quick-1 usual-1 wrong-2 usual-2 quick-1 quick-2 "


@process
@pytest.mark.calm
def test_the_baseline_ignores_its_cap_only_while_its_output_is_wanted(tmp_path):
    with compared(log := tmp_path / "log") as box:
        runs = [box.evaluate({"how": "usual"}, 0.05, **at(3))["status"] for _ in range(2)]
        assert runs == ["ok", "capped"]
        assert box.evaluate({"how": "quick"}, 30, **at(3))["status"] == "ok"
    assert log.read_text() == "usual-3 usual-3 quick-3 "


@process
def test_a_baseline_that_fails_at_a_small_size_fails_only_the_trials_there():
    options = {"names": ["x"], "same_output_as": {"x": 0}, "sizes": [1, 2]}
    with command("sh", "-c", "test {x}{size} != 01 && echo 5", **options) as box:
        assert "the baseline gave no output" in box.evaluate({"x": 1}, **at(1))["error"]
        assert box.evaluate({"x": 1}, **at(2))["value"] == 5


@process
def test_the_pace_of_a_small_size_stops_no_run_at_a_large_one():
    def solve(size):
        time.sleep(size)
        return Result(10.0)

    with function(solve, is_cost=True, warm_up=False, sizes=[0.001, 3.5]) as box:
        assert box.evaluate({}, **at(0.001))["status"] == "ok"
        assert box.evaluate({}, 10.0, **at(3.5)) == {"status": "ok", "value": 10.0}


@process
@pytest.mark.calm
def test_a_cold_start_at_a_small_size_does_not_double_a_run_that_dwarfs_it(tmp_path):
    seen = set()

    def solve(x, size):
        note(tmp_path / "calls", size)
        time.sleep(size + (0.0 if (x, size) in seen else 0.1))
        seen.add((x, size))

    with function(solve, is_cost=True, sizes=[0.001, 0.02, 2]) as box:
        for x, size in [(0.1, 0.001), (0.2, 0.001), (0.1, 0.02), (0.1, 2), (0.2, 2)]:
            assert box.evaluate({"x": x}, 30, **at(size))["status"] == "ok"
    calls = (tmp_path / "calls").read_text().split()
    assert (calls.count("0.02"), calls.count("2")) == (2, 2)


@process
@pytest.mark.parametrize(
    ("call", "steps"),
    [
        (lambda x, size: x * size, {}),
        (lambda **given: given["x"] * given["size"], {}),
        (lambda data, x: x * len(data), {"load": lambda n: [0] * n}),
        (lambda data, x, size: x * size, {"load": lambda *, size: [0] * size}),
        (lambda data, x: x * len(data), {"prepare": lambda x, size: [0] * size}),
        (lambda one, x, size: one * x * size, {"prepare": lambda x: 1}),
        (lambda one, data, x: one * x * data, {"setup": lambda: 1, "load": lambda size: size}),
        (lambda x, size: x * size, {"check": lambda value, size: value == 3 * size}),
    ],
)
def test_each_step_of_a_function_gets_the_size_if_it_takes_it(call, steps):
    FunctionObjective(call, sizes=[2, 5], **steps).require_callable(["x"])
    with function(call, sizes=[2, 5], **steps) as box:
        assert [box.evaluate({"x": 3}, **at(size))["value"] for size in (5, 2)] == [15, 6]


@process
@pytest.mark.parametrize("is_sized", [True, False])
def test_an_input_is_loaded_once_for_each_size_that_changes_it(tmp_path, is_sized):
    def load(text, size=1):
        note(tmp_path / "loads", text * size)
        return text * size

    steps = {"load": load if is_sized else lambda text: load(text), "sizes": [2, 3]}
    inputs = PackedInputs({"a": "a", "b": "b"}.items())
    with function(lambda text, size: len(text) + 10 * size, inputs=inputs, **steps) as box:
        values = [box.evaluate({}, **at(size, name))["value"] for size in (3, 2) for name in "aba"]
    assert values == ([33] * 3 + [22] * 3 if is_sized else [31] * 3 + [21] * 3)
    assert (tmp_path / "loads").read_text() == ("aa bb aaa bbb " if is_sized else "a b ")


@pytest.mark.parametrize(
    ("call", "names", "steps", "cause"),
    [
        (lambda x: x, ["x"], {}, r"function: .* arguments \(x, size\)"),
        (lambda x: x, ["x"], {"check": lambda value, size: True}, r"arguments \(x, size\)"),
        (lambda x: x, ["x"], {"load": lambda size: 1}, r"arguments \(data, x\)"),
        (lambda size: size, ["size"], {}, "space.size: .* rename the parameter"),
        (lambda data, x, size: x, ["x"], {"setup": lambda size: 1}, "setup: .* in `load`"),
    ],
)
def test_a_function_that_cannot_use_the_sizes_is_refused(call, names, steps, cause):
    with pytest.raises(InputError, match=cause):
        FunctionObjective(call, sizes=[1, 2], **steps).require_callable(names)


@process
def test_without_sizes_a_parameter_may_be_named_size():
    with function(lambda size: size, check=lambda value, size=0: size == 0) as box:
        assert box.evaluate({"size": 4})["value"] == 4
    with command("echo", "{size}", names=["size"]) as box:
        assert box.evaluate({"size": 4})["value"] == 4
