"""Each run's processor time and memory, and the limit on memory."""

import multiprocessing
import subprocess
import sys
import time

import pytest

from tests.workers.sandboxes import command, function, shell
from trimtab import Result
from trimtab_protocol.errors import InputError
from trimtab_workers.allotment import Allotment, bytes_in

on_linux = pytest.mark.skipif(sys.platform != "linux", reason="needs /proc")
MIB = 2**20
LIMITED = Allotment(memory=150 * MIB)
# Holds so many MiB, uses so many seconds of processor time in all, and then sleeps.
WORK = """
import sys, time
size, seconds, pause = map(float, sys.argv[1:])
held = b"x" * int(size * 2**20)
while time.process_time() < seconds: pass
time.sleep(pause)
"""


@pytest.fixture
def work(tmp_path):
    (tmp_path / "work.py").write_text(WORK)
    return f"{sys.executable} -S {tmp_path}/work.py"


@on_linux
@pytest.mark.process
def test_a_commands_figures_cover_its_children_and_nothing_else(work):
    with shell(is_cost=True, warm_up=False, prepare=[*work.split(), "200", "0.3", "0"]) as box:
        box.evaluate({"do": f"{work} 60 0.3 1 & {work} 60 0.3 1; wait"})
        assert 0.6 <= box.usage["cpu_seconds"] < 0.85
        assert 120 * MIB < box.usage["peak_memory"] < 160 * MIB
        for do, cap in ((f"{work} 40 0.1 0; exit 1", None), (f"{work} 40 0.1 600", 1.5)):
            assert box.evaluate({"do": do}, cap=cap)["status"] != "ok"
            assert 0.1 <= box.usage["cpu_seconds"] < 0.3
            assert 40 * MIB < box.usage["peak_memory"] < 60 * MIB
        box.evaluate({"do": "sleep 0.5"})
        assert box.usage["cpu_seconds"] < 0.1
        assert 0 < box.usage["peak_memory"] < 10 * MIB


@on_linux
@pytest.mark.process
def test_a_functions_figures_are_those_of_this_call(work):
    def solve(size, child="0 0 0", pause=0):
        held = b"x" * (size * MIB)
        subprocess.run([*work.split(), *child.split()])
        time.sleep(pause)
        return len(held)

    with function(solve, is_cost=True, warm_up=False) as box:
        peaks = []
        for params in ({"size": 200}, {"size": 0}, {"size": 50, "child": "70 0.4 1"}):
            box.evaluate(params)
            peaks.append(box.usage["peak_memory"] / MIB)
        assert [peak - peaks[1] for peak in peaks] == pytest.approx([200, 0, 120], abs=15)
        assert 0.4 <= box.usage["cpu_seconds"] < 0.7
        box.evaluate({"size": 90, "child": "0 0.2 0", "pause": 600}, cap=1.5)
        assert box.usage["peak_memory"] / MIB - peaks[1] == pytest.approx(90, abs=15)
        assert 0.19 <= box.usage["cpu_seconds"] < 0.5


@on_linux
@pytest.mark.process
def test_a_lasting_pool_counts_and_what_it_shares_counts_once():
    def spin(seconds):
        until = time.process_time() + seconds
        while time.process_time() < until:
            pass

    def setup():
        data, (ours, theirs) = b"x" * (80 * MIB), multiprocessing.Pipe()

        def serve():
            while True:
                theirs.send(spin(theirs.recv()))

        for target in (serve, lambda: time.sleep(600), lambda: time.sleep(600)):
            multiprocessing.get_context("fork").Process(target=target).start()
        return data, ours

    def solve(state):
        state[1].send(0.3)
        return state[1].recv() or 0

    with function(solve, setup=setup, allotment=LIMITED) as box:
        for _ in range(2):
            assert box.evaluate({})["status"] == "ok"
            assert 0.29 <= box.usage["cpu_seconds"] < 0.5
            assert box.usage["peak_memory"] > 80 * MIB


@pytest.mark.process
def test_the_users_own_metric_of_that_name_stands():
    with function(lambda: Result(1, metrics={"peak_memory": 7})) as box:
        box.evaluate({})
        assert box.usage["peak_memory"] == 7


@on_linux
@pytest.mark.process
def test_a_command_over_its_memory_fails_with_that_cause(work):
    together = f"{work} 90 0 600 & (setsid {work} 90 0 600 &); wait"
    with shell(is_cost=True, allotment=LIMITED) as box:
        for do in (f"{work} 3000 0 600", f"{work} 160 0 0", together):
            result = box.evaluate({"do": do})
            assert result["status"] == "failed"
            assert "more than its limit of 150 MiB (--memory-per-trial)" in result["error"]
            assert box.usage["peak_memory"] < 2000 * MIB
        assert box.evaluate({"do": f"{work} 100 0 0"})["status"] == "ok"
    with command("true", prepare=[*work.split(), "300", "0", "600"], allotment=LIMITED) as box:
        assert "--memory-per-trial" in box.evaluate({})["error"]


@on_linux
@pytest.mark.process
def test_a_function_over_its_memory_fails_but_addresses_are_free():
    def solve(used):
        import mmap

        reserved = mmap.mmap(-1, 2**32)
        return len(b"x" * (used * MIB)) + len(reserved)

    with function(solve, allotment=LIMITED) as box:
        assert "--memory-per-trial" in box.evaluate({"used": 400})["error"]
        assert box.evaluate({"used": 50})["status"] == "ok"


def test_sizes():
    sizes = {"512M": 512 * MIB, "1.5 GiB": 1536 * MIB, "2gb": 2e9, "2e9": 2e9, 2e16: 2e16, MIB: MIB}
    assert {size: bytes_in("memory", size) for size in sizes} == sizes
    for size in ("", "4", 512, "-1G", "lots", "1e999", True):
        with pytest.raises(InputError, match=r"memory: .* like 512M"):
            bytes_in("memory", size)
