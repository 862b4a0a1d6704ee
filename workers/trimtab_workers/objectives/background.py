"""Waits for the work that a run has left going, so that the run's time includes it.

What a run leaves is either work, which ends, or a helper, which waits for requests for ever. Only
patience tells them apart. So whatever stays idle for long is noted as a helper, and no later run
on this machine waits for it.
"""

import math
import os
import re
import threading
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from trimtab_protocol.warnings import winner
from trimtab_workers import processes
from trimtab_workers.objective import Run, Workplace, file_for
from trimtab_workers.objectives.limits import Limit


@dataclass(frozen=True)
class Thresholds:
    # What stays idle for twice the longest run, within these bounds, is a helper.
    least_patience: float = 2.0
    most_patience: float = 30.0
    # A helper uses less than this share of a core while it waits.
    idle_share: float = 0.05
    # A process that ends within these seconds was already on its way out.
    parting: float = 0.003
    # A pool's worker gets these seconds to wake up to its task.
    waking: float = 0.001
    # The user hears of a wait beyond these seconds and this share of the longest run.
    notable: float = 0.02
    notable_share: float = 0.1
    # Each pause between two looks is this share of the wait so far, within the two bounds below.
    pause_share: float = 0.02
    shortest_pause: float = 0.0005
    longest_pause: float = 0.02


THRESHOLDS = Thresholds()

# MPI's daemons, compilers' servers, a session's agents and Python's own helpers need no patience.
_USUAL_HELPERS = re.compile(
    r"(\S*/)?(orted|prted|hydra_pmi_proxy|s?ccache|(gpg|ssh)-agent|dbus-(daemon|launch))\b"
    r"|.*(multiprocessing|loky)\S*\.(resource_tracker|forkserver|popen_loky)"
)
_LOOKS = 4
_COPY = "a copy of the program"


class Leftover(NamedTuple):
    """A thread, or a process with its descendants. Its `name` is the same in every run.

    The name of a thread or of a forked copy says nothing of what it does, so it `is_vague`.
    """

    id: int
    name: str
    cpu_seconds: float
    is_running: bool
    is_vague: bool


def processes_left(roots: Iterable[int], own: Sequence[str]) -> list[Leftover]:
    """Those of these processes that are still there. `own` are the program's own arguments."""
    found = []
    for root in (root for root in roots if not processes.has_ended(root)):
        members = processes.process_tree([root])
        names = {_name_of(each.pid, own) for each in members if not processes.has_ended(each.pid)}
        name = " and ".join(sorted(names - {_COPY, ""})) or _COPY
        is_running = any(processes.is_runnable(m.pid, t) for m in members for t in m.threads)
        seconds = sum(member.cpu_seconds for member in members)
        if not _USUAL_HELPERS.match(name):
            found.append(Leftover(root, name, seconds, is_running, name == _COPY))
    return found


def _threads_left() -> list[Leftover]:
    """Python's other threads. A library's own threads spin for a while after their work."""
    pid, found = os.getpid(), []
    for thread in threading.enumerate():
        if thread is not threading.current_thread() and (number := thread.native_id):
            name = f"the thread {re.sub(r'[-_][0-9]+', '', thread.name)}"
            seconds = processes.thread_times(pid, number).ran
            # A busy thread sleeps for moments, while this one holds the interpreter's lock.
            is_running = any(processes.is_runnable(pid, number) for _ in range(_LOOKS))
            found.append(Leftover(number, name, seconds, is_running, True))
    return found


def _name_of(pid: int, own: Sequence[str]) -> str:
    words = processes.arguments(pid)
    # A script's interpreter comes before the script's own arguments.
    is_same_program = os.path.basename(own[0]) in map(os.path.basename, words[:3])
    if is_same_program and words[len(words) - len(own) + 1 :] == list(own[1:]):
        return _COPY
    # Ports, process ids and temporary names differ from run to run.
    text = re.sub(r"\S*trimtab-\S*", "FILE", " ".join(words))
    return re.sub(r"(?<![\d.])\d{4,}", "N", text)[:200]


