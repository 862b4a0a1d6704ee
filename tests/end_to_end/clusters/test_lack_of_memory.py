"""Ray's memory monitor kills slots, and the kernel kills runs."""

import sys

import psutil
import pytest

import trimtab
from tests.end_to_end.clusters.gauge import Gauge
from tests.processes import wait_for
from trimtab._launch.slot_handle import SlotHandle
from trimtab._sdk.leases import Leases
from trimtab_workers.pool.memory import KernelKills
from trimtab_workers.process_control import describe_exit

# The command line, with shorter pauses between attempts to start a slot.
HASTY = """
from trimtab_workers.pool import node
from trimtab._cli import main

node._FIRST_PAUSE_SECONDS = 0.1
main()
"""

MODULE = """
import os, pathlib, time

def wait_for(name):
    while not os.path.exists(name):
        time.sleep(0.02)

def solve(kind):
    if kind == "hungry":
        wait_for("company")
        pathlib.Path(f"{os.getpid()}.hungry").touch()
        time.sleep(600)
    if kind == "innocent" and not os.path.exists("company"):
        pathlib.Path("company").touch()
        time.sleep(600)
    if kind == "victim":
        pathlib.Path("/proc/vmstat").write_text("oom_kill 1")
    if kind in ("victim", "suicide"):
        os.kill(os.getpid(), 9)
    return len(kind)
"""

TUNE = """
import sys, trimtab, mine

kinds = ["hungry", "innocent", "victim", "suicide", "plain"]
trimtab.tune(mine.solve, {"kind": trimtab.Choice(kinds)}, optimizer="random", seed=1, workers=2,
             server=sys.argv[1], name=sys.argv[2])
"""


@pytest.fixture
def gauge(tmp_path):
    (tmp_path / "mine.py").write_text(MODULE)
    return Gauge(tmp_path)


def follow(gauge, program, is_over):
    """Memory is full for as long as a hungry run lives."""

    def look():
        pids = (int(path.stem) for path in gauge.folder.parent.glob("*.hungry"))
        gauge.show(is_full=any(map(psutil.pid_exists, pids)))
        return is_over() or program.process.poll() is not None

    wait_for(look)


def by_kind(study):
    return {record.params["kind"]: record for record in study.trials()}


def test_the_trial_at_fault_fails_with_the_cause_and_its_neighbour_does_not(
    gauge, start, server, client, name
):
    run = start(*gauge.prefix, sys.executable, "-c", TUNE, server.url, name)
    follow(gauge, run, bool)
    assert run.finish().code == 0
    records = by_kind(client.study(name))
    assert {kind for kind, record in records.items() if record.state == "ok"} == {
        "innocent",
        "plain",
    }
    assert records["innocent"].attempts == 2
    assert "its node ran out of memory (4.00 of 4.00 GiB in use)" in records["hungry"].error
    assert "most likely by the kernel" in records["victim"].error
    # The kernel counts for the whole machine, so it cannot tell two runs at one time apart.
    victim, suicide = records["victim"], records["suicide"]
    if suicide.started_at > victim.finished_at or suicide.finished_at < victim.started_at:
        assert "memory" not in suicide.error
    assert run.stderr.count("Warning: Ray killed the slot") == 1
    run.assert_nothing_left()


def test_a_run_that_is_killed_after_the_kernels_victim_is_not_taken_for_another(tmp_path):
    (counters := tmp_path / "vmstat").write_text("oom_kill 0")
    first, error = KernelKills(counters), describe_exit(-9)
    counters.write_text("oom_kill 1")
    second = KernelKills(counters)
    assert "most likely by the kernel" in first.explained(error)
    assert second.explained(error) == error


def test_a_standing_pool_outlasts_a_lack_of_memory(gauge, start, own_server, tmp_path):
    (tmp_path / "company").touch()
    options = ["--server", own_server.url, "--objective", "solve=mine:solve", "--workers", "1"]
    pool = start(*gauge.prefix, sys.executable, "-c", HASTY, "worker", *options)
    with trimtab.Client(own_server.url) as client:

        def submit(title, *kinds):
            space = {"kind": trimtab.Choice(kinds)}
            return client.create_study(title, space, objective="solve", optimizer="random", seed=1)

        first = submit("first", "hungry", "plain")
        follow(gauge, pool, lambda: first.status().stop_reason)
        hungry, plain = (by_kind(first)[kind] for kind in ("hungry", "plain"))
        assert (hungry.state, hungry.attempts, plain.state) == ("failed", 1, "ok")
        assert "ran out of memory" in hungry.error

        # Another job takes the memory. Ray kills the idle slot, and then each one that starts.
        wait_for(lambda: any(slot.info["cmdline"][0] == "ray::Slot" for slot in pool.slots()))
        gauge.show(is_full=True)
        wait_for(lambda: not pool.slots())
        second = submit("second", "plain", "other")
        wait_for(lambda: not client._has_pool_for("solve"))
        gauge.show(is_full=False)
        wait_for(lambda: second.status().stop_reason)
        assert [record.state for record in second.trials()] == ["ok"] * 2
    pool.process.terminate()
    assert pool.finish().code == 0
    assert "slots keep dying before their first trial: Ray killed the slot" in pool.stderr, (
        pool.stderr
    )


def test_tune_gives_up_on_a_machine_that_stays_over_the_threshold(start):
    command = [sys.executable, "-c", HASTY, "tune", "sor", "--workers", "1"]
    run = start(*command, RAY_memory_usage_threshold="0.0001", RAY_memory_monitor_refresh_ms="50")
    assert run.finish().code == 2
    message = " ".join(run.stderr.split())
    assert "its node ran out of memory" in message
    assert "Free some memory there" in message
    run.assert_nothing_left()


def test_an_older_service_is_told_only_that_the_slot_crashed(client, name, monkeypatch):
    def request(leases, method, path, body, **options):
        # This service refuses a key that it does not know, as an older one refuses `error`.
        body = {key.replace("error", "unknown"): value for key, value in body.items()}
        return original(leases, method, path, body, **options)

    study = client.create_study(name, {"x": trimtab.Float(0, 1)})
    handle, original = SlotHandle(study._leases).as_worker("slot"), Leases.request
    with monkeypatch.context() as patch:
        patch.setattr(Leases, "request", request)
        for _ in range(3):
            handle.leases.exchange({})
            assert handle.release(error="out of memory") == [1]
    assert "lost 3 times" in study.trials()[0].error
