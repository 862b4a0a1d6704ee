"""Where a study is kept, and what runs its trials."""

import os
import sys
from dataclasses import dataclass
from typing import Literal

from trimtab._launch.embedded import Location
from trimtab_protocol.errors import InputError
from trimtab_workers import gpus, slurm
from trimtab_workers.allotment import Allotment, bytes_in
from trimtab_workers.memory import usable_memory
from trimtab_workers.pool import cluster


@dataclass(frozen=True)
class Resources:
    server: str | None = None
    db: Location | None = None
    ray: str | None = None
    workers: int | None = None
    cpus_per_trial: int | Literal["all"] = 1
    gpus_per_trial: int = 0
    memory_per_trial: int | str | None = None

    def __post_init__(self) -> None:
        if self.workers is not None and not _is_count(self.workers, 1):
            raise InputError(f"workers: {self.workers!r} cannot run anything; give 1 or more")
        if (cpus := self.cpus_per_trial) != "all" and not _is_count(cpus, 1):
            raise InputError(
                f"cpus_per_trial: {cpus!r} cannot run anything; give 1 or more, or all"
            )
        if not _is_count(self.gpus_per_trial, 0):
            raise InputError(f"gpus_per_trial: {self.gpus_per_trial!r} is no count; give 0 or more")
        if self.allotment(1).memory and sys.platform != "linux":
            raise InputError("memory_per_trial: memory is watched only on Linux; drop the limit")

    @property
    def is_local(self) -> bool:
        """Whether trimtab is to start a Ray of its own."""
        return not self.ray and not cluster.is_connected()

    def allotment(self, cores: int) -> Allotment:
        """What each trial gets on a machine with this many cores."""
        size, cpus = self.memory_per_trial, self.cpus_per_trial
        memory = None if size is None else bytes_in("memory_per_trial", size)
        return Allotment(
            cores if cpus == "all" else cpus, cpus == "all", self.gpus_per_trial, memory
        )

    def slots(self, cores: int) -> int:
        """How many slots this machine runs: by default as many as its cores and memory allow."""
        allotment = self.allotment(cores)
        room = usable_memory() // allotment.memory if allotment.memory else cores
        return self.workers or max(1, min(cores // allotment.cpus, room))

    def require_gpus(self) -> None:
        """Refuse to go on unless this machine has enough GPUs for one trial."""
        if self.gpus_per_trial and (count := gpus.visible_count()) < self.gpus_per_trial:
            is_job = slurm.allocation(os.environ) is not None
            place = "Slurm job" if is_job else "machine"
            request = "ask Slurm for more with --gpus-per-node, " if is_job else ""
            raise InputError(
                f"gpus_per_trial: this {place} shows {count} GPUs, and a trial needs "
                f"{self.gpus_per_trial}; lower it, {request}"
                "or list the GPUs in CUDA_VISIBLE_DEVICES, "
                "HIP_VISIBLE_DEVICES or ZE_AFFINITY_MASK"
            )


def _is_count(given: object, least: int) -> bool:
    return isinstance(given, int) and given >= least
