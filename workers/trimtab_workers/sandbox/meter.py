"""Inside the sandbox: the kernel's own account of one run's processor time and memory."""

import os
import resource
import time
from collections.abc import Callable

from trimtab_workers import process_control, processes
from trimtab_workers.objective import MainThread
from trimtab_workers.sandbox import messages

# The kernel counts resident pages in batches, so two readings of one process differ a little.
_PEAK_UNCERTAINTY = 2**21


class UsageMeter:
    """Measures one run's use of processors and memory.

    With `counts_self` this process counts too, as it should for a function but not for a command.
    """

    def __init__(
        self, helpers: list[int], delay: Callable[[], float], *, counts_self: bool
    ) -> None:
        self.delay = delay
        self._main: MainThread | None = None
        self._preemptions_before = 0
        self._helpers = helpers
        self._counts_self = counts_self
        self._childrens_peak = 0
        self._record = _largest_child()
        self._began = self._cpu_before = 0.0
        processes.forget_own_peak()

    def opening(self) -> messages.Metering:
        ended, living = _ended_seconds(), self._living_seconds()
        self._cpu_before = ended + living
        # The slot finds ended children's time only in their parent, if it looks at that.
        visible = living + ended if self._counts_self else living
        return messages.Metering(visible + self._own_seconds())

    def begin(self) -> None:
        self._cpu_before += self._own_seconds()
        self._preemptions_before = self._preemptions()
        self._began = time.perf_counter()

    def note_main(self, main: MainThread) -> None:
        self._main = main

    def note_child(self, peak_memory: int) -> None:
        self._childrens_peak = max(self._childrens_peak, peak_memory)

    def reading(self) -> messages.Metered:
        seconds = time.perf_counter() - self._began
        total = self._own_seconds() + _ended_seconds() + self._living_seconds()
        cpu_seconds = max(0.0, total - self._cpu_before)
        own_peak = processes.peak_memory(os.getpid())
        if self._counts_self:
            # The children's peak cannot be reset, so it belongs to this run only if this run raised
            # it.
            record = _largest_child()
            peak = max(own_peak, record if record > self._record else 0)
            is_exact = True
        else:
            # A new program's peak starts at that of the process which started it.
            peak, is_exact = (
                self._childrens_peak,
                self._childrens_peak > own_peak + _PEAK_UNCERTAINTY,
            )
        preemptions = self._preemptions() - self._preemptions_before
        return messages.Metered(seconds, cpu_seconds, peak, is_exact, preemptions, self._main)

    def _preemptions(self) -> int:
        whose = [resource.RUSAGE_CHILDREN]
        if self._counts_self:
            whose.append(resource.RUSAGE_SELF)
        return sum(resource.getrusage(who).ru_nivcsw for who in whose)

    def _own_seconds(self) -> float:
        return time.process_time() if self._counts_self else 0.0

    def _living_seconds(self) -> float:
        living = processes.process_tree([*processes.children(os.getpid()), *self._helpers])
        return sum(member.cpu_seconds for member in living)


def _ended_seconds() -> float:
    ended = resource.getrusage(resource.RUSAGE_CHILDREN)
    return ended.ru_utime + ended.ru_stime


def _largest_child() -> int:
    return process_control.PEAK_UNIT * resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
