"""The cores this process may really use."""

import math
import os
from pathlib import Path

from trimtab_workers import slurm
from trimtab_workers.cgroups import quota, read

# A favoured core's turbo is up to an eighth above its peers', and a slow kind is a quarter below.
_SAME_KIND = 0.85
# ARM's kinds of core differ in the first of these files, and AMD's only in the second.
_SPEEDS = ("cpu_capacity", "cpufreq/cpuinfo_max_freq")


def physical_cores(system: Path = Path("/sys")) -> list[list[int]]:
    """The allowed logical CPUs of the fastest kind, grouped by the core they share."""
    cores: dict[int, list[int]] = {}
    for cpu in _fastest_kind(_allowed(), system):
        cores.setdefault(threads_of(cpu, system)[0], []).append(cpu)
    return list(cores.values())


def usable_cores(system: Path = Path("/sys"), groups: Path = Path("/proc/self/cgroup")) -> int:
    """Physical cores, within the container's CPU quota and Slurm's allocation."""
    cores = physical_cores(system)
    allowed = quota(system / "fs/cgroup", groups).cores
    return max(1, int(min(len(cores), allowed, _allocated(cores, system))))


def threads_of(cpu: int, system: Path = Path("/sys")) -> list[int]:
    """All the logical CPUs of this one's core, allowed or not."""
    return _listed(system / f"devices/system/cpu/cpu{cpu}/topology/thread_siblings_list") or [cpu]


def is_confined(system: Path = Path("/sys")) -> bool:
    """Whether this process has been given some of the machine's CPUs, and not all."""
    return bool(set(_listed(system / "devices/system/cpu/online")) - set(_allowed()))


def _allowed() -> list[int]:
    if hasattr(os, "sched_getaffinity"):
        return sorted(os.sched_getaffinity(0))
    return list(range(os.cpu_count() or 1))


def _fastest_kind(cpus: list[int], system: Path) -> list[int]:
    """The CPUs of the fastest kind, since timings from two kinds of core cannot be compared."""
    intels_fast = set(_listed(system / "devices/cpu_core/cpus"))
    cpus = [cpu for cpu in cpus if cpu in intels_fast] or cpus
    for name in _SPEEDS:
        speeds = {cpu: read(system / f"devices/system/cpu/cpu{cpu}/{name}") for cpu in cpus}
        if all(map(str.isdecimal, speeds.values())):
            least = _SAME_KIND * max(map(int, speeds.values()))
            cpus = [cpu for cpu in cpus if int(speeds[cpu]) >= least]
    return cpus


def _allocated(cores: list[list[int]], system: Path) -> float:
    job = slurm.allocation(os.environ)
    if not (job and job.cpus):
        return math.inf
    # Some clusters call a whole core a CPU. That shows only where the task is bound to its own.
    if len(cores) <= job.cpus and (job.is_bound or is_confined(system)):
        return len(cores)
    threads = len(threads_of(cores[0][0], system))
    return math.ceil(job.cpus / min(threads, job.threads_per_core or threads))


def _listed(path: Path) -> list[int]:
    """The CPUs that a file lists, in the kernel's form `0-3,8`."""
    spans = (part.split("-") for part in read(path).split(",") if part)
    return [cpu for span in spans for cpu in range(int(span[0]), int(span[-1]) + 1)]
