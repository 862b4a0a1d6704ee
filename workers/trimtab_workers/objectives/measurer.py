"""Warm-up, caps and timeouts for code that knows nothing of them."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from trimtab_protocol.result import Result, as_json
from trimtab_workers.objective import WARMED, Run, Workplace, earliest, timed_out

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
    def __init__(self, workplace: Workplace, *, warm_up: bool, reports_cost: bool = False) -> None:
        self._is_cost = workplace.is_cost
        self._is_cold = workplace.is_cost
        self._warm_up = warm_up
        self._reports_cost = reports_cost
        # Files, since a killed run takes this process's memory with it.
        self._cold_kills = workplace.scratch / ".cold"
        self._best_run = workplace.scratch / ".best"

    def measure(self, run: Run, attempt: Attempt) -> Result:
        """`attempt` makes one run, and gives its result and its seconds."""
        if not self._is_cost:
            return attempt(Limit(run.timeout, timed_out(run.timeout)))[0]
        pace = self._pace()
        grace = self._grace()
        limit = self._paced_limit(run, grace, *pace) if pace else self._limit(run, grace)
        result, seconds = attempt(limit)
        if self._is_cold and result is not limit.overrun:
            self._cold_kills.unlink(missing_ok=True)
        if result.status == "ok":
            value = as_json(result, is_cost=True).get("value")
            if value and (not pace or [value, seconds] < pace):
                self._best_run.write_text(f"{value} {seconds}")
            was_cold, self._is_cold = self._is_cold, False
            if was_cold and self._warm_up and seconds < _LONGEST_WARM_UP:
                return WARMED
        return replace(result, value=seconds) if result.value is None else result

    def _pace(self) -> list[float]:
        """The lowest cost that the objective has reported and that run's seconds, if any."""
        text = self._best_run.read_text() if self._best_run.exists() else ""
        return [float(word) for word in text.split()]

    def _grace(self) -> float:
        """A first run may have to compile or load, so it gets more time, and more if cut short."""
        if not self._is_cold or not (self._warm_up or self._reports_cost):
            return 0.0
        with self._cold_kills.open("a") as marks:
            kills = marks.tell()
            marks.write("x")
        return _FIRST_GRACE * 2.0 ** min(kills, 20)

    def _limit(self, run: Run, grace: float) -> Limit:
        seconds = earliest(run.cap and run.cap * _SLACK + _SLACK_SECONDS + grace, run.timeout)
        if seconds == run.timeout:
            late = timed_out(seconds)
            capped = Result(seconds, status="capped", error=late.error)
            return Limit(seconds, late if self._reports_cost else capped)
        return Limit(seconds, Result(run.cap if self._reports_cost else seconds, status="capped"))

    def _paced_limit(self, run: Run, grace: float, value: float, took: float) -> Limit:
        """The objective reports its own cost: a cap becomes seconds at the pace of its best run."""
        seconds = run.cap and 1.5 * took * max(1.0, run.cap / value) + 0.05 + grace
        if earliest(seconds, run.timeout) == run.timeout:
            return Limit(run.timeout, timed_out(run.timeout))
        return Limit(seconds, Result(run.cap, status="capped"))
