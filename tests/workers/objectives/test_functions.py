"""Users' functions in a sandbox. They are nested, so that they travel by value."""

import ctypes
import os
import subprocess
import sys
import threading
import time

import pytest

import trimtab
from tests.processes import wait_for
from tests.workers.sandboxes import are_gone, function, pids_in
from trimtab import current_cap
from trimtab_protocol.errors import InputError
from trimtab_protocol.result import Result

pytestmark = pytest.mark.process


@pytest.mark.parametrize("has_threads", [False, True])
def test_the_slot_goes_on_however_a_run_ends(has_threads, tmp_path):
    def setup():
        with (tmp_path / "setups").open("a") as marks:
            marks.write("x")
        if has_threads:
            threading.Thread(target=time.sleep, args=(600,), daemon=True).start()

    def objective(do):
        print("last words")
        return eval(do, {"ctypes": ctypes, "os": os, "sys": sys})

    endings = {
        "ctypes.PyDLL(None).sleep(600)": "passed its timeout",
        "ctypes.string_at(0)": "Segmentation fault",
        "os._exit(0)": "the run's process",
        "sys.exit(3)": "SystemExit: 3",
        "1 / 0": "ZeroDivisionError",
        "None": "give a number",
        "float('nan')": "give a finite number",
    }
    with function(objective, setup=setup) as box:
        for do, message in endings.items():
            result = box.evaluate({"do": do}, timeout=0.3 if "sleep" in do else None)
            assert result["status"] == "failed"
            assert message in result["error"]
            assert "last words" in result["error"]
            assert box.evaluate({"do": "7"}) == {"status": "ok", "value": 7}
    assert (tmp_path / "setups").read_text() == ("xxxx" if has_threads else "x")


def test_only_the_warm_call_is_timed_and_a_cap_keeps_it_warm(tmp_path):
    """The clock is the objective's own, so the values are exact."""

    state = {"now": 0.0, "is_cold": True}

    def setup():
        time.perf_counter = lambda: state["now"]

    def prepare(cost):
        state["now"] += 100

    def objective(cost):
        if cost is None:
            time.sleep(600)
        state["now"] += cost + 5 * state.pop("is_cold", False)
        (tmp_path / "log").open("a", buffering=1).write(f"{cost}\n")
        return state

    def check(state):
        state["now"] += 100

    with function(objective, is_cost=True, setup=setup, prepare=prepare, check=check) as box:
        assert box.evaluate({"cost": 2}) == {"status": "ok", "value": 2}
        capped = box.evaluate({"cost": None}, cap=0.05)
        assert (capped["status"], capped["value"]) == ("capped", pytest.approx(0.05, abs=0.01))
        assert box.evaluate({"cost": 3}) == {"status": "ok", "value": 3}
    warm_up, timed, *rehearsals, last = (tmp_path / "log").read_text().split()
    assert (warm_up, timed, set(rehearsals), last) == ("2", "2", {"2"}, "3")


def test_a_slow_first_call_is_not_held_to_the_cap():
    calls = []

    def objective():
        time.sleep(0 if calls else 0.7)
        calls.append(1)
        return Result(metrics={"calls": len(calls)})

    with function(objective, is_cost=True) as box:
        result = box.evaluate({}, cap=0.5)
        assert (result["status"], result["metrics"]) == ("ok", {"calls": 2})


@pytest.mark.parametrize("warm_up", [True, False])
def test_a_short_call_is_looped_unless_it_must_run_once(warm_up):
    calls = []

    def setup():
        time.perf_counter = lambda: len(calls) * 1e-4

    def objective():
        calls.append(1)
        return Result(metrics={"calls": len(calls)})

    with function(objective, is_cost=True, setup=setup, warm_up=warm_up) as box:
        first, second = (box.evaluate({})["metrics"]["calls"] for _ in range(2))
    assert second - first >= 30 if warm_up else (first, second) == (1, 2)


