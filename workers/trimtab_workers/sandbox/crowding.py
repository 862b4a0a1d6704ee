"""Notices a program that is more parallel than its slot."""

import os
import re
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

from trimtab_workers import census
from trimtab_workers.allotment import Allotment
from trimtab_workers.objective import Traits

_OPENMP = re.compile(r"/lib(gomp|i?omp)[^/\n]*\.so")


@dataclass(frozen=True)
class Thresholds:
    share: float = 0.2  # Of its processor time. A launcher's or a collector's threads take less.
    least_seconds: float = 0.05  # MPI's launcher and a single rank wait less while they start.
    brief_seconds: float = 0.02  # They now and then wait this long,
    brief_runs: int = 3  # but not in this many runs in a row.
    early_looks: int = 3  # These fall within 80 ms, when a launcher is still busy.
    least_looks: int = 2  # Of the later ones, and a third of them.


THRESHOLDS = Thresholds()


class Crowding:
    """Counts only the waiting that the run's own threads cause.

    Another program's load makes a thread wait too, but cannot make one thread runnable for longer
    than the clock has run. So a busy machine raises no false alarm.
    """

    def __init__(
        self, allotment: Allotment, traits: Traits, warn: Callable[[str, str], None] | None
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
        self._runnable: dict[int, float] = {}
        self._waited = self._widest = 0.0
        self._head_counts: list[int] = []
        self._strays: set[int] = set()

    def look(self, members: list[census.Member], turns: dict[int, census.Turns]) -> None:
        if self._warn is None:
            return
        before, now = self._runnable, time.monotonic()
        seconds, self._looked_at = now - self._looked_at, now
        threads = {thread: member.pid for member in members for thread in member.threads}
        self._keep_within_cores(list(threads))
        if self._seeks_openmp and self._runs < 2:
            self._seek_openmp(members)
        self._runnable = {thread: each.ran + each.waited for thread, each in turns.items()}
        # A thread that was there before the run began has an unknown share in its total.
        spans = (
            total - before.get(t, 0.0)
            for t, total in self._runnable.items()
            if t in before or total <= seconds
        )
        demand = sum(min(seconds, span) for span in spans) / seconds
        self._waited += max(0.0, demand - self.cpus) * seconds
        # Threads that come and go between two looks show only in a head count.
        counted = threads.items() if len(threads) > self.cpus else ()
        heads = sum(census.is_runnable(pid, thread) for thread, pid in counted)
        self._head_counts.append(heads)
        self._widest = max(self._widest, demand, heads)

    def end(self, cpu_seconds: float) -> None:
        self._runs += 1
        later = self._head_counts[THRESHOLDS.early_looks :]
        crowded_looks = sum(heads > self.cpus for heads in later)
        is_often_crowded = crowded_looks >= max(THRESHOLDS.least_looks, len(later) / 3)
        has_waited = self._waited > max(THRESHOLDS.brief_seconds, THRESHOLDS.share * cpu_seconds)
        self._streak = self._streak + 1 if has_waited else 0
        is_sure = self._waited > THRESHOLDS.least_seconds or self._streak >= THRESHOLDS.brief_runs
        if self._warn and ((has_waited and is_sure) or is_often_crowded):
            wanted = max(self.cpus + 1, round(self._widest))
            enough = f"{wanted}, or to all" if wanted <= (os.cpu_count() or 1) else "all"
            self._warn(
                "crowding",
                f"A run kept {wanted} threads or processes busy, but has only {self.cpus} "
                f"core{'s' * (self.cpus > 1)}, so they waited for each other and it was slower "
                f"than it would be by hand. Set {self._option} to {enough}.",
            )

    def _keep_within_cores(self, threads: list[int]) -> None:
        """MPI visits each core for a moment when it starts, so it takes two looks to be sure."""
        before, self._strays = self._strays, set()
        for thread in threads:
            with suppress(OSError):
                if os.sched_getaffinity(thread) <= self._cores:
                    continue
                self._strays.add(thread)
                if self._warn and thread in before:
                    os.sched_setaffinity(thread, self._cores)
                    self._warn(
                        "binding",
                        "A run bound itself to cores outside its slot, and was moved back. Drop "
                        f"its own binding, such as --bind-to or taskset, or set {self._option} to "
                        "all.",
                    )

    def _seek_openmp(self, members: list[census.Member]) -> None:
        """It sizes itself to the slot, so no thread of it ever waits."""
        if self._warn and any(_OPENMP.search(census.mapped_files(m.pid)) for m in members):
            self._seeks_openmp = False
            self._warn(
                "openmp",
                "The program loads OpenMP, and runs with one thread here; by hand it may use "
                "every core. Set --cpus-per-trial to a number or to all, or pass "
                "--env OMP_NUM_THREADS=1 if one thread is what you mean.",
            )
