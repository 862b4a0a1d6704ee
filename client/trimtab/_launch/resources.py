"""Where a study is kept, and what runs its trials."""

import os
import sys
from dataclasses import dataclass, replace
from typing import Literal

from trimtab._launch.embedded import Location
from trimtab_protocol.errors import InputError
from trimtab_workers import gpus, slurm
from trimtab_workers.allotment import Allotment, bytes_in
from trimtab_workers.memory import usable_memory
from trimtab_workers.pool import cluster


@dataclass(frozen=True)
class Resources:
    """`cpus_per_trial` is None unless the user gave it, or it was found from the program.

    In that case `why_these_cores` says how.
    """

    server: str | None = None
    db: Location | None = None
    ray: str | None = None
    workers: int | None = None
    cpus_per_trial: int | Literal["all"] | None = None
    gpus_per_trial: int = 0
    memory_per_trial: int | str | None = None
    why_these_cores: str = ""

    def __post_init__(self) -> None:
        if self.workers is not None and not _is_count(self.workers, 1):
            raise InputError(f"workers: {self.workers!r} cannot run anything; give 1 or more")
        if (cpus := self.cpus_per_trial) not in (None, "all") and not _is_count(cpus, 1):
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
        size, cpus = self.memory_per_trial, self.cpus_per_trial or 1
        memory = None if size is None else bytes_in("memory_per_trial", size)
        return Allotment(
            cores if cpus == "all" else cpus, cpus == "all", self.gpus_per_trial, memory
        )

    def allotment_by_hand(self, cores: int) -> Allotment:
        """What the program has when its owner runs it: all the cores, unless they named fewer."""
        is_stated = self.cpus_per_trial is not None and not self.why_these_cores
        return (self if is_stated else replace(self, cpus_per_trial="all")).allotment(cores)

    def with_cores(self, count: int, cores: int, why: str) -> "Resources":
        """A copy whose trials get this many cores, as far as a stated number of workers allows.

        If there is no room for two such trials, one may as well have the whole machine.
        """
        count = min(count, max(1, cores // (self.workers or 1)))
        is_whole = count > 1 and 2 * count > cores
        return replace(self, cpus_per_trial="all" if is_whole else count, why_these_cores=why)

    def cores_in_words(self, cores: int) -> str:
        """What each trial gets and why, or nothing if the user has chosen that."""
        if not self.why_these_cores:
            return ""
        cpus, slots = self.allotment(cores).cpus, self.slots(cores) if self.is_local else 1
        is_all = self.cpus_per_trial == "all"
        share = "1 core" if cpus == 1 else f"{'all ' if is_all else ''}{cpus} cores"
        together = f", {slots} at a time" if slots > 1 else ""
        return f"each trial gets {share}{together}, since {self.why_these_cores}"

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
