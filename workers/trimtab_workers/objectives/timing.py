"""Timing of calls, some of them too short to time once."""

import statistics
import threading
import time
from collections.abc import Callable
from typing import TypeVar

from trimtab_workers import processes
from trimtab_workers.objective import MainThread

T = TypeVar("T")

LOOP_SECONDS = 0.003
_MOST_LOOPS = 1000
# This share of the time between the calls counts toward the loop's length.
_SHARE_OF_RESET = 0.25


def timed(call: Callable[[], T]) -> tuple[T, float]:
    began = time.perf_counter()
    answer = call()
    # JAX returns its arrays before it has computed them.
    if wait := getattr(type(answer), "block_until_ready", None):
        wait(answer)
    return answer, time.perf_counter() - began


def timed_on_thread(
    call: Callable[[], T], then: Callable[[], object] = bool
) -> tuple[T, MainThread]:
    """`then` is called as soon as the clock has stopped."""
    before = processes.own_thread_times()
    answer, seconds = timed(call)
    then()
    return answer, MainThread(
        threading.get_native_id(), seconds, processes.own_thread_times().since(before)
    )


def is_short(seconds: float) -> bool:
    return seconds < LOOP_SECONDS / 3


def steady_seconds(
    call: Callable[[], object], first: float, reset: Callable[[], object] | None = None
) -> float:
    """The time of a call that took `first` once. A very short one is looped for its median.

    `reset` runs untimed before each further call.
    """
    timings, total = [first], first
    while is_short(first) and total < LOOP_SECONDS and len(timings) < _MOST_LOOPS:
        if reset:
            total += _SHARE_OF_RESET * timed(reset)[1]
        timings.append(timed(call)[1])
        total += timings[-1]
    return statistics.median(timings)
