"""What containers, kinds of core and Slurm leave to a process, on made-up machines."""

import os
import subprocess
import sys
import uuid

import psutil
import pytest

from trimtab._cli import machine
from trimtab._launch.resources import Resources
from trimtab_protocol.errors import InputError
from trimtab_workers import gpus
from trimtab_workers.cgroups import Quota, quota
from trimtab_workers.memory import usable_memory
from trimtab_workers.pool import pinning
from trimtab_workers.pool.cpus import physical_cores, usable_cores
from trimtab_workers.solvers.memory import require_memory

MIB = 2**20
CPU = "devices/system/cpu"
ON_LINUX = pytest.mark.skipif(sys.platform != "linux", reason="only Linux pins")


@pytest.fixture
def system(tmp_path, monkeypatch):
    """Makes a machine's /sys, and gives the arguments by which to read it."""

    def system(files, allowed=range(8), own="0::/"):
        monkeypatch.setattr(os, "sched_getaffinity", lambda pid: set(allowed), raising=False)
        for name, text in (files | {"own": own}).items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{text}\n")
        return tmp_path, tmp_path / "own"

    return system


@pytest.fixture(autouse=True)
def job(monkeypatch):
    for name in [name for name in os.environ if name.startswith(("SLURM", *gpus.VARIABLES))]:
        monkeypatch.delenv(name)

    def job(variables):
        monkeypatch.setenv("SLURMD_NODENAME", "node")
        for name, text in (pair.split("=") for pair in variables.split()):
            monkeypatch.setenv(name if name in gpus.VARIABLES else f"SLURM_{name}", text)

    return job


@pytest.mark.parametrize("links", [[], ["cpu", "cpuacct"]])
@pytest.mark.parametrize("mount", ["cpu,cpuacct", "cpuacct,cpu"])
@pytest.mark.parametrize("group", [".", "docker/abc"])
def test_a_v1_quota_counts_once_however_it_is_mounted(mount, links, group, system):
    limits = {"cfs_quota_us": 300000, "cfs_period_us": 100000, "stat": "throttled_time 2000000000"}
    files = {f"fs/cgroup/{mount}/{group}/cpu.{name}": text for name, text in limits.items()}
    root, own = system(files, own="3:cpuset:/\n2:cpu,cpuacct:/docker/abc")
    for link in links:
        (root / "fs/cgroup" / link).symlink_to(mount)
    assert usable_cores(root, own) == 3
    assert quota(root / "fs/cgroup", own).throttled_seconds() == pytest.approx(2)


@pytest.mark.parametrize(
    ("files", "limit"),
    [
        ({"memory.max": "max"}, None),
        ({"memory.max": MIB}, MIB),
        ({"pod/memory.max": MIB, "pod/job/memory.max": 2 * MIB, "other/memory.max": 1}, MIB),
        ({"memory/memory.limit_in_bytes": 9223372036854771712}, None),
        ({"memory/memory.limit_in_bytes": MIB}, MIB),
        ({"memory/pod/job/memory.limit_in_bytes": MIB}, MIB),
        ({"memory/memory.stat": f"rss 5\nhierarchical_memory_limit {MIB}"}, MIB),
    ],
)
def test_a_containers_memory_limit_counts(files, limit, system):
    files = {f"fs/cgroup/{name}": text for name, text in files.items()}
    found = usable_memory(*system(files, own="4:memory:/pod/job\n0::/pod/job"))
    assert found == (limit or psutil.virtual_memory().total)


def test_slots_solvers_and_reports_all_go_by_the_limit(job):
    job("MEM_PER_NODE=512")
    assert Resources(memory_per_trial="200M").slots(64) == 2
    assert machine.details()["Memory"] == "0.5 GiB"
    with pytest.raises(InputError, match=r"allows 0\.537 GB"):
        require_memory(600 * MIB, "This", "")


def speeds(name, *values):
    return {f"{CPU}/cpu{cpu}/{name}": value for cpu, value in enumerate(values)}


INTEL = {"devices/cpu_core/cpus": "0-3"}
INTEL |= speeds("topology/thread_siblings_list", "0-1", "0-1", "2-3", "2-3", 4, 5)
ARM = speeds("cpu_capacity", 446, 446, 1024, 997)


