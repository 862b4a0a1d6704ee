"""Programs with threads, processes and MPI ranks."""

import os
import shutil
import subprocess
import sys
import threading
import uuid
from contextlib import ExitStack
from pathlib import Path

import pytest

from tests import mpi
from tests.processes import wait_for
from tests.workers.sandboxes import command, function, shell
from trimtab_workers.allotment import Allotment
from trimtab_workers.pool import pinning
from trimtab_workers.pool.cpus import physical_cores
from trimtab_workers.sandbox import watch

pytestmark = [
    pytest.mark.process,
    pytest.mark.skipif(
        sys.platform != "linux" or len(physical_cores()) < 2, reason="needs two cores"
    ),
]

SPIN = "timeout 0.5 sh -c 'while :; do :; done'"
# It ends with its work and not with the clock, so a busy machine leaves as much of it to see.
WORK = "seq 20000000 >/dev/null"
POLL = "for i in 1 2 3 4 5 6 7 8 9; do sleep 0.05; done"
SHARING = r"""
#include <mpi.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>
int main(int count, char **words) {
    char line[999];
    MPI_Init(0, 0);
    MPI_Barrier(MPI_COMM_WORLD);
    sprintf(line, "grep -o '/dev/shm/[^ ]*' /proc/%d/maps >>%s", getpid(), words[1]);
    return system(line) + sleep(600);
}
"""


@pytest.fixture(autouse=True)
def one_core(monkeypatch):
    monkeypatch.setattr(pinning, "_CLAIM", uuid.uuid4().hex)
    with pinning.pinned(1):
        yield


@pytest.fixture(params=[0, 4], ids=["quiet", "busy"])
def neighbours(request, one_core):
    """Call it once the sandbox is ready, which would otherwise take long."""
    with ExitStack() as stack:

        def start():
            for _ in range(request.param):
                other = stack.enter_context(subprocess.Popen(["sh", "-c", "while :; do :; done"]))
                stack.callback(other.kill)

        yield start


@pytest.mark.parametrize(
    "do",
    [
        f"{WORK} & {WORK}; wait",
        "for i in $(seq 25); do for j in 1 2 3 4; do seq 800000 >/dev/null & done; wait; done",
    ],
    ids=["lasting", "passing"],
)
def test_more_busy_processes_than_cores_are_noticed_in_any_run(do, neighbours):
    with shell(is_cost=True, warm_up=False) as box:
        box.evaluate({"do": f"{WORK}; {WORK}; {WORK}"})
        assert box.warnings == {}
        neighbours()
        box.evaluate({"do": do})
        assert "Set --cpus-per-trial to" in box.warnings["oversubscription"]


@pytest.mark.parametrize(
    ("allotment", "scripts"),
    [
        (
            Allotment(),
            [
                f"sleep 0.5 & sleep 0.5 & {SPIN}; wait",
                f"timeout 9 timeout 9 timeout 9 {SPIN}",
                f"{POLL} & {POLL} & {SPIN}; wait",
                "for i in $(seq 20); do seq 800000 >/dev/null; done",
            ],
        ),
        (Allotment(2), [f"{SPIN} & {SPIN}; wait"]),
        (Allotment(1, is_whole=True), [f"{SPIN} & {SPIN}; wait"]),
    ],
    ids=["one core", "two cores", "whole machine"],
)
def test_neither_launchers_nor_neighbours_are_taken_for_oversubscription(
    allotment, scripts, neighbours
):
    with shell(is_cost=True, warm_up=False, allotment=allotment) as box:
        box.wait_until_ready()
        neighbours()
        for do in scripts:
            box.evaluate({"do": do})
            assert (do, box.warnings) == (do, {})


def test_oversubscription_is_noticed_however_dear_a_look_is(monkeypatch):
    monkeypatch.setattr(watch, "THRESHOLDS", watch.Thresholds(first_pause=0.1, pause_per_cost=1e9))
    with shell(is_cost=True, warm_up=False) as box:
        box.evaluate({"do": f"{WORK} & {WORK}; wait"})
        assert "oversubscription" in box.warnings


