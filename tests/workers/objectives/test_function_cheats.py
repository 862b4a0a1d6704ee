"""Ways in which one call of a function can profit from another, or end before its work."""

import array
import dataclasses
import io
import multiprocessing
import os
import subprocess
import threading
import time
from collections import deque
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from tests.workers.sandboxes import function
from trimtab import Result
from trimtab_protocol.errors import InputError
from trimtab_workers.objective import Task
from trimtab_workers.objectives.inputs import PackedInputs
from trimtab_workers.objectives.originals import Originals


@dataclasses.dataclass(slots=True)
class Job:
    position: int
    values: np.ndarray


def advance(job):
    job.position += 1
    job.values.sort()


def shuffled():
    return np.random.default_rng(0).random(50)


CHANGES = {
    "array": (shuffled, np.ndarray.sort),
    "columns": (lambda: np.asfortranarray(shuffled().reshape(5, 10)), np.ndarray.sort),
    "strided": (lambda: shuffled()[::2], np.ndarray.sort),
    "complex": (lambda: shuffled() * 1j, np.ndarray.sort),
    "dates": (lambda: np.array([3, 1, 2], "datetime64[D]"), np.ndarray.sort),
    "objects": (lambda: np.array(["b", "a"], object), np.ndarray.sort),
    "list": (lambda: [3, 1, 2], list.sort),
    "nested": (lambda: {"rows": ([[2, 1]],)}, lambda d: d["rows"][0][0].reverse()),
    "queue": (lambda: deque([1, 2]), deque.clear),
    "memo": (dict, lambda memo: memo.update(answer=42)),
    "bytes": (lambda: bytearray(b"abc"), bytearray.clear),
    "numbers": (lambda: array.array("d", [1, 2]), array.array.reverse),
    "attributes": (lambda: SimpleNamespace(position=0, values=shuffled()), advance),
    "slots": (lambda: Job(0, shuffled()), advance),
    "sparse": (lambda: sparse.eye_array(3, format="csr"), lambda A: A.data.fill(2)),
    "table": (lambda: pd.DataFrame({"a": [2, 1]}), lambda table: table.insert(0, "b", 1)),
    "file": (lambda: io.StringIO("text"), io.StringIO.read),
}


@pytest.mark.parametrize("kind", CHANGES)
def test_what_a_call_has_changed_is_put_back(kind, tmp_path):
    def shown(value):
        return value.tell() if kind == "file" else str(value)

    make, change = CHANGES[kind]
    originals = Originals(tmp_path / "saved", [value := make()])
    assert not originals.restore()
    for _ in range(2):
        change(value)
        assert shown(value) != shown(make())
        assert originals.restore()
        assert not originals.restore()
        assert shown(value) == shown(make())


def test_a_change_to_a_huge_array_is_seen(tmp_path):
    originals = Originals(tmp_path / "saved", [values := np.arange(5e6)])
    values[:] = values[::-1]
    assert (originals.restore(), values[0], values[-1]) == (True, 0, 5e6 - 1)


def sort(values, *others):
    was_sorted = bool((np.diff(values) >= 0).all())
    values.sort()
    assert not was_sorted


@pytest.mark.process
@pytest.mark.parametrize("source", ["setup", "input", "closure", "prepare"])
def test_no_call_gets_data_that_an_earlier_one_has_sorted(source):
    enclosed = shuffled()
    call, options = {
        "setup": (sort, {"setup": shuffled}),
        "input": (sort, {"inputs": PackedInputs([("a", shuffled())])}),
        "closure": (lambda: sort(enclosed), {}),
        "prepare": (sort, {"setup": shuffled, "prepare": lambda values: values[:40]}),
    }[source]
    with function(call, is_cost=True, **options) as box:
        name = "a" if source == "input" else None
        assert [box.evaluate({}, task=Task(name)).get("error") for _ in range(3)] == [None] * 3


@pytest.mark.process
@pytest.mark.parametrize("setup", [lambda: iter([1, 2]), lambda: (n for n in range(3))])
def test_an_input_that_is_used_up_stops_the_study_with_the_remedy(setup):
    with function(lambda items: sum(items), is_cost=True, setup=setup) as box:  # noqa: SIM117
        with pytest.raises(InputError, match="fresh one for each run in `prepare`"):
            box.evaluate({})


def spin(seconds):
    end = time.monotonic() + seconds
    while time.monotonic() < end:
        pass


DETACHED = {
    "thread": lambda: threading.Thread(target=time.sleep, args=[0.3]).start(),
    "process": lambda: multiprocessing.get_context("fork").Process(target=spin, args=[0.3]).start(),
    "program": lambda: subprocess.Popen(["sleep", "0.3"]).pid,
    "orphan": lambda: os.system("sleep 0.3 &"),
}


@pytest.mark.process
@pytest.mark.parametrize("how", DETACHED)
def test_work_that_a_call_leaves_going_is_waited_for_and_timed(how):
    with function(DETACHED[how], is_cost=True, warm_up=False) as box:
        assert box.evaluate({})["value"] > 0.2
        assert "in the background" in str(box.warnings)


@pytest.mark.process
def test_a_pool_may_stay_but_not_with_work_in_hand():
    pools = []

    def solve(waits):
        if not pools:
            pools.append(ThreadPoolExecutor(1))
        task = pools[0].submit(spin, 0.3)
        return Result(metrics={"done": bool(waits and task.result() is None)})

    with function(solve, is_cost=True, warm_up=False) as box:
        assert box.evaluate({"waits": True})["metrics"] == {"done": True}
        assert box.warnings == {}
        assert box.evaluate({"waits": False})["value"] > 0.2


def test_flags_go_back_with_the_data_that_they_describe_and_only_then(tmp_path):
    table, is_filled, calls = np.zeros(9), False, []

    def solve(fills):
        nonlocal is_filled
        calls.append(fills)
        if fills and not is_filled:
            table[:], is_filled = 1, True
        return table.sum()

    originals = Originals(tmp_path / "saved", [], [solve])
    assert (solve(fills=False), originals.restore(), calls) == (0, False, [False])
    assert [(solve(fills=True), originals.restore()) for _ in range(2)] == [(9, True)] * 2


@pytest.mark.process
def test_a_thread_that_ends_before_anyone_has_looked_is_timed_too():
    def solve():
        threading.Thread(target=spin, args=[0.05]).start()

    with function(solve, is_cost=True, warm_up=False) as box:
        assert box.evaluate({})["value"] > 0.045