@pytest.mark.parametrize(
    ("files", "allowed", "cores"),
    [
        (INTEL, range(6), [[0, 1], [2, 3]]),
        (INTEL, [3, 4, 5], [[3]]),
        (INTEL, [4, 5], [[4], [5]]),
        (ARM, range(4), [[2], [3]]),
        (ARM, [0, 1], [[0], [1]]),
        (speeds("cpufreq/cpuinfo_max_freq", 5100000, 3300000), [0, 1], [[0]]),
        (speeds("cpufreq/cpuinfo_max_freq", 4000000, 3500000), [0, 1], [[0], [1]]),
        (speeds("cpu_capacity", 1024), [0, 1], [[0], [1]]),
    ],
)
def test_only_the_fastest_kind_of_core_that_is_allowed_is_used(files, allowed, cores, system):
    root, own = system(files, allowed)
    assert (physical_cores(root), usable_cores(root, own)) == (cores, len(cores))


@pytest.mark.parametrize(
    ("variables", "allowed", "cores"),
    [
        ("", range(32), 16),
        ("CPUS_ON_NODE=8", range(32), 4),
        ("CPUS_ON_NODE=1", range(32), 1),
        ("CPUS_ON_NODE=16", range(32), 8),
        ("CPUS_ON_NODE=32", range(32), 16),
        ("CPUS_ON_NODE=many", range(32), 16),
        ("JOB_CPUS_PER_NODE=8(x2),4,2 NODEID=1", range(32), 4),
        ("JOB_CPUS_PER_NODE=8(x2),4,2 NODEID=2", range(32), 2),
        # A script has what all the tasks have, and so has the shell that salloc starts on a node.
        ("CPUS_ON_NODE=12 CPUS_PER_TASK=4", range(32), 6),
        ("CPUS_ON_NODE=12 CPUS_PER_TASK=4 STEP_ID=4294967290", range(32), 6),
        ("CPUS_ON_NODE=12 CPUS_PER_TASK=4 STEP_ID=0", range(32), 2),
        ("CPUS_ON_NODE=12 GTIDS=3,4,5 STEP_ID=0", range(32), 2),
        ("CPUS_ON_NODE=8 CPUS_PER_TASK=4 THREADS_PER_CORE=1 STEP_ID=0", range(32), 4),
        # Bound tasks, where a CPU is a thread and where it is a core.
        ("CPUS_ON_NODE=8", range(8), 4),
        ("CPUS_ON_NODE=4", range(8), 4),
        ("CPUS_ON_NODE=16 STEP_ID=0 CPU_BIND_LIST=0xFFFFFFFF", range(32), 16),
    ],
)
def test_a_jobs_cores_on_a_node_of_32_threads(variables, allowed, cores, system, job):
    job(variables)
    pairs = (f"{cpu - cpu % 2}-{cpu - cpu % 2 + 1}" for cpu in range(32))
    files = speeds("topology/thread_siblings_list", *pairs) | {f"{CPU}/online": "0-31"}
    assert usable_cores(*system(files, allowed)) == cores


@pytest.mark.parametrize(
    ("variables", "mebibytes"),
    [
        ("MEM_PER_NODE=0", None),
        ("MEM_PER_NODE=100 CPUS_ON_NODE=4", 100),
        ("MEM_PER_NODE=100 STEP_ID=0 GTIDS=0,1", 50),
        ("MEM_PER_CPU=100 CPUS_ON_NODE=4", 400),
        ("MEM_PER_GPU=100 JOB_GPUS=2,3", 200),
    ],
)
def test_a_jobs_memory(variables, mebibytes, system, job):
    job(variables)
    assert usable_memory(*system({})) / MIB == (mebibytes or psutil.virtual_memory().total / MIB)


FOUR_GPUS = {f"dev/nvidia{index}": "" for index in range(4)}


@pytest.mark.parametrize(
    ("variables", "ids"),
    [
        ("", ""),
        ("JOB_GPUS=2,3", "23"),
        ("GPUS_ON_NODE=2", "01"),
        ("JOB_GPUS=2,3 STEP_GPUS=1 STEP_ID=0", "1"),
        ("JOB_GPUS=2,3 STEP_ID=0", ""),
        ("JOB_GPUS=2,3 CUDA_VISIBLE_DEVICES=0,1", "01"),
        ("JOB_GPUS=2,3 CUDA_VISIBLE_DEVICES=3", "3"),
        ("JOB_GPUS=2,3 CUDA_VISIBLE_DEVICES=0,1,2,3", "23"),
        ("CUDA_VISIBLE_DEVICES=1", "1"),
    ],
)
def test_a_jobs_gpus_on_a_node_of_four(variables, ids, system, job):
    job(variables)
    root = str(system(FOUR_GPUS)[0])
    given = [gpus.confined_to([str(n)], os.environ, root) for n in range(gpus.visible_count(root))]
    assert "".join(each["CUDA_VISIBLE_DEVICES"] for each in given) == ids