def test_a_functions_threads_are_noticed_even_in_a_run_that_is_capped():
    def solve():
        import hashlib

        for _ in range(3):
            arguments = "sha256", b"", b"", 10**9
            threading.Thread(target=hashlib.pbkdf2_hmac, args=arguments).start()
        threading.Event().wait()

    with function(solve, is_cost=True, warm_up=False) as box:
        box.evaluate({}, cap=0.8)
        assert "kept 3 threads" in box.warnings["oversubscription"]
        assert "cpus_per_trial (--cpus-per-trial)" in box.warnings["oversubscription"]


@pytest.mark.skipif(not shutil.which("gcc"), reason="needs gcc")
def test_openmp_is_noticed_though_it_keeps_to_one_thread(tmp_path):
    source = "#include <unistd.h>\nint main() {\n#pragma omp parallel\nusleep(300000);\n}"
    build = ["gcc", "-fopenmp", "-xc", "-", "-o", tmp_path / "omp"]
    subprocess.run(build, input=source, text=True, check=True)
    for env, topics in (({}, ["openmp"]), ({"OMP_NUM_THREADS": "1"}, [])):
        with command(f"{tmp_path}/omp", is_cost=True, env=env) as box:
            box.evaluate({})
            assert list(box.warnings) == topics


def test_a_run_that_binds_itself_elsewhere_is_moved_back():
    mine, other = min(os.sched_getaffinity(0)), 0
    do = f"taskset -c {other} sh -c 'sleep 1.2; taskset -cp $$'"
    with shell(is_cost=True, metric=r"list: (\d+)", warm_up=False) as box:
        assert box.evaluate({"do": do})["value"] == mine != other
        assert "--bind-to" in box.warnings["binding"]


@pytest.mark.parametrize(
    ("words", "exported", "seen"),
    [("true", {}, "2 2"), ("true", {"OMP_NUM_THREADS": "5"}, "5 -"), ("mpiexec", {}, "- -")],
)
def test_with_the_whole_machine_the_owners_thread_counts_stand(words, exported, seen, monkeypatch):
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
        monkeypatch.delenv(name, raising=False)
    for name, text in exported.items():
        monkeypatch.setenv(name, text)
    script = (
        "echo ${OMP_NUM_THREADS:--} ${OPENBLAS_NUM_THREADS:--} $OMPI_MCA_hwloc_base_binding_policy"
    )
    with command(
        "sh", "-c", f"{script}; exit 1", words, allotment=Allotment(2, is_whole=True)
    ) as box:
        assert box.evaluate({})["error"].endswith(f"Output:\n{seen}")


@pytest.mark.parametrize("ending", ["cap", "function's cap", "close"])
def test_mpi_is_asked_to_end_and_leaves_no_shared_memory(ending, tmp_path):
    mpi.require("mpicc")
    program, listing = tmp_path / "sharing", tmp_path / "segments"
    subprocess.run(["mpicc", "-xc", "-", "-o", program], input=SHARING, text=True, check=True)
    variables = [f"{name}={text}" for name, text in mpi.VARIABLES.items()]
    words = [*mpi.ISOLATED, "env", *variables, "mpiexec", "-n", "2", str(program), str(listing)]
    options = {"is_cost": True, "warm_up": False}

    def segments():
        return listing.read_text().split() if listing.exists() else []

    def leave():
        if segments():
            raise KeyboardInterrupt

    if ending == "close":
        with pytest.raises(KeyboardInterrupt), command(*words, **options) as box:
            box.evaluate({}, is_cancelled=leave)
    else:
        is_command = ending == "cap"
        opened = (
            command(*words, **options)
            if is_command
            else function(lambda: subprocess.run(words), **options)
        )
        with opened as box:
            assert box.evaluate({}, cap=4)["status"] == "capped"
    assert segments()
    wait_for(lambda: not any(Path(segment).exists() for segment in segments()), 10)
