"""Keeps the cost of a cold start out of every timing.

A slot's first run is a warm-up. A function that is killed takes its process with it, and so its
imports, threads and caches. The next runner then rehearses: it runs the slot's best setting,
untimed. Rehearsals stop once one has shown that a kill loses nothing.

Each setting may also have a cold start of its own, as when a kernel is compiled for each type. If
the warm-up was slow, the first few settings get time to show that. So does the first setting with
each choice, since one method among several may have a table to fill.

A size may have its own cold start too, as when a kernel is compiled for each shape. A run is only
ever judged by other runs at its size, and is not made twice if it dwarfs the start.
"""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from trimtab_protocol.warnings import functions as function_warnings
from trimtab_workers.objective import PLAIN, Pace, Task, Traits, earliest
from trimtab_workers.sandbox.link import Attempt, Link
from trimtab_workers.sandbox.messages import Request

Params = dict[str, Any]
# A setting, and what it runs on.
Case = tuple[Params, Task]
# A parameter, and one of its values.
Choice = tuple[str, object]


@dataclass(frozen=True)
class Thresholds:
    # A run of this many seconds dwarfs a usual start-up, and is not made twice.
    long_run: float = 10.0
    # A cold run gets these seconds beyond its cap, doubled after each kill.
    first_grace: float = 2.0
    # A rehearsal within this factor of the setting's last time had no cold start.
    as_usual: float = 1.1
    # A start that takes fewer seconds than this is paid again rather than kept in a snapshot.
    dear_start: float = 0.05
    # A rehearsal may take these seconds, beyond ten times what the setting took before.
    longest_rehearsal: float = 60.0
    # Snapshots are limited, since each is a process that keeps its memory.
    most_snapshots: int = 5
    # Once this many slow settings have had extra time in vain, no more get it.
    own_start_tries: int = 3
    # Choices get such time too, until named ones and numbers have had these seconds in vain.
    for_names: float = 4.0
    for_numbers: float = 0.5
    # The extra time is this multiple of the warm-up's cold start.
    own_start_room: float = 1.5
    # In a study with sizes, a run of this many times a cold start is not made twice.
    dwarfing: float = 10.0
    # On a new input, the work that a run does not report may take this many times longer.
    unknown_input: float = 10.0
    # A call that imports something new every time is repeated at most this often.
    most_repeats: int = 3


THRESHOLDS = Thresholds()

# This metric is the time of a first run that was cold, and so was made again.
COLD_SECONDS = "cold_seconds"
_REMEMBERED = 50


