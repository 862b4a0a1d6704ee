"""What counts as a disturbance, and what does not."""

import os
import sys
import time

import pytest

from benchmarks.neighbour import neighbour
from tests.workers.sandboxes import command, function
from trimtab import Result
from trimtab_workers.cgroups import quota
from trimtab_workers.processes import ThreadTimes
from trimtab_workers.sandbox.disturbance import Others, Usage, delay_of

QUIET, BUSY = Others(0.004, 0.015), Others(1.0, 0.015)
SPIN = "import time\nwhile time.process_time() < 0.2: pass"


@pytest.mark.parametrize(
    ("usage", "others", "cores", "delay", "is_exact"),
    [
        pytest.param(Usage(2, 1, [ThreadTimes(1, 1)]), BUSY, 1, 1, True, id="shares its core"),
        pytest.param(
            Usage(2, 0.1, [ThreadTimes(0.1, 0)]), BUSY, 1, 0, True, id="sleeps or reads a disk"
        ),
        pytest.param(
            Usage(1, 1, [ThreadTimes(0.25, 0.75)] * 4), BUSY, 1, 0, False, id="own threads"
        ),
        pytest.param(
            Usage(2, 1, [ThreadTimes(0.25, 0.75)] * 4), QUIET, 1, 0, False, id="and sleep"
        ),
        pytest.param(
            Usage(2, 1, [ThreadTimes(0.25, 1.75)] * 4), BUSY, 1, 1, False, id="and a neighbour"
        ),
        pytest.param(
            Usage(2, 2, [ThreadTimes(1, 1)] * 2), Others(2, 0.02), 2, 1, False, id="two cores"
        ),
        pytest.param(Usage(2, 1, [], 250), BUSY, 1, 1, False, id="children that nobody saw"),
        pytest.param(Usage(1, 1, [], 250), BUSY, 2, 0, False, id="a neighbour on another core"),
        pytest.param(
            Usage(1.5, 1, [ThreadTimes(1, 0)]), Others(0.5, 0, 0.5), 1, 1 / 3, True, id="steal"
        ),
        pytest.param(Usage(2, 1, [ThreadTimes(1, 1)]), BUSY, 0.5, 0, True, id="its own quota"),
    ],
)
def test_only_the_time_that_others_took_is_a_delay(usage, others, cores, delay, is_exact):
    assert delay_of(usage, others, cores) == (pytest.approx(delay), is_exact)


@pytest.mark.parametrize(
    ("own", "files"),
    [
        ("0::/job", {"job/cpu.max": "50000 100000", "job/cpu.stat": "throttled_usec 1500000"}),
        (
            "2:cpu,cpuacct:/job",
            {
                "cpu/job/cpu.cfs_quota_us": "50000",
                "cpu/job/cpu.cfs_period_us": "100000",
                "cpu/job/cpu.stat": "nr_throttled 3\nthrottled_time 1500000000",
            },
        ),
    ],
)
def test_throttling_is_read_from_either_kind_of_cgroup(own, files, tmp_path):
    for name, text in (files | {"own": own}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    found = quota(tmp_path, tmp_path / "own")
    assert (found.cores, found.throttled_seconds()) == (0.5, pytest.approx(1.5))


@pytest.fixture
def shared_core():
    if not os.path.exists("/proc/self/schedstat"):
        pytest.skip("the kernel does not count waits")
    everywhere = os.sched_getaffinity(0)
    os.sched_setaffinity(0, [max(everywhere)])
    try:
        with neighbour(pauses=False):
            yield
    finally:
        os.sched_setaffinity(0, everywhere)


def spin():
    until = time.thread_time() + 0.2
    while time.thread_time() < until:
        pass


def spin_by_its_own_clock():
    began = time.perf_counter()
    spin()
    return Result(time.perf_counter() - began)


@pytest.mark.process
@pytest.mark.parametrize(
    ("open_sandbox", "correction"),
    [
        (lambda: function(spin, is_cost=True), "exact"),
        (lambda: command(sys.executable, "-Sc", SPIN, is_cost=True), "exact"),
        (
            lambda: command(
                "sh", "-c", '"$@"; "$@"', "sh", sys.executable, "-Sc", SPIN, is_cost=True
            ),
            "rough",
        ),
        (lambda: function(spin_by_its_own_clock, is_cost=True), "rough"),
        (lambda: function(lambda: spin() or Result(1234), is_cost=True), None),
    ],
)
def test_a_run_that_shares_its_core_says_so(shared_core, open_sandbox, correction):
    with open_sandbox() as box:
        result = box.evaluate({})
    share, kind = box.disturbance
    assert (share > 0.2, kind) == (True, correction)
    if correction == "exact":
        assert result["value"] * (1 - share) == pytest.approx(box.usage["cpu_seconds"], rel=0.25)


@pytest.mark.process
@pytest.mark.parametrize(
    "open_sandbox",
    [
        lambda: function(spin, is_cost=True, warm_up=False),
        lambda: command(sys.executable, "-Sc", SPIN, is_cost=True, warm_up=False),
    ],
)
def test_the_wait_for_a_core_does_not_count_against_the_cap(shared_core, open_sandbox):
    with open_sandbox() as box:
        assert box.evaluate({}, cap=0.3)["status"] == "ok"
        assert box.evaluate({}, cap=0.05)["status"] == "capped"
        assert box.evaluate({}, cap=0.2, timeout=0.22)["status"] == "capped"


@pytest.mark.process
def test_a_run_that_sleeps_beside_a_neighbour_is_not_disturbed(shared_core):
    with command("sleep", "0.5", is_cost=True) as box:
        box.evaluate({})
    assert (box.disturbance[0] or 0) < 0.1
