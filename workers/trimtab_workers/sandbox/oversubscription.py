"""Detects a program that keeps more threads busy than its slot has cores."""

import os
import re
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from statistics import median_low

from trimtab_protocol.warnings import cores as core_warnings
from trimtab_protocol.warnings.base import Message
from trimtab_workers import processes
from trimtab_workers.allotment import Allotment
from trimtab_workers.objective import Traits

_OPENMP = re.compile(r"/lib(gomp|i?omp)[^/\n]*\.so")


@dataclass(frozen=True)
class Thresholds:
    # Waits count above this share of the run's processor time, and a thread counts as busy above
    # this share of the busiest one's work. A launcher's or a collector's threads take less.
    share: float = 0.2
    # One run that waits this long is proof. MPI's launcher and one rank wait less as they start.
    least_seconds: float = 0.05
    # A shorter wait counts from this length on, but only if it recurs: a launcher has some too.
    brief_seconds: float = 0.02
    # The shorter wait must occur in this many runs in a row.
    brief_runs: int = 3
    # This many first looks are ignored. They fall within 80 ms, when a launcher is still busy.
    early_looks: int = 3
    # At least this many of the later looks, and a third of them, must find too many busy threads.
    least_looks: int = 2


THRESHOLDS = Thresholds()


class Oversubscription:
    """Warns of oversubscription, counting only the waiting that the run's own threads cause.

    On a busy machine, even a launcher with next to nothing to do waits long for a core. So a wait
    counts only as far as work backs it up, which no other program's load can add to.
    """

    def __init__(
        self, allotment: Allotment, traits: Traits, warn: Callable[[str, Message], None] | None
    ) -> None:
        self.cpus = allotment.cpus
        self._warn = None if allotment.is_whole else warn
        self._option = "cpus_per_trial (--cpus-per-trial)"
        if traits.kind == "command":
            self._option = "--cpus-per-trial"
        # By hand too, an MPI launcher usually leaves each rank one thread.
        may_be_threaded = traits.kind == "command" and not (
            traits.sets_threads or traits.starts_mpi
        )
        self._seeks_openmp = may_be_threaded and self.cpus == 1 < (os.cpu_count() or 1)
        self._cores = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else set()
        self._runs = self._streak = 0
        self.begin()

    @property
    def is_suspected(self) -> bool:
        """Whether the last look found too many busy threads, and too few looks back that up.

        Only a slot's first runs count, so that a busy launcher does not cost every run more looks.
        """
        counts, limits = self._head_counts, THRESHOLDS
        is_open = 0 < len(counts) < limits.early_looks + limits.least_looks
        return is_open and self._runs < limits.brief_runs and counts[-1] > self.cpus

    def begin(self) -> None:
        self._looked_at = time.monotonic()
        self._times: dict[int, processes.ThreadTimes] = {}
        self._cpu_seconds = self._waited = 0.0
        self._widths: list[int] = []
        self._head_counts: list[int] = []
        self._strays: set[int] = set()

    def look(
        self,
        members: list[processes.ProcessInfo],
        times: dict[int, processes.ThreadTimes],
        cpu_seconds: float,
    ) -> None:
        """Takes one sample of the run's threads.

        `cpu_seconds` is the run's total so far, with the threads that have ended.
        """
        if self._warn is None:
            return
        now = time.monotonic()
        seconds, self._looked_at = now - self._looked_at, now
        worked, self._cpu_seconds = cpu_seconds - self._cpu_seconds, cpu_seconds
        before, self._times = self._times, times
        threads = {thread: member.pid for member in members for thread in member.threads}
        self._keep_within_cores(list(threads))
        if self._seeks_openmp and self._runs < 2:
            self._seek_openmp(members)
        lasting = {t: each.since(before[t]) for t, each in times.items() if t in before}
        # A thread that was there before the run began has an unknown share in its total.
        new = [each for t, each in times.items() if t not in before and sum(each) <= seconds]
        demand = self._add_waits([*lasting.values(), *new], seconds)
        self._head_counts.append(heads := self._count_heads(threads, lasting, worked))
        if (width := max(round(demand), heads)) > self.cpus:
            self._widths.append(width)

    def end(self, cpu_seconds: float) -> None:
        self._runs += 1
        later = self._head_counts[THRESHOLDS.early_looks :]
        oversubscribed_looks = sum(heads > self.cpus for heads in later)
        is_frequent = oversubscribed_looks >= max(THRESHOLDS.least_looks, len(later) / 3)
        has_waited = self._waited > max(THRESHOLDS.brief_seconds, THRESHOLDS.share * cpu_seconds)
        self._streak = self._streak + 1 if has_waited else 0
        is_sure = self._waited > THRESHOLDS.least_seconds or self._streak >= THRESHOLDS.brief_runs
        if self._warn and ((has_waited and is_sure) or is_frequent):
            # The widest look may have caught the thread that starts the others.
            wanted = median_low(self._widths or [self.cpus + 1])
            enough = f"{wanted}, or to all" if wanted <= (os.cpu_count() or 1) else "all"
            has = f"{self.cpus} cores" if self.cpus > 1 else f"{self.cpus} core"
            message = core_warnings.CROWDED(
                count=wanted, cores=has, option=self._option, enough=enough
            )
            self._warn("oversubscription", message)

    def _add_waits(self, times: list[processes.ThreadTimes], seconds: float) -> float:
        """Adds up the threads' waits for each other. Returns the mean number that wanted a core."""
        demand = sum(min(seconds, sum(each)) for each in times) / seconds
        # The busiest threads have a core each, so only the others' work can hold any thread up.
        in_the_way = sum(sorted(each.ran for each in times)[: -self.cpus])
        waited = max(0.0, demand - self.cpus) * seconds
        self._waited += min(waited, in_the_way * demand / self.cpus)
        return demand

    def _count_heads(
        self, threads: dict[int, int], lasting: dict[int, processes.ThreadTimes], worked: float
    ) -> int:
        """The number of busy threads that are runnable now, or 0 if the busy ones fit the cores.

        Threads that come and go between two looks show only here, and are judged as one kind.
        """
        passing = worked - sum(each.ran for each in lasting.values())
        work = {t: lasting[t].ran if t in lasting else passing for t in threads}
        least = THRESHOLDS.share * max([passing, *work.values()])
        working = [thread for thread, seconds in work.items() if seconds >= least]
        counted = working if len(working) > self.cpus else ()
        return sum(processes.is_runnable(threads[thread], thread) for thread in counted)

    def _keep_within_cores(self, threads: list[int]) -> None:
        """Moves threads that have left the slot's cores back, and warns of them.

        MPI visits each core for a moment when it starts, so it takes two looks to be sure.
        """
        before, self._strays = self._strays, set()
        for thread in threads:
            with suppress(OSError):
                if os.sched_getaffinity(thread) <= self._cores:
                    continue
                self._strays.add(thread)
                if self._warn and thread in before:
                    os.sched_setaffinity(thread, self._cores)
                    self._warn("binding", core_warnings.OWN_BINDING(option=self._option))

    def _seek_openmp(self, members: list[processes.ProcessInfo]) -> None:
        """Warns if the program uses OpenMP, which sizes itself to the slot and so never waits."""
        if self._warn and any(_OPENMP.search(processes.mapped_files(m.pid)) for m in members):
            self._seeks_openmp = False
            self._warn("openmp", core_warnings.ONE_OPENMP_THREAD())
