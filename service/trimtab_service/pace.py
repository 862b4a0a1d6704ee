"""Keeps slow work off the event loop, without paying for a thread when the work is quick."""

import asyncio
import time
from collections.abc import Callable
from concurrent.futures import Executor
from typing import TypeVar

T = TypeVar("T")

_QUICK_SECONDS = 0.005
_STREAK = 4


class Pace:
    """Runs one kind of work, in a thread only if it is slow, since the handover costs time."""

    def __init__(self, threads: Executor) -> None:
        self._threads = threads
        self._streak = 0

    async def run(self, work: Callable[[], T], *, is_routine: bool) -> T:
        """Routine work runs in place for as long as it has lately been quick."""
        if is_routine and self._streak >= _STREAK:
            return self._timed(work)
        return await asyncio.get_running_loop().run_in_executor(self._threads, self._timed, work)

    def _timed(self, work: Callable[[], T]) -> T:
        began = time.perf_counter()
        try:
            return work()
        finally:
            self._streak = self._streak + 1 if time.perf_counter() - began < _QUICK_SECONDS else 0
