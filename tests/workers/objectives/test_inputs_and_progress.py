"""Inputs and reports in real sandboxes."""

import re
import sys
import time
from contextlib import closing

import numpy as np
import pytest

import trimtab
from tests.workers.sandboxes import ONE_CORE, Box, command, function
from trimtab_protocol.errors import InputError
from trimtab_workers.objective import Task
from trimtab_workers.objectives.commands.command import CommandObjective
from trimtab_workers.objectives.commands.progress import ProgressReader
from trimtab_workers.objectives.commands.recipe import Recipe
from trimtab_workers.objectives.function import FunctionObjective
from trimtab_workers.objectives.inputs import InputCache, PackedInputs
from trimtab_workers.sandbox.pickling import PickledObjective

process = pytest.mark.process


def stop_at(last, heard):
    return lambda step, value: heard.append((step, value)) or step >= last


@process
def test_an_input_is_loaded_once_even_if_a_run_is_killed(tmp_path):
    def load(array):
        with open(tmp_path / "loads", "a") as file:
            file.write("x")
        return array + 1

    def call(state, array, pause):
        time.sleep(pause)
        return state + array.sum()

    inputs = PackedInputs({"a": np.zeros(9999), "b": np.ones(2)}.items())
    with function(call, inputs=inputs, load=load, setup=lambda: 0.5) as box:
        for _ in range(2):
            assert [box.evaluate({"pause": 0}, task=Task(n))["value"] for n in "ab"] == [
                9999.5,
                4.5,
            ]
            assert box.evaluate({"pause": 9}, None, 0.05, task=Task("a"))["status"] == "failed"
        assert "was not given" in box.evaluate({"pause": 0}, task=Task("c"))["error"]
    assert (tmp_path / "loads").read_text() == "xx"


def test_the_input_cache_keeps_within_its_bytes():
    loads = []
    cache = InputCache(
        "abcdefgh", lambda name: loads.append(name) or bytes(10**7), most_bytes=5 * 10**7
    )
    assert "".join(loads) == "abc"
    for name in "adedfghhbd":
        assert len(cache.get(name)) == 10**7
    assert "".join(loads) == "abcdefghd"


def test_packed_inputs_leave_no_files_and_can_travel_without_them():
    packed = PackedInputs([("a", np.arange(9999))])
    folder = packed.sources["a"].parent
    packed.embed()
    sources = packed.sources
    del packed
    assert not folder.exists()
    assert isinstance(sources["a"], bytes)
    with pytest.raises(InputError, match=r"out cannot be sent.*`load`"):
        PackedInputs([("out", (n for n in "ab"))])


def test_a_function_must_take_its_input():
    with pytest.raises(InputError, match=r"arguments \(input, x\)"):
        FunctionObjective(lambda x: x, inputs=PackedInputs([("a", 1)])).require_callable(["x"])


@process
def test_a_command_gets_its_input_and_is_checked_against_that_inputs_output(tmp_path):
    (tmp_path / "a b").write_text("1")
    (tmp_path / "c").write_text("2")
    inputs = {"first": [str(tmp_path / "a b")], "second": [str(tmp_path / "c")] * 2}
    script = 'cat {input}; test "{x}$TRIMTAB_INPUT" != 1second || echo 0'
    with command("sh", "-c", script, names=["x"], inputs=inputs, same_output_as={"x": 0}) as box:
        runs = [box.evaluate({"x": x}, task=Task(name)) for x in (1, 2) for name in inputs]
        assert [run.get("value") for run in runs] == [1, None, 1, 22]
        assert "differs from the baseline's" in runs[1]["error"]
        assert "was not given" in box.evaluate({"x": 0}, task=Task("/etc/passwd"))["error"]


