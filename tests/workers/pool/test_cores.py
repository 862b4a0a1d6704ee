"""Counting cores, pinning slots and sizing thread pools."""

import os
import uuid
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

from tests.workers.sandboxes import function
from trimtab._launch.resources import Resources
from trimtab_workers.allotment import Allotment
from trimtab_workers.pool import pinning
from trimtab_workers.pool.cpus import physical_cores, usable_cores

needs_two_cores = pytest.mark.skipif(
    not hasattr(os, "sched_setaffinity") or len(physical_cores()) < 2, reason="needs two cores"
)


@pytest.mark.parametrize(
    ("limits", "slots"),
    [
        ({}, 32),
        ({"cpu.max": "max 100000"}, 32),
        ({"cpu.max": "200000 100000"}, 2),
        ({"pod/cpu.max": "250000 100000", "pod/job/cpu.max": "800000 100000"}, 2),
        ({"pod/job/cpu.max": "50000 100000"}, 1),
        ({"cpu/cpu.cfs_quota_us": "200000", "cpu/cpu.cfs_period_us": "100000"}, 2),
        ({"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, 32),
    ],
)
def test_slots_follow_the_quota_on_a_machine_of_64_threads(limits, slots, tmp_path, monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: set(range(64)), raising=False)
    files = {f"fs/cgroup/{name}": text for name, text in limits.items()} | {"own": "0::/pod/job"}
    for cpu in range(64):
        siblings = f"{cpu % 32},{cpu % 32 + 32}"
        files[f"devices/system/cpu/cpu{cpu}/topology/thread_siblings_list"] = siblings
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert physical_cores(tmp_path)[1] == [1, 33]
    assert Resources().slots(usable_cores(tmp_path, tmp_path / "own")) == slots


@needs_two_cores
@pytest.mark.process
def test_slots_get_cores_of_their_own_while_any_are_free(monkeypatch):
    monkeypatch.setattr(pinning, "_CLAIM", uuid.uuid4().hex)
    everything, cores = os.sched_getaffinity(0), len(physical_cores())

    def cpus_of_a_slot(count):
        with pinning.pinned(count):
            return os.sched_getaffinity(0)

    with ThreadPoolExecutor(1) as other:
        # Affinity belongs to a thread, so this one must exist before any is pinned.
        assert other.submit(cpus_of_a_slot, 1).result() < everything
        with pinning.pinned(1), function(lambda cpus: int(os.sched_getaffinity(0) == cpus)) as box:
            mine = os.sched_getaffinity(0)
            assert sorted(mine) in physical_cores()
            assert box.evaluate({"cpus": mine})["value"] == 1
            assert not mine & other.submit(cpus_of_a_slot, 1).result()
            assert other.submit(cpus_of_a_slot, cores).result() == everything
    assert os.sched_getaffinity(0) == everything


@needs_two_cores
@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.process
def test_blas_has_as_many_threads_as_the_slot_has_cores(threads, monkeypatch):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", str(3 - threads))

    def blas_threads():
        import numpy  # noqa: F401
        import threadpoolctl

        return threadpoolctl.threadpool_info()[0]["num_threads"]

    with function(blas_threads, allotment=Allotment(threads)) as box:
        assert box.evaluate({})["value"] == threads


def test_no_more_slots_start_than_fit_into_memory():
    third = psutil.virtual_memory().total // 3
    assert [Resources(memory_per_trial=size).slots(64) for size in (third, 9 * third)] == [3, 1]
    assert Resources(cpus_per_trial="all").slots(64) == 1
