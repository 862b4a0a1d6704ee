"""A slot's looks at a running trial: its memory, its processor time, its threads and its waits."""

import math
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from trimtab_workers import processes
from trimtab_workers.allotment import size_in_words
from trimtab_workers.sandbox import messages
from trimtab_workers.sandbox.disturbance import Delay, Disturbance, is_alone
from trimtab_workers.sandbox.oversubscription import Oversubscription


@dataclass(frozen=True)
class Thresholds:
    # The first look comes after this long. It takes 0.2 ms of the run's own core, which is 1%.
    first_pause: float = 0.02
    longest_pause: float = 0.25
    # A pause is at least this many times a look's cost, so that looks take 0.5% at most.
    pause_per_cost: float = 200.0
    # This smaller factor applies when the run is about to pass its memory limit.
    pause_near_limit: float = 10.0
    shortest_pause: float = 0.005
    # One core can get at most about this many bytes a second from the kernel.
    fill_rate: float = 4e9
    # Joint memory is slow to read, so it is read only if it may pass the peak by this factor.
    new_peak: float = 1.05


THRESHOLDS = Thresholds()


class Watch:
    """Watches the processes of one request.

    The memory limit holds for all its steps, but the figures are for the timed run alone.
    """

    def __init__(
        self,
        process_tree: Callable[[], list[processes.ProcessInfo]],
        limit: int | None,
        oversubscription: Oversubscription,
        disturbance: Disturbance | None,
    ) -> None:
        self._disturbance = disturbance
        self._delay, self._span = Delay(0.0, is_exact=False), 0.0
        self.seconds = 0.0
        self.excess: int | None = None
        self._process_tree = process_tree
        self._limit = limit
        self._oversubscription = oversubscription
        self._began: float | None = None
        self._cpu_before = 0.0
        self._cpu_seconds: float | None = None
        self._peak = 0
        self._schedule(0, 0.0)

    @property
    def metrics(self) -> dict[str, float]:
        if self._cpu_seconds is None:
            return {}
        return {"cpu_seconds": round(self._cpu_seconds, 6), "peak_memory": self._peak}

    def disturbance(self, result: Mapping[str, Any], *, is_timing: bool) -> dict[str, float | str]:
        """The keys that a result gains. Only a value that is a time can be corrected."""
        delay, span = self._delay, self._span
        if not delay.seconds or result["status"] in ("failed", "pruned"):
            return {}
        share = processes.share_lost(delay.seconds, span)
        if is_timing:
            return {"disturbance": share, "correction": "exact" if delay.is_exact else "rough"}
        # A reported value that fits into the run only with its waits is the program's own clock.
        if result["status"] == "ok" and span - delay.seconds < (value := result["value"]) <= span:
            # The clock may have missed as much of the delay as it missed of the run.
            share = processes.share_lost(delay.seconds - (span - value), value)
            return {"disturbance": share, "correction": "rough"}
        return {"disturbance": share}

    @property
    def complaint(self) -> str:
        return (
            f"the trial took {size_in_words(self.excess or 0)} of memory, more than its limit of "
            f"{size_in_words(self._limit or 0)} (--memory-per-trial)"
        )

    def begin(self, message: messages.Metering) -> None:
        self._began, self._cpu_before = time.monotonic(), message.cpu_seconds
        self._cpu_seconds, self._peak = 0.0, 0
        self._oversubscription.begin()
        if self._disturbance:
            self._disturbance.begin(processes.times_by_thread(self._process_tree()))
        self._schedule(0, 0.0)

    def end(self, message: messages.Metered) -> None:
        # The wait to see whether a helper stays idle is no part of the run.
        self.seconds = message.main.seconds if message.main else message.seconds
        self._began, self._cpu_seconds = None, message.cpu_seconds
        if message.is_peak_exact:
            self._peak = max(self._peak, message.peak_memory)
        self._note_excess(self._peak)
        self._peak = self._peak or message.peak_memory
        self._oversubscription.end(message.cpu_seconds)
        if disturbance := self._disturbance:
            main = message.main
            if not (main and is_alone(main.times, message.cpu_seconds)):
                disturbance.look(processes.times_by_thread(self._process_tree()))
            if main:
                disturbance.note_whole(main.id, main.times)
            self._span = self.seconds
            self._delay = disturbance.delay(self._span, message.cpu_seconds, message.preemptions)
        self._schedule(0, 0.0)

    def delay_so_far(self) -> float:
        self.look()
        if self._disturbance and self._began is not None:
            self._span = self.seconds
            self._delay = self._disturbance.delay(self.seconds, self._cpu_seconds or 0.0)
        return self._delay.seconds

    def cut_short(self) -> None:
        """Ends the run's figures at the last look, since the runner is about to be killed."""
        if self._began is not None:
            self._oversubscription.end(self._cpu_seconds or 0.0)

    def look(self) -> None:
        spent = time.thread_time()
        members = self._process_tree()
        held = self._held_by(members)
        self._note_excess(held)
        if self._began is not None:
            self.seconds = time.monotonic() - self._began
            peaks = [processes.peak_memory(member.pid) for member in members if member.resident]
            self._peak = max([self._peak, held, *peaks])
            used = sum(member.cpu_seconds for member in members) - self._cpu_before
            self._cpu_seconds = max(self._cpu_seconds or 0.0, used)
            times = processes.times_by_thread(members)
            self._oversubscription.look(members, times, self._cpu_seconds)
            if self._disturbance:
                self._disturbance.look(times)
        self._schedule(held, time.thread_time() - spent)

    def _held_by(self, members: list[processes.ProcessInfo]) -> int:
        total = sum(member.resident for member in members)
        largest = max((member.resident for member in members), default=0)
        may_exceed = self._limit is not None and total > self._limit
        may_be_peak = total > THRESHOLDS.new_peak * max(largest, self._peak)
        if total > largest and (may_exceed or may_be_peak):
            return processes.joint_memory(members)
        return max(largest, min(total, self._peak))

    def _note_excess(self, held: int) -> None:
        if self._limit is not None and held > self._limit:
            self.excess = held

    def _schedule(self, held: int, cost: float) -> None:
        now, pause = time.monotonic(), math.inf
        if self._began is not None:
            pause = min(max(THRESHOLDS.first_pause, now - self._began), THRESHOLDS.longest_pause)
            # One dear look must not use up a short run that is slowed by its own threads anyway.
            if not self._oversubscription.is_suspected:
                pause = max(pause, THRESHOLDS.pause_per_cost * cost)
        if self._limit is not None:
            until_full = (self._limit - held) / (THRESHOLDS.fill_rate * self._oversubscription.cpus)
            soonest = max(THRESHOLDS.shortest_pause, THRESHOLDS.pause_near_limit * cost)
            pause = min(pause, max(until_full, soonest))
        self.next_look = now + pause
