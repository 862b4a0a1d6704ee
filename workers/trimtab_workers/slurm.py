"""What Slurm has given this process. Many clusters only say so, and enforce none of it."""

import re
from collections.abc import Mapping
from typing import NamedTuple

# The steps of a batch script and of salloc's shell have numbers from here on.
_SPECIAL_STEPS = 0xFFFFFFF0


class Allocation(NamedTuple):
    """This task's part of its node. `memory` is in bytes, and None is a limit that is not known.

    `cpus` are hardware threads on most clusters, and `threads_per_core` of them count as a core if
    the job has said so. `gpus` are numbered as on the whole node.
    """

    cpus: int | None
    threads_per_core: int | None
    is_bound: bool
    memory: int | None
    gpus: list[str]


def allocation(environment: Mapping[str, str]) -> Allocation | None:
    """This task's allocation. None outside a job, and in salloc's shell on the login node."""
    if "SLURMD_NODENAME" not in environment:
        return None

    def number(name: str) -> int | None:
        text = environment.get(f"SLURM_{name}", "")
        return int(text) if text.isdecimal() else None

    def listed(name: str) -> list[str]:
        return re.findall(r"\d+", environment.get(f"SLURM_{name}", ""))

    # A script has all of the job's share of its node, while the tasks of srun divide theirs.
    is_task = (step := number("STEP_ID")) is not None and step < _SPECIAL_STEPS
    tasks = max(1, len(listed("GTIDS")))
    on_node = number("CPUS_ON_NODE") or _cpus_of_node(
        environment.get("SLURM_JOB_CPUS_PER_NODE", ""), number("NODEID") or 0
    )
    cpus, threads_per_core = on_node and max(1, on_node // tasks), None
    if (per_task := number("CPUS_PER_TASK")) and (is_task or not on_node):
        cpus, threads_per_core = min(per_task, on_node or per_task), number("THREADS_PER_CORE")
    # A task inherits the job's list from the script's node, where it may be another.
    gpus = listed("STEP_GPUS" if is_task else "JOB_GPUS")
    gpus = gpus or [str(index) for index in range(number("GPUS_ON_NODE") or 0)]
    mebibytes = (
        number("MEM_PER_NODE")
        or (number("MEM_PER_CPU") or 0) * (on_node or cpus or 0)
        or (number("MEM_PER_GPU") or 0) * len(gpus)
    )
    is_bound = is_task and bool(environment.get("SLURM_CPU_BIND_LIST"))
    return Allocation(cpus, threads_per_core, is_bound, mebibytes * 2**20 // tasks or None, gpus)


def _cpus_of_node(counts: str, node: int) -> int | None:
    """One node's CPUs, from a list like `72(x2),36`, which stands for three nodes."""
    for cpus, repeats in re.findall(r"(\d+)(?:\(x(\d+)\))?", counts):
        if (node := node - int(repeats or 1)) < 0:
            return int(cpus)
    return None
