"""How much of a run's time other work took: by holding its core, by stealing or by throttling.

The kernel counts each thread's wait for a core. That leaves out sleep and disk, but includes the
wait for the run's own threads. So the delay is bounded twice: by the time that the run's own work
leaves over, and by the time that anything else had on its cores.
"""

import math
import os
from dataclasses import dataclass
from typing import NamedTuple

from trimtab_workers import cgroups, processes
from trimtab_workers.processes import ThreadTimes


@dataclass(frozen=True)
class Thresholds:
    # A thread with this share of the processor time counts as the whole run.
    alone: float = 0.95
    # That thread may fall short by these seconds, which are trimtab's own work.
    overhead: float = 5e-4
    # A thread that no look saw is taken to wait this many seconds at each preemption.
    turn: float = 0.004


THRESHOLDS = Thresholds()


class Usage(NamedTuple):
    """A run so far. `preemptions` counts how often its threads had to give up a core."""

    seconds: float
    cpu_seconds: float
    threads: list[ThreadTimes]
    preemptions: int = 0


class Others(NamedTuple):
    """The seconds of the run's cores that went to other work, to within `uncertainty`."""

    seconds: float
    uncertainty: float
    stolen: float = 0.0


class Delay(NamedTuple):
    """How long other work held a run up.

    It is exact if one thread did the work, since that thread's wait held up the whole run.
    """

    seconds: float
    is_exact: bool


def is_alone(thread: ThreadTimes, cpu_seconds: float) -> bool:
    return thread.ran >= THRESHOLDS.alone * cpu_seconds - THRESHOLDS.overhead


def delay_of(usage: Usage, others: Others, cores: float) -> Delay:
    seconds, cpu_seconds = max(usage.seconds, 1e-9), max(usage.cpu_seconds, 1e-9)
    busiest = max(usage.threads, default=ThreadTimes())
    is_exact = is_alone(busiest, cpu_seconds)
    if is_exact:
        waited, width, most = busiest.waited, 1.0, others.seconds + others.uncertainty
    else:
        waited = sum(thread.waited for thread in usage.threads)
        width = max(1.0, (cpu_seconds + waited) / seconds)
        unseen = max(0.0, 1.0 - sum(thread.ran for thread in usage.threads) / cpu_seconds)
        # Short-lived processes mostly preempt each other. A fair scheduler gives other work no more
        # time than they ran, so this bound keeps a run's sleep from passing for a wait.
        waited += unseen * min(usage.preemptions * THRESHOLDS.turn, cpu_seconds)
        most = others.seconds if others.seconds > others.uncertainty else 0.0
    stolen = others.stolen * cpu_seconds / max(seconds, cpu_seconds + others.seconds)
    left_over = seconds - cpu_seconds / min(width, cores)
    delay = min((waited + stolen) / width, left_over, most)
    return Delay(delay if delay >= processes.LEAST_DELAY else 0.0, is_exact)


class Disturbance:
    """Follows one run at a time, on the cores that this thread may use."""

    def __init__(self) -> None:
        self._cpus = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else set()
        self._quota = cgroups.quota()
        self.begin({})

    def begin(self, threads: dict[int, ThreadTimes]) -> None:
        """Starts to follow a run. `threads` are those that it inherits."""
        self._before = threads
        self._threads: dict[int, ThreadTimes] = {}
        self._cores_before = processes.core_times(self._cpus)
        self._throttled_before = self._quota.throttled_seconds()

    def look(self, threads: dict[int, ThreadTimes]) -> None:
        for thread, times in threads.items():
            if times.ran:
                self._threads[thread] = times.since(self._before.get(thread, ThreadTimes()))

    def note_whole(self, thread: int, times: ThreadTimes) -> None:
        """Records a thread's own times for the whole run, which are better than any look."""
        self._threads[thread] = times

    def delay(self, seconds: float, cpu_seconds: float, preemptions: int = 0) -> Delay:
        before, now = self._cores_before, processes.core_times(self._cpus)
        busy = len(self._cpus) * (now.at - before.at) - (now.idle - before.idle)
        throttled = self._quota.throttled_seconds() - self._throttled_before
        # Each line of the kernel's table is rounded to a tick.
        uncertainty = processes.TICK * (0.5 + math.sqrt(now.lines))
        others = Others(
            max(0.0, busy - cpu_seconds) + throttled, uncertainty, now.stolen - before.stolen
        )
        usage = Usage(seconds, cpu_seconds, list(self._threads.values()), preemptions)
        return delay_of(usage, others, min(len(self._cpus) or 1, self._quota.cores))
