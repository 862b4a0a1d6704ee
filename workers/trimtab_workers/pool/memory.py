"""Tells when a slot or a run was killed for lack of memory, by Ray or by the kernel."""

import re
import signal
from pathlib import Path

from trimtab_protocol.warnings.cores import KILLED_BY_RAY, MEMORY_REMEDY
from trimtab_workers.cgroups import read
from trimtab_workers.process_control import describe_exit

# A shell reports its child's death by a signal as 128 and the signal's number.
_KILLED = (describe_exit(-signal.SIGKILL), describe_exit(128 + signal.SIGKILL), "process crashed")


def shortage_in(error: Exception) -> str | None:
    """A short cause if Ray's memory monitor raised this error, whose own text fills a screen."""
    from ray.exceptions import OutOfMemoryError

    # Some versions report an actor that was killed between calls as merely dead.
    if not isinstance(error, OutOfMemoryError) and "running low on memory" not in str(error):
        return None
    figures = re.search(r"([\d.]+)GB (?:used )?/ ([\d.]+)GB", str(error))
    use = " ({} of {} GiB in use)".format(*figures.groups()) if figures else ""
    return KILLED_BY_RAY + use


class KernelKills:
    """Detects that the kernel killed a run for lack of memory.

    The kernel tells the run nothing, and only counts such kills for the whole machine.

    Make one just before each run.
    """

    def __init__(self, counters: Path = Path("/proc/vmstat")) -> None:
        self._counters = counters
        self._count = self._read()

    def explained(self, error: str) -> str:
        """A failed run's error, with the likely cause if there was a victim since it began."""
        ending, newline, output = error.partition("\n")
        if self._count == self._read() or not any(words in ending for words in _KILLED):
            return error
        cause = "most likely by the kernel, because the machine or its container ran out of memory"
        return f"{ending}, {cause}. {MEMORY_REMEDY}{newline}{output}"

    def _read(self) -> int:
        found = re.search(r"^oom_kill (\d+)", read(self._counters), re.MULTILINE)
        return int(found[1]) if found else 0
