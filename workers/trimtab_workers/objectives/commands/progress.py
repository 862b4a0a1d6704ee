"""Reads a run's progress from its output, while it runs."""

import re
import time
from collections.abc import Callable

from trimtab_protocol.reports import Thinning
from trimtab_protocol.warnings import commands as command_warnings
from trimtab_protocol.warnings.base import Message
from trimtab_workers.objectives import printed

_LONGEST_LINE = 1 << 16
# If a run takes over `_LONG_RUN` seconds and all its reports come within the share `_BURST` of it,
# the program has buffered them.
_LONG_RUN, _BURST = 0.5, 0.02


class ProgressReader:
    """Reports each match of a pattern in a run's output as its progress.

    The pattern's groups are the step and the value. With one group, the step is the count of
    matches.
    """

    def __init__(self, pattern: re.Pattern[str], report: Callable[[float, float], object]) -> None:
        self._pattern = pattern
        self._report = report
        self._thinning = Thinning()
        self._matches = 0
        self._first_at = self._last_at = 0.0

    def listener(self) -> Callable[[bytes], None]:
        """A function that takes one stream's chunks.

        A carriage return ends a line too, as in a progress bar.
        """
        waiting = bytearray()

        def listen(chunk: bytes) -> None:
            waiting.extend(chunk)
            end = max(waiting.rfind(b"\n"), waiting.rfind(b"\r")) + 1
            self._read(
                waiting[:end].decode(errors="replace").replace("\r\n", "\n").replace("\r", "\n")
            )
            del waiting[: end if len(waiting) - end < _LONGEST_LINE else None]

        return listen

    def warning(self, seconds: float) -> Message | None:
        """A warning if a run that took `seconds` reported no progress, or all of it at once."""
        if not self._matches:
            return command_warnings.PROGRESS_UNMATCHED()
        is_burst = self._last_at - self._first_at < _BURST * seconds
        is_held_back = is_burst and seconds > _LONG_RUN and self._matches > 2
        return command_warnings.PROGRESS_HELD_BACK() if is_held_back else None

    def _read(self, lines: str) -> None:
        names, count = self._pattern.groupindex, self._pattern.groups
        value_at = names.get("value") or (1 if names.get("step") == count else count)
        step_at = names.get("step") or (1 if count > 1 and value_at > 1 else None)
        for match in self._pattern.finditer(lines):
            step = printed.number(match[step_at] or "") if step_at else self._matches + 1
            value = printed.number(match[value_at] or "")
            if step is None or value is None or not abs(step) < 1e300:
                continue
            self._last_at = time.monotonic()
            self._first_at, self._matches = self._first_at or self._last_at, self._matches + 1
            if admitted := self._thinning.admitted(step, value):
                self._report(*admitted)
