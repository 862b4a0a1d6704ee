"""The memory this process may really use."""

import os
from pathlib import Path

import psutil

from trimtab_workers import cgroups, slurm


def usable_memory(system: Path = Path("/sys"), groups: Path = Path("/proc/self/cgroup")) -> int:
    """The machine's bytes, within the container's limit and Slurm's allocation."""
    job = slurm.allocation(os.environ)
    limits = cgroups.memory_limit(system / "fs/cgroup", groups), job and job.memory
    return int(min([psutil.virtual_memory().total, *filter(None, limits)]))