@process
def test_a_build_that_sees_the_input_is_not_shared():
    inputs, build = {n: [n] for n in "12"}, ["sh", "-c", "echo {input} >{scratch}/built"]
    recipe = Recipe(["cat", "{scratch}/built"], [], build, build_cache=2**20, inputs=inputs)
    with closing(
        Box(PickledObjective.of(CommandObjective(recipe)), ONE_CORE, is_cost=False)
    ) as box:
        assert [box.evaluate({}, task=Task(name))["value"] for name in "121"] == [1, 2, 1]


@process
@pytest.mark.parametrize("caught", [Exception, BaseException])
def test_report_ends_a_function_even_if_it_catches_the_stop(caught):
    def call():
        for step in range(1, 9):
            try:
                trimtab.report(np.int64(step), float("nan") if step == 2 else np.float32(0.5))
            except caught:
                break
        return 1.0

    with function(call) as box:
        assert box.evaluate({}, advise=stop_at(3, heard := [])) == {"status": "pruned"}
        assert heard == [(1, 0.5), (3, 0.5)]
        assert box.evaluate({})["value"] == 1.0


@process
def test_waiting_for_the_service_is_neither_timed_nor_capped():
    with function(lambda: trimtab.report(1, 1), is_cost=True, warm_up=False) as box:
        result = box.evaluate({}, 0.5, advise=lambda *_: time.sleep(1.5))
        assert (result["status"], result["value"] < 0.5) == ("ok", True)


@process
def test_a_report_that_is_no_number_fails_the_run():
    trimtab.report("outside", "a run")
    with function(lambda: trimtab.report(1, "loss")) as box:
        assert "the value is 'loss'; give a number" in box.evaluate({})["error"]


@process
def test_a_command_is_stopped_by_what_it_prints():
    script = "for i in 1 2 3; do echo epoch $i loss 0.$i >&2; done; sleep {x}; echo 7"
    with command("sh", "-c", script, names=["x"], progress=r"epoch (\d+) loss (\S+)") as box:
        assert box.evaluate({"x": 999}, advise=stop_at(3, heard := [])) == {"status": "pruned"}
        assert heard == [(1, 0.1), (2, 0.2), (3, 0.3)]
        assert box.evaluate({"x": 0}, advise=stop_at(9, []))["value"] == 7
        assert not box.warnings


@process
def test_a_slow_service_is_not_asked_again_about_a_command_that_it_has_stopped():
    heard = []

    def advise(step, value):
        time.sleep(0.1)
        return stop_at(3, heard)(step, value)

    with command("sh", "-c", "seq 9; sleep 999", progress=r"^(\d)$") as box:
        assert box.evaluate({}, advise=advise) == {"status": "pruned"}
    assert heard == [(1, 1), (2, 2), (3, 3)]


@process
@pytest.mark.parametrize(
    ("pattern", "hint"), [(r"loss (\S+)", "stdbuf"), (r"error (\S+)", "matched no")]
)
def test_progress_that_cannot_be_used_gets_a_warning(pattern, hint):
    code = "import time; time.sleep(1); print('loss 1\\n' * 5, 3)"
    with command(sys.executable, "-c", code, progress=pattern) as box:
        box.evaluate({}, advise=lambda *_: False)
        assert hint in "".join(box.warnings)


@pytest.mark.parametrize(
    ("pattern", "expected"),
    [
        (r"r=(\S+)", [(1, 0.5), (2, 0.025)]),
        (r"r=(?P<value>\S+) it=(?P<step>\d+)", [(10, 0.5), (20, 0.025)]),
        (r"r=(\S+) it=(?P<step>\d+)$", [(10, 0.5), (20, 0.025)]),
    ],
)
@pytest.mark.parametrize("size", [1, 7, 99])
def test_progress_is_read_however_it_was_flushed(pattern, expected, size):
    heard, text = [], b"r=0.5 it=10\rr=oops it=15\r\nr=2.5D-2 it=20\n"
    listen = ProgressReader(
        re.compile(pattern, re.MULTILINE), lambda *pair: heard.append(pair)
    ).listener()
    for start in range(0, len(text), size):
        listen(text[start : start + size])
    assert heard == expected