class WarmUp:
    """Decides on a slot's warm-ups, rehearsals and snapshots. `run` makes one run."""

    def __init__(self, traits: Traits, run: Callable[[Request], Attempt], link: Link) -> None:
        self._warms_up = traits.warms_up
        # What a command has warmed is in files, and outlasts a kill.
        self._can_cool = traits.kind == "function"
        self._may_rehearse = self._can_cool and traits.warms_up
        self._run = run
        self._link = link
        self._is_cold = True
        self._reports_cost = False
        self._cold_kills = self._snapshots = 0
        self._has_borrowed = self._needs_rehearsal = self._has_lost_imports = False
        self._imports: dict[str, None] = {}
        self._pace: Pace | None = None
        self._paces: dict[Task, Pace] = {}
        self._best: Case = {}, PLAIN
        self._usual_seconds = self._cold_seconds = 0.0
        self._own_start_tries: float = THRESHOLDS.own_start_tries
        self._warm_settings: list[Case] = []
        self._seconds_for: dict[type, float] = {
            str: THRESHOLDS.for_names,
            int: THRESHOLDS.for_numbers,
        }
        self._tried_choices: set[Choice] = set()
        # The seconds of the cold start that each of these choices has shown.
        self._cold_choices: dict[Choice, float] = {}
        # The best cost at the time when a kill was found to lose nothing, or a snapshot was made.
        self._proven_at = self._kept_at = math.inf

    def measure(self, request: Request, known_to_finish: Callable[[], Params | None]) -> Attempt:
        self._recover(request)
        was_cold, is_short = self._is_cold, (request.cap or 0.0) < THRESHOLDS.long_run
        may_be_cold = request.cap and (request.params, request.task) not in self._warm_settings
        if self._paces and not self._paces_at_size(request.task):
            attempt, has_imported = self._attempt_at_new_size(request)
        elif may_be_cold and self._cold_seconds and self._own_start_tries > 0:
            attempt, has_imported = self._attempt_with_own_start(request)
        elif may_be_cold and (choices := self._choices_that_may_be_cold(request)):
            attempt, has_imported = self._attempt_with_choices(request, choices)
        else:
            attempt, has_imported = self._attempt(request)
        # Nobody can tell whether the setting was slow or only its start, until another has run.
        is_ambiguous = self._is_cold and self._may_rehearse and attempt.result["status"] == "capped"
        may_borrow = is_ambiguous and is_short and not self._has_borrowed
        if may_borrow and (setting := known_to_finish()) is not None:
            self._has_borrowed = True
            if self._rehearse((setting, request.task), request).is_ok:
                was_cold, (attempt, has_imported) = False, self._attempt(request)
        if was_cold and attempt.is_ok:
            attempt, has_imported = self._after_first_run(attempt, request)
        for _ in range(THRESHOLDS.most_repeats):
            if not (has_imported and self._may_rehearse and attempt.seconds < THRESHOLDS.long_run):
                break
            self._recover(request)
            attempt, has_imported = self._attempt(request)
        if not was_cold or attempt.is_ok:
            self._tried_choices.update(_choices_in(request.params))
        return attempt

    def _after_first_run(self, first: Attempt, request: Request) -> tuple[Attempt, bool]:
        if first.seconds >= THRESHOLDS.long_run or not self._warms_up:
            if self._keep():
                self._proven_at = 0.0
            return first, False
        second, has_imported = self._attempt(request)
        if _was_cold(first, second):
            self._cold_seconds = first.seconds - second.seconds if self._may_rehearse else 0.0
            # A copy's first writes to its memory are slow, which is a cold start too.
            self._needs_rehearsal = self._keep()
        return second, has_imported

    def _attempt_at_new_size(self, request: Request) -> tuple[Attempt, bool]:
        start = max([self._cold_seconds, *self._cold_choices.values()])
        room = THRESHOLDS.own_start_room * start
        first, has_imported = self._attempt(replace(request, grace=room))
        if first.is_ok and not _dwarfs(first, start, request):
            return self._attempt(request)
        return first, has_imported

    def _attempt_with_own_start(self, request: Request) -> tuple[Attempt, bool]:
        room, usual = THRESHOLDS.own_start_room * self._cold_seconds, self._usual_on(request.task)
        first, has_imported = self._attempt(replace(request, grace=room))
        is_proven = self._own_start_tries == math.inf
        is_slow = first.seconds > usual + THRESHOLDS.dear_start
        if not first.is_ok:
            if first.result["status"] == "capped":
                self._own_start_tries -= 1
        elif (is_proven or is_slow) and not _dwarfs(first, self._cold_seconds, request):
            second, has_imported = self._attempt(request)
            self._own_start_tries += math.inf if _was_cold(first, second) else -1
            return second, has_imported
        return first, has_imported

    def _choices_that_may_be_cold(self, request: Request) -> list[Choice]:
        if self._is_cold or not self._warms_up:
            return []
        choices = _choices_in(request.params)
        new = (each for each in choices if each not in self._tried_choices)
        usual = self._usual_on(request.task)
        untried = [each for each in new if self._seconds_for[_kind_of(each)] > 2 * usual]
        return [each for each in choices if each in self._cold_choices] or untried

    def _attempt_with_choices(
        self, request: Request, choices: list[Choice]
    ) -> tuple[Attempt, bool]:
        known = max(self._cold_choices.get(each, 0.0) for each in choices)
        room = THRESHOLDS.own_start_room * known or THRESHOLDS.first_grace
        usual = self._usual_on(request.task)
        first, has_imported = self._attempt(replace(request, grace=room))
        is_slow = first.seconds > THRESHOLDS.as_usual * usual + THRESHOLDS.dear_start
        last = first
        if first.is_ok and is_slow and not _dwarfs(first, known or room, request):
            last, has_imported = self._attempt(request)
        if _was_cold(first, last):
            self._cold_choices |= dict.fromkeys(choices, first.seconds - last.seconds)
            metrics = last.result.get("metrics", {}) | {COLD_SECONDS: round(first.seconds, 6)}
            return last._replace(result=last.result | {"metrics": metrics}), has_imported
        if is_slow and not known:
            self._seconds_for[str if str in map(_kind_of, choices) else int] -= first.seconds
        return last, has_imported

    def _attempt(self, request: Request) -> tuple[Attempt, bool]:
        """Makes one run. Also returns whether it loaded a module that no run had needed before."""
        grace = THRESHOLDS.first_grace * 2.0 ** min(self._cold_kills, 20) if self._is_cold else 0.0
        pace = self._pace_on(request.task) if self._reports_cost else None
        attempt = self._run(replace(request, grace=grace or request.grace, pace=pace))
        news = [module for module in attempt.imports if module not in self._imports]
        self._imports |= dict.fromkeys(news)
        if attempt.is_ok:
            self._note_finished((request.params, request.task), attempt)
        elif self._is_cold and attempt.result["status"] == "capped":
            self._cold_kills += 1
        if attempt.is_runner_lost:
            self.note_loss()
        return attempt, bool(news) and attempt.result["status"] in ("ok", "capped")

    def _pace_on(self, task: Task) -> Pace | None:
        if task in self._paces or not self._paces:
            return self._paces.get(task)
        paces = self._paces_at_size(task)
        cost, seconds = max(paces, key=lambda pace: pace.seconds, default=(0.0, math.inf))
        return Pace(cost, THRESHOLDS.unknown_input * seconds + THRESHOLDS.first_grace)

    def _paces_at_size(self, task: Task) -> list[Pace]:
        return [pace for other, pace in self._paces.items() if other.size == task.size]

    def _usual_on(self, task: Task) -> float:
        """The seconds of the best run at this task's size."""
        if task.size == self._best[1].size:
            return self._usual_seconds
        return min(self._paces_at_size(task), default=Pace(0.0, 0.0)).seconds

    def _note_finished(self, case: Case, attempt: Attempt) -> None:
        self._is_cold, self._reports_cost = False, not attempt.is_timing
        self._warm_settings = [case, *self._warm_settings[:_REMEMBERED]]
        pace = Pace(attempt.result["value"], attempt.seconds)
        self._paces[case[1]] = min(pace, self._paces.get(case[1], pace))
        if self._pace is None or pace < self._pace:
            self._pace, self._best = pace, case
        if case == self._best:
            self._usual_seconds = attempt.seconds

    def note_loss(self) -> None:
        self._warm_settings = []
        self._has_lost_imports = self._can_cool and bool(self._imports)
        # A clearly better setting may have warmed something of its own since the last proof.
        self._needs_rehearsal = self._can_cool and self._has_gained_since(self._proven_at)

    def _has_gained_since(self, cost: float) -> bool:
        if self._pace is None or not cost:
            return False
        is_long = self._usual_seconds >= THRESHOLDS.long_run
        return cost == math.inf or (THRESHOLDS.as_usual * self._pace.cost < cost and not is_long)

    def _recover(self, request: Request) -> None:
        """Brings a new runner to where the last one was."""
        if self._has_lost_imports:
            self._has_lost_imports, began = False, time.monotonic()
            self._link.preload(list(self._imports))
            if time.monotonic() - began > THRESHOLDS.dear_start:
                self._needs_rehearsal |= self._keep()
        if self._needs_rehearsal and not self._may_rehearse:
            self._needs_rehearsal = False
            if not self._snapshots:
                self._link.warn("cold", function_warnings.COLD_STARTS())
        while self._needs_rehearsal and self._pace:
            usual = self._usual_seconds
            rehearsal = self._rehearse(self._best, request)
            self._needs_rehearsal, self._usual_seconds = False, min(usual, self._usual_seconds)
            if not rehearsal.is_ok:
                return
            if rehearsal.seconds <= THRESHOLDS.as_usual * usual:
                self._proven_at = self._pace.cost
            elif self._has_gained_since(self._kept_at):
                self._needs_rehearsal = self._keep()

    def _rehearse(self, case: Case, request: Request) -> Attempt:
        longest = THRESHOLDS.longest_rehearsal + 10 * self._usual_seconds
        timeout = earliest(request.timeout, longest)
        return self._attempt(Request(case[0], timeout=timeout, **case[1]._asdict()))[0]

    def _keep(self) -> bool:
        if not (self._can_cool and self._pace) or self._snapshots >= THRESHOLDS.most_snapshots:
            return False
        self._kept_at = self._pace.cost
        is_kept = self._link.snapshot()
        if is_kept:
            self._snapshots += 1
        return is_kept


def _was_cold(first: Attempt, second: Attempt) -> bool:
    return second.is_ok and first.seconds > 2 * second.seconds + THRESHOLDS.dear_start


def _dwarfs(attempt: Attempt, start: float, request: Request) -> bool:
    """Whether a cold start of these seconds, seen perhaps at a small size, is lost in this run."""
    enough = min(THRESHOLDS.dwarfing * start, THRESHOLDS.long_run)
    return request.size is not None and attempt.seconds >= enough


def _choices_in(params: Params) -> list[Choice]:
    return [(name, value) for name, value in params.items() if isinstance(value, str | int)]


def _kind_of(choice: Choice) -> type:
    """A switch counts as a named choice."""
    return int if type(choice[1]) is int else str
