"""Cores and GPUs of slots on real Ray. The GPUs are declared, and none is real."""

import json
import os
import sys

import pytest

from tests import mpi
from tests.processes import TRIMTAB
from trimtab_workers import gpus
from trimtab_workers.pool.cpus import usable_cores

needs_two_cores = pytest.mark.skipif(usable_cores() < 2, reason="needs two cores")
TUNE = ["tune", "command", "--param", "x=1..99", "--trials", "8", "--no-caps"]
# Each run waits until both slots have written a line, so both are sure to take part.
BOTH = (
    "echo $TRIMTAB_SCRATCH {x} >>slots; "
    "until [ $(cut -d' ' -f1 slots | sort -u | wc -l) = 2 ]; do sleep 0.1; done"
)

DECLARED = """
    import subprocess, sys
    from trimtab_workers.pool.cluster import loopback_only

    with loopback_only():
        from ray.cluster_utils import Cluster

        node = dict(num_cpus=4, num_gpus=2, resources={"TPU": 0}, node_ip_address="127.0.0.1",
                    object_store_memory=100 * 2**20, include_dashboard=False)
        cluster = Cluster(initialize_head=True, head_node_args=node)
        try:
            at = sys.argv.index("--")
            sys.argv[at:at] = ["--ray", cluster.address]
            subprocess.run([sys.executable, "-m", "trimtab", *sys.argv[1:]], check=True)
        finally:
            cluster.shutdown()
"""


def seen(tmp_path):
    """What the runs of each slot wrote."""
    slots = {}
    for line in (tmp_path / "seen").read_text().splitlines():
        slot, _, text = line.partition(" ")
        slots.setdefault(slot, set()).add(text)
    return sorted(map(sorted, slots.values()))


def showing(variable):
    return ["--", "sh", "-c", f"{BOTH}; echo $TRIMTAB_SCRATCH ${variable} >>seen"]


@pytest.mark.parametrize(
    ("variable", "listed", "count", "shares"),
    [
        ("CUDA_VISIBLE_DEVICES", "GPU-a,GPU-b", 1, [["GPU-a"], ["GPU-b"]]),
        ("ROCR_VISIBLE_DEVICES", "4,5,6,7,8", 2, [["4,5"], ["6,7"]]),
    ],
)
def test_each_slot_has_gpus_of_its_own(variable, listed, count, shares, cli, tmp_path):
    options = ["--workers", "3", "--gpus-per-trial", count]
    run = cli(*TUNE, *options, *showing(variable), **{variable: listed}).finish()
    assert run.code == 0, run.stderr
    assert [
        [",".join(sorted(text.split(","))) for text in each] for each in seen(tmp_path)
    ] == shares
    assert "same GPU" not in run.stderr


def test_also_on_a_cluster_that_declares_them(script, tmp_path):
    run = script(DECLARED, *TUNE, "--gpus-per-trial", "1", *showing("HIP_VISIBLE_DEVICES")).finish()
    assert run.code == 0, run.stderr
    assert seen(tmp_path) == [["0"], ["1"]]


def test_slots_that_would_share_a_gpu_get_a_warning(cli, tmp_path):
    variable = "CUDA_VISIBLE_DEVICES"
    run = cli(*TUNE, "--workers", "2", *showing(variable), **{variable: "0"}).finish()
    assert run.stderr.count("--gpus-per-trial") == 1
    assert seen(tmp_path) == [["0"], ["0"]]
    run = cli(*TUNE, "--gpus-per-trial", "1", "--", "true", **{variable: ""}).finish()
    assert (run.code, "shows 0 GPUs" in run.stderr) == (2, True)


def test_devices_are_counted_where_no_variable_lists_them(tmp_path, monkeypatch):
    for name in gpus.VARIABLES:
        monkeypatch.delenv(name, raising=False)
    (tmp_path / "dev").mkdir()
    for name in ("nvidia0", "nvidia1", "nvidiactl", "nvidia-uvm"):
        (tmp_path / "dev" / name).touch()
    assert gpus.visible_count(str(tmp_path)) == 2
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "-1")
    assert gpus.visible_count(str(tmp_path)) == 0
    # As Slurm sets them. The first counts within the second, which must stay whole.
    both = {"HIP_VISIBLE_DEVICES": "0,1", "ROCR_VISIBLE_DEVICES": "0,1"}
    assert gpus.confined_to(["1"], both) == {"HIP_VISIBLE_DEVICES": "1"}


@needs_two_cores
def test_two_slots_ranks_keep_to_their_own_cores(start, tmp_path):
    mpi.require()
    rank = "echo $TRIMTAB_SCRATCH $(grep Cpus_allowed_list /proc/self/status | cut -f2) >>seen"
    command = [*TRIMTAB, *TUNE, "--workers", "2", "--prepare", f'sh -c "{BOTH}"', "--"]
    run = start(*mpi.ISOLATED, *command, "mpiexec", "-n", "2", "sh", "-c", rank, **mpi.VARIABLES)
    assert run.finish().code == 0, run.stderr
    (first,), (second,) = seen(tmp_path)
    assert first != second
    assert "up to 2 ranks" in run.stderr


@needs_two_cores
def test_a_threaded_baseline_gets_a_warning_and_all_gives_it_the_machine(cli):
    # On a busy machine a look costs more, and the next may then be half a second away.
    busy = "timeout 1.5 sh -c 'while :; do :; done'"
    command = [
        "--baseline",
        "x=1",
        "--trials",
        "1",
        "--",
        "sh",
        "-c",
        f"{busy} & {busy}; wait; nproc # {{x}}",
    ]
    # Other tests' slots may hold cores, and an unpinned slot is as crowded.
    one_core = ["--workers", "1", "--cpus-per-trial", "1"]
    run = cli(*TUNE, *one_core, *command, OMP_NUM_THREADS="3").finish()
    assert "Your environment has OMP_NUM_THREADS=3, but trials get 1" in run.stderr
    for output in (run.stderr, run.stdout):
        assert output.count("Set --cpus-per-trial to") == 1
    run = cli(*TUNE, "--cpus-per-trial", "all", "--metric", r"\d+", "--json", *command).finish()
    assert json.loads(run.stdout)["value"] == usable_cores()
    assert "Warning" not in run.stderr


@pytest.mark.skipif(sys.platform != "linux", reason="needs /proc")
def test_python_has_the_same_options(script):
    run = script("""
        import os, numpy as np, trimtab

        def solve(size, dtype):
            assert os.environ["CUDA_VISIBLE_DEVICES"] in ("5", "6")
            return -np.ones(size, dtype).nbytes - len(os.sched_getaffinity(0)) / 1000

        os.environ["CUDA_VISIBLE_DEVICES"] = "5,6"
        space = {"size": trimtab.Choice([(2, 3), (2**14, 2**14)])}
        space["dtype"] = trimtab.Choice([np.int16, np.float32])
        options = dict(cpus_per_trial="all", gpus_per_trial=1, memory_per_trial="300M")
        best = trimtab.tune(solve, space, **options)
        print(best.params == {"size": (2, 3), "dtype": np.float32}, best.value)
    """).finish()
    assert run.stdout.split() == ["True", str(-24 - len(os.sched_getaffinity(0)) / 1000)], (
        run.stderr
    )
