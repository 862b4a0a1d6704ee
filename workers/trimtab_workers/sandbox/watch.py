"""A slot's looks at a running trial: its memory, its processor time and its threads."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass

from trimtab_workers import census
from trimtab_workers.allotment import size_in_words
from trimtab_workers.sandbox import messages
from trimtab_workers.sandbox.crowding import Crowding


@dataclass(frozen=True)
class Thresholds:
    first_pause: float = 0.02  # A look takes 0.2 ms of the run's own core: 1% of a run this long.
    longest_pause: float = 0.25
    pause_per_cost: float = 200.0  # Looks at a large family get rarer, to cost 0.5% at most,
    pause_near_limit: float = 10.0  # unless it is about to pass its limit.
    shortest_pause: float = 0.005
    fill_rate: float = 4e9  # Bytes a second: about the most that one core can get from the kernel.
    new_peak: float = 1.05  # A joint figure is dear, and is taken only if it may be this much more.


THRESHOLDS = Thresholds()


class Watch:
    """One for each request. The limit holds for all its steps, and the figures for the run."""

    def __init__(
        self, family: Callable[[], list[census.Member]], limit: int | None, crowding: Crowding
    ) -> None:
        self.seconds = 0.0
        self.excess: int | None = None
        self._family = family
        self._limit = limit
        self._crowding = crowding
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

    @property
    def complaint(self) -> str:
        return (
            f"the trial took {size_in_words(self.excess or 0)} of memory, more than its limit of "
            f"{size_in_words(self._limit or 0)} (--memory-per-trial)"
        )

    def begin(self, message: messages.Metering) -> None:
        self._began, self._cpu_before = time.monotonic(), message.cpu_seconds
        self._cpu_seconds, self._peak = 0.0, 0
        self._crowding.begin()
        self._schedule(0, 0.0)

    def end(self, message: messages.Metered) -> None:
        self._began, self.seconds, self._cpu_seconds = None, message.seconds, message.cpu_seconds
        if message.is_peak_exact:
            self._peak = max(self._peak, message.peak_memory)
        self._note_excess(self._peak)
        self._peak = self._peak or message.peak_memory
        self._crowding.end(message.cpu_seconds)
        self._schedule(0, 0.0)

    def cut_short(self) -> None:
        """The runner is about to be killed, and will give no figures of its own."""
        self.look()
        if self._began is not None:
            self._crowding.end(self._cpu_seconds or 0.0)

    def look(self) -> None:
        spent = time.thread_time()
        members = self._family()
        held = self._held_by(members)
        self._note_excess(held)
        if self._began is not None:
            self.seconds = time.monotonic() - self._began
            peaks = [census.peak_memory(member.pid) for member in members if member.resident]
            self._peak = max([self._peak, held, *peaks])
            used = sum(member.cpu_seconds for member in members) - self._cpu_before
            self._cpu_seconds = max(self._cpu_seconds or 0.0, used)
            self._crowding.look(members)
        self._schedule(held, time.thread_time() - spent)

    def _held_by(self, members: list[census.Member]) -> int:
        total = sum(member.resident for member in members)
        largest = max((member.resident for member in members), default=0)
        may_exceed = self._limit is not None and total > self._limit
        may_be_peak = total > THRESHOLDS.new_peak * max(largest, self._peak)
        if total > largest and (may_exceed or may_be_peak):
            return census.joint_memory(members)
        return max(largest, min(total, self._peak))

    def _note_excess(self, held: int) -> None:
        if self._limit is not None and held > self._limit:
            self.excess = held

    def _schedule(self, held: int, cost: float) -> None:
        now, pause = time.monotonic(), math.inf
        if self._began is not None:
            pause = min(max(THRESHOLDS.first_pause, now - self._began), THRESHOLDS.longest_pause)
            pause = max(pause, THRESHOLDS.pause_per_cost * cost)
        if self._limit is not None:
            until_full = (self._limit - held) / (THRESHOLDS.fill_rate * self._crowding.cpus)
            soonest = max(THRESHOLDS.shortest_pause, THRESHOLDS.pause_near_limit * cost)
            pause = min(pause, max(until_full, soonest))
        self.next_look = now + pause