class Background:
    """The waits of one slot. `helpers` are the names of those that the last run left.

    `longest` is the time of the longest run so far, which says how long the work may take.
    """

    def __init__(self, workplace: Workplace) -> None:
        self.helpers: set[str] = set()
        self.longest = 0.0
        self._workplace = workplace

    @property
    def patience(self) -> float:
        return min(max(2 * self.longest, THRESHOLDS.least_patience), THRESHOLDS.most_patience)

    def wait(
        self,
        look: Callable[[], list[Leftover]],
        began: float,
        seconds_left: float | None = None,
        pause: Callable[[float], object] = time.sleep,
    ) -> float:
        """How long the work went on after `began`. Far beyond `seconds_left`, it is infinity."""
        patience = self.patience
        now = idle_since = began
        left, worked, workers = self._not_helpers(look()), 0.0, ""
        spent_before = sum(each.cpu_seconds for each in left)
        while left:
            if (spent := sum(each.cpu_seconds for each in left)) < spent_before or (
                spent > spent_before + THRESHOLDS.idle_share * patience
            ):
                idle_since, spent_before = now, spent
            if now - idle_since > patience:
                self._note_helpers(left)
                break
            if seconds_left is not None and idle_since - began > seconds_left + patience:
                worked, workers = math.inf, left[0].name
                break
            share = THRESHOLDS.pause_share * (now - began)
            pause(min(max(share, THRESHOLDS.shortest_pause), THRESHOLDS.longest_pause))
            before, left = left, self._not_helpers(look())
            now = time.perf_counter()
            if ended := [each for each in before if all(each.id != other.id for other in left)]:
                worked, workers = now - began, ended[0].name
        return self._noted(worked, workers)

    def _noted(self, worked: float, workers: str) -> float:
        if worked > max(THRESHOLDS.notable, THRESHOLDS.notable_share * self.longest):
            self._workplace.warn(winner.BACKGROUND_WORK(process=re.sub(r" [^a-z].*", "", workers)))
        return worked if worked > THRESHOLDS.parting else 0.0

    def _not_helpers(self, found: list[Leftover]) -> list[Leftover]:
        known = [each for each in found if 2 * self._seconds_idle(each) >= self.patience]
        helpers = [each for each in known if not (each.is_vague and each.is_running)]
        self.helpers = {each.name for each in helpers}
        return [each for each in found if each not in helpers]

    def _note_helpers(self, idle: list[Leftover]) -> None:
        self._workplace.common.mkdir(exist_ok=True)
        for each in idle:
            self.helpers.add(each.name)
            self._mark(each).write_text(repr(self.patience))

    def _seconds_idle(self, leftover: Leftover) -> float:
        """How long it has been waited for in vain, in any slot of this machine."""
        try:
            return float(self._mark(leftover).read_text())
        except (OSError, ValueError):
            return 0.0

    def _mark(self, helper: Leftover) -> Path:
        return file_for(self._workplace.common, "helper", helper.name)


class CallBackground(Background):
    """The waits after a function's calls. Make it in the process that runs the set-up."""

    def __init__(self, workplace: Workplace) -> None:
        super().__init__(workplace)
        self._template, self._keeper = os.getpid(), os.getppid()
        self._own_arguments = processes.arguments(os.getpid())
        self.note_return()

    def look(self) -> list[Leftover]:
        # A process that has lost its parent becomes a child of the sandbox's keeper.
        orphans = (pid for pid in processes.children(self._keeper) if pid != self._template)
        roots = [*processes.children(os.getpid()), *orphans]
        return [*processes_left(roots, self._own_arguments), *_threads_left()]

    def note_return(self) -> None:
        """Call it at once, since a busy thread may finish while this one reads a file."""
        self._returned_at, self._threads = time.perf_counter(), threading.enumerate()

    def wait_after(self, earlier: list[Leftover], seconds: float, limit: Limit, run: Run) -> float:
        """How long the work of a call of these seconds went on. `earlier` was there before it."""
        began, self.longest = self._returned_at, max(self.longest, seconds)
        was_idle = {each.id: not each.is_running for each in earlier}

        def set_going() -> list[Leftover]:
            return [
                each
                for each in self.look()
                if each.id not in was_idle or (was_idle[each.id] and each.is_running)
            ]

        more, self.helpers = 0.0, set()
        if found := self.look():
            with run.guard(limit.seconds and limit.seconds + 2 * self.patience, limit.overrun):
                time.sleep(THRESHOLDS.waking)
                more = self.wait(set_going, began)
        has_ended = not all(thread.is_alive() for thread in self._threads)
        if has_ended and not (more or self.helpers):
            return self._noted(time.perf_counter() - began, "a thread")
        # A worker that has just handed in its result may go on spinning for a while.
        is_winding_down = more < seconds and all(each.id in was_idle for each in found)
        return 0.0 if is_winding_down else more
