"""Caps and timeouts for code that knows nothing of them."""

import math
from dataclasses import replace
from typing import NamedTuple

from trimtab_protocol.result import Result
from trimtab_workers.objective import Run, Timing, earliest, timed_out

# This slack lets an objective that watches its cap stop by itself, and give an estimate.
_SLACK, _SLACK_SECONDS = 1.05, 0.005
# A limit stretches by at most this factor. A machine that is busier cannot be measured on.
_MOST_STRETCH = 10.0


class Limit(NamedTuple):
    """When to stop a run, and what to report if it comes to that.

    While other work holds the run up, it may go on until it has taken `longest` seconds.
    """

    seconds: float | None
    overrun: Result
    longest: float = 0.0


def limit_of(run: Run, *, is_cost: bool, warm_up: bool, reports_cost: bool = False) -> Limit:
    late = Limit(run.timeout, timed_out(run.timeout))
    if not is_cost or (run.pace and math.isinf(run.pace.seconds)):
        return late
    grace = run.grace if warm_up or reports_cost else 0.0
    if run.pace and run.pace.cost:
        # The objective reports its own cost: a cap becomes seconds at the pace of its best run.
        paced = run.cap and 1.5 * run.pace.seconds * max(1.0, run.cap / run.pace.cost) + 0.05
        seconds, value = paced and paced + grace, run.cap
    else:
        value = run.cap and run.cap * _SLACK + _SLACK_SECONDS
        seconds, value = value and value + grace, run.cap if reports_cost else value
        if earliest(seconds, run.timeout) == run.timeout and not reports_cost:
            return Limit(
                run.timeout, Result(run.timeout, status="capped", error=late.overrun.error)
            )
    if earliest(seconds, run.timeout) == run.timeout:
        return late
    longest = earliest(seconds and _MOST_STRETCH * seconds, run.timeout)
    return Limit(seconds, Result(value, status="capped"), longest or 0.0)


def with_time(result: Result, seconds: float, *, is_cost: bool) -> Result:
    """The result, with the run's time as its value if it is a cost that was not reported."""
    if is_cost and result.value is None and result.status != "pruned":
        return replace(Timing(**vars(result)), value=seconds)
    return result
