"""Stops a run by the time in its solvers, which the log gives only after the run."""

import re
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

_MARKS = re.compile(rb"KSP Object:|KSP final norm")


@dataclass(frozen=True)
class Thresholds:
    # A run is stopped at this multiple of its cap, so that it was clearly beyond it.
    slack: float = 1.1
    # The clock looks this many times within the length of a cap.
    looks: int = 20
    # Looks are at least this many seconds apart, since each costs the run some microseconds.
    shortest_wait: float = 0.01
    # The work outside the solvers may take this multiple of its time in the baseline.
    rest_factor: float = 1.5
    # That work may take these seconds more, before the excess counts as the solvers' time.
    rest_seconds: float = 0.5
    # A limit stretches by at most this factor. A machine that is busier cannot be measured on.
    most_stretch: float = 10.0


THRESHOLDS = Thresholds()


@dataclass(frozen=True)
class Overheads:
    """Seconds that the log does not count: in all, and between the marks around the solves.

    The latter is mostly the assembly that some programs leave to the solver's call.
    """

    whole: float
    in_solves: float = 0.0


_NONE = Overheads(0.0)


class SolverClock:
    """Bounds the time in a run's solves while it runs.

    PETSc marks each solve's start and end in a file, and this looks at the file now and then.

    The solves have taken `at_least` the time between looks that fell into the same one. What that
    misses, such as a set-up before the solve or many short solves, meets a generous limit on the
    whole run. They have taken `at_most` the time between looks that came near one.
    """

    def __init__(
        self,
        marks: Path,
        cap: float | None = None,
        overheads: Overheads = _NONE,
        delay: Callable[[], float] = float,
    ) -> None:
        self.at_least = self.at_most = 0.0
        self.is_past_cap = False
        self._marks, self._cap, self._overheads, self._delay = marks, cap, overheads, delay
        self._began = self._looked = time.perf_counter()
        self._read = 0
        self._is_solving = False

    def next_limit(self) -> float:
        """Seconds from the run's start until the next look, or 0 if it is to end now."""
        now, was_solving = time.perf_counter(), self._is_solving
        marks = self._new_marks()
        if was_solving and b"KSP final norm" not in marks:
            self.at_least += now - self._looked
        if was_solving or marks:
            self.at_most += now - self._looked
        self._looked = now
        self._is_solving = marks[-1] == b"KSP Object:" if marks else was_solving
        elapsed, cap = now - self._began, self._cap
        if cap is not None and (excess := self._excess(cap, elapsed)) > 0:
            stretch = min(self._delay(), THRESHOLDS.most_stretch * (cap + self._overheads.whole))
            if excess > stretch:
                self.is_past_cap = True
                return 0.0
        return elapsed + max(THRESHOLDS.shortest_wait, (cap or 0.0) / THRESHOLDS.looks)

    def _excess(self, cap: float, elapsed: float) -> float:
        whole, in_solves = self._overheads.whole, self._overheads.in_solves
        rest = THRESHOLDS.rest_factor * whole + THRESHOLDS.rest_seconds
        solving = max(self.at_least - THRESHOLDS.rest_factor * in_solves, elapsed - rest)
        return solving - THRESHOLDS.slack * cap

    def _new_marks(self) -> list[bytes]:
        try:
            with self._marks.open("rb") as file:
                file.seek(self._read)
                text = file.read()
        except FileNotFoundError:
            return []
        whole_lines = text[: text.rfind(b"\n") + 1]
        self._read += len(whole_lines)
        return _MARKS.findall(whole_lines)