def test_a_cap_in_the_functions_own_unit_holds_after_each_kill():
    def objective(seconds):
        time.sleep(seconds)
        return Result(5000, metrics={"cap": current_cap()})

    with function(objective, is_cost=True, warm_up=False) as box:
        assert box.evaluate({"seconds": 0}, cap=7000)["metrics"] == {"cap": 7000}
        for _ in range(2):
            assert box.evaluate({"seconds": 5}, cap=9000) == {"status": "capped", "value": 9000}


def test_each_step_feeds_the_next_and_a_wrong_answer_is_no_timing():
    steps = {"setup": lambda: 10, "prepare": lambda ten, x: ten + x, "check": lambda y: y == 24}
    with function(lambda total, x: total * x, is_cost=True, **steps) as box:
        assert box.evaluate({"x": 2})["status"] == "ok"
        assert box.evaluate({"x": 3}) == {
            "status": "failed",
            "error": "the check refused the answer",
        }


def test_a_cancelled_run_takes_its_children_with_it(tmp_path):
    path = tmp_path / "pids"

    def objective():
        subprocess.run(["sh", "-c", f"sleep 600 & echo $! >{path}"], start_new_session=True)
        time.sleep(600)

    with function(objective) as box:
        assert box.evaluate({}, is_cancelled=lambda: bool(pids_in(path))) is None
        wait_for(lambda: are_gone(pids_in(path)), 10)


def test_a_notebook_function_brings_its_globals_classes_and_neighbours(start, tmp_path):
    (tmp_path / "neighbour.py").write_text("OFFSET = 100")
    cell = """if True:
        import dataclasses, neighbour
        from trimtab_workers.allotment import Allotment
        from trimtab_workers.objectives.function import FunctionObjective
        from trimtab_workers.sandbox.pickling import PickledObjective
        from trimtab_workers.sandbox.sandbox import Sandbox

        @dataclasses.dataclass
        class Model:
            slope: int

        model = Model(3)

        def shifted(by):
            return lambda x: model.slope * x + by + neighbour.OFFSET

        pickled = PickledObjective.of(FunctionObjective(shifted(20)))
        box = Sandbox(pickled, Allotment(), is_cost=False)
        print(box.evaluate({"x": 2})["value"])
    """
    assert start(sys.executable, "-c", cell).finish().stdout == "126.0\n"


@pytest.mark.parametrize(
    ("setup", "message"),
    [
        (lambda: open("/absent.mtx"), "set-up failed: FileNotFoundError"),  # noqa: SIM115
        (lambda: ctypes.string_at(0), "set-up crashed.*Segmentation fault"),
    ],
)
def test_a_broken_set_up_is_one_error(setup, message):
    with function(lambda: 0, setup=setup) as box, pytest.raises(InputError, match=message):
        box.wait_until_ready()


async def _awaited(x):
    return x


@pytest.mark.parametrize(
    ("call", "options", "message"),
    [
        (3.0, {}, "function: 3.0 cannot be called"),
        (lambda params: 0, {}, r"function: .*give it the arguments \(x\)"),
        (lambda a, b, x: 0, {"setup": dict}, r"give it the arguments \(state, x\)"),
        (lambda x: 0, {"prepare": lambda: 0}, r"prepare: .*'x'"),
        (lambda x: 0, {"setup": [1]}, r"setup: \[1\] cannot be called"),
        (_awaited, {}, "runs none of it"),
        (lambda x: (yield x), {}, "runs none of it"),
        (lambda x, lock=threading.Lock(): 0, {}, "in `setup`"),  # noqa: B008
        (lambda x: 0, {"workers": 0}, "workers: 0"),
    ],
)
def test_what_could_never_run_is_refused_at_once(call, options, message):
    with pytest.raises(InputError, match=message):
        trimtab.tune(call, {"x": trimtab.Float(0, 1)}, **options)


def test_a_conditional_parameter_needs_a_default():
    space = {"w": trimtab.Float(0, 1, when={"pc": ["ssor"]}), "pc": trimtab.Choice(["ssor", "ilu"])}
    with pytest.raises(InputError, match=r"\(pc, w=None\)"):
        trimtab.tune(lambda w, pc: 0, space)