def test_gpus_are_numbered_anew_where_the_others_cannot_be_opened(system, job, monkeypatch):
    job("JOB_GPUS=2,3")
    root = str(system(FOUR_GPUS)[0])
    monkeypatch.setattr(os, "access", lambda path, mode: path[-1] in "23")
    assert gpus.confined_to(["1"], os.environ, root)["CUDA_VISIBLE_DEVICES"] == "1"


def test_a_job_without_gpus_is_told_how_to_ask_for_them(job):
    job("CPUS_ON_NODE=1")
    with pytest.raises(InputError, match=r"Slurm job shows 0 GPUs.*--gpus-per-node"):
        Resources(gpus_per_trial=1).require_gpus()


def test_the_login_shell_of_salloc_is_not_on_the_allocation(system, job, monkeypatch):
    job("JOB_ID=1 JOB_CPUS_PER_NODE=2 CPUS_PER_TASK=2 MEM_PER_NODE=100")
    monkeypatch.delenv("SLURMD_NODENAME")
    root, own = system(FOUR_GPUS)
    assert (usable_cores(root, own), gpus.visible_count(str(root))) == (8, 4)
    assert usable_memory(root, own) == psutil.virtual_memory().total


@pytest.fixture
def claims(monkeypatch):
    if len(physical_cores()) < 2:
        pytest.skip("needs two cores")
    monkeypatch.setattr(pinning, "_CLAIM", uuid.uuid4().hex)
    monkeypatch.delenv("TRIMTAB_CORE_CLAIMS", raising=False)


@ON_LINUX
@pytest.mark.process
def test_claims_in_a_folder_reach_another_network_namespace(claims, tmp_path, monkeypatch):
    apart = ["unshare", "--map-root-user", "--net"]
    if subprocess.call([*apart, "true"]):
        pytest.skip("namespaces are not allowed")
    monkeypatch.setenv("TRIMTAB_CORE_CLAIMS", str(tmp_path))
    slot = f"""if True:
        import os
        from trimtab_workers.pool import pinning
        os.sched_setaffinity(0, {os.sched_getaffinity(0)})
        pinning._CLAIM = {pinning._CLAIM!r}
        with pinning.pinned(1):
            print(sorted(os.sched_getaffinity(0)))"""

    def core_of_a_neighbour():
        return subprocess.check_output([*apart, sys.executable, "-c", slot], text=True).strip()

    *_, second, first = map(str, physical_cores())
    with pinning.pinned(1):
        assert core_of_a_neighbour() == second
    assert core_of_a_neighbour() == first


@ON_LINUX
@pytest.mark.parametrize(
    ("facts", "pins"),
    [
        ("connected quota host", True),
        ("connected", False),
        ("connected folder", True),
        ("connected cpuset", True),
        ("connected cpuset quota", False),
        ("quota", False),
        ("", True),
    ],
)
def test_a_container_pins_only_cores_that_it_knows_to_be_free(
    facts, pins, claims, tmp_path, monkeypatch
):
    links = {"eth0": psutil.net_if_stats()["lo"]._replace(isup="connected" in facts)}
    monkeypatch.setattr(psutil, "net_if_stats", lambda: links)
    monkeypatch.setattr(pinning, "_HOSTS_SETTING", tmp_path / ("" if "host" in facts else "none"))
    monkeypatch.setattr(pinning, "quota", lambda: Quota(1) if "quota" in facts else Quota())
    monkeypatch.setattr(pinning, "is_confined", lambda: "cpuset" in facts)
    if "folder" in facts:
        monkeypatch.setenv("TRIMTAB_CORE_CLAIMS", str(tmp_path))
    everything = os.sched_getaffinity(0)
    with pinning.pinned(1):
        assert (os.sched_getaffinity(0) < everything) == pins


@ON_LINUX
def test_a_folder_that_cannot_hold_claims_is_refused(claims, tmp_path, monkeypatch):
    monkeypatch.setenv("TRIMTAB_CORE_CLAIMS", str(tmp_path / "missing"))
    with pytest.raises(InputError, match="TRIMTAB_CORE_CLAIMS: cannot open"), pinning.pinned(1):
        pass
