"""Warm-up, caps and timeouts for code that knows nothing of them."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from trimtab_workers.objective import WARMED, Run, Workplace, earliest, timed_out
from trimtab_workers.result import Result

# A run this long dwarfs any start-up cost, so it is not made twice.
_LONGEST_WARM_UP = 10.0
_FIRST_GRACE = 2.0
# Lets an objective that watches its cap stop by itself, and give an estimate.
_SLACK, _SLACK_SECONDS = 1.05, 0.005


class Limit(NamedTuple):
    """When to stop a run, and what to report if it comes to that."""

    seconds: float | None
    overrun: Result


Attempt = Callable[[Limit], tuple[Result, float]]


class Measurer:
    def __init__(self, workplace: Workplace, *, warm_up: bool) -> None:
        self._is_cost = workplace.is_cost
        self._is_cold = workplace.is_cost
        self._warm_up = warm_up
        # A file, since a killed run takes this process's memory with it.
        self._cold_kills = workplace.scratch / ".cold"
        self._own_scale: tuple[float, float] | None = None

    def measure(self, run: Run, attempt: Attempt) -> Result:
        """`attempt` makes one run, and gives its result and its seconds."""
        if not self._is_cost:
            return attempt(Limit(run.timeout, timed_out(run.timeout)))[0]
        limit = self._limit(run, self._grace())
        result, seconds = attempt(limit)
        if self._is_cold and result is not limit.overrun:
            self._cold_kills.unlink(missing_ok=True)
        if result.status == "ok":
            if result.value and (self._own_scale is None or result.value < self._own_scale[0]):
                self._own_scale = result.value, seconds
            was_cold, self._is_cold = self._is_cold, False
            if was_cold and self._warm_up and seconds < _LONGEST_WARM_UP:
                return WARMED
        return replace(result, value=seconds) if result.value is None else result

    def _grace(self) -> float:
        """A first run may have to compile or load, so it gets more time, and more if cut short."""
        if not self._is_cold or not self._warm_up:
            return 0.0
        with self._cold_kills.open("a") as marks:
            kills = marks.tell()
            marks.write("x")
        return _FIRST_GRACE * 2.0 ** min(kills, 20)

    def _limit(self, run: Run, grace: float) -> Limit:
        if self._own_scale is None:
            seconds = earliest(run.cap and run.cap * _SLACK + _SLACK_SECONDS + grace, run.timeout)
            is_timeout = seconds == run.timeout
            reason = timed_out(seconds).error if is_timeout else None
            return Limit(seconds, Result(seconds, status="capped", error=reason))
        # The objective reports its own cost, so a cap becomes seconds at the pace of its best run.
        value, took = self._own_scale
        seconds = run.cap and 1.5 * took * max(1.0, run.cap / value) + 0.05
        if earliest(seconds, run.timeout) == run.timeout:
            return Limit(run.timeout, timed_out(run.timeout))
        return Limit(seconds, Result(run.cap, status="capped"))
