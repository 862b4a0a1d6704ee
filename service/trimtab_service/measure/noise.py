"""Why two runs of one setting on one task differ: by chance, and by how fast each host is running.

A host's speed is learnt from its runs of the incumbent. Scores of costs are logarithms, so a slow
host adds the same level to all of them.
"""

import math
from collections import deque
from collections.abc import Sequence
from statistics import median

from trimtab_service.measure.runs import Measurement
from trimtab_service.space.space import Setting

CLEAR_GAP = 3.0  # A gap of this many deviations is rarely noise.
TIMING_NOISE = 0.05  # This is assumed until it is measured, and is usual for a shared machine.
FEWEST_GAPS, MOST_GAPS = 3, 60  # One outlier cannot set the median of three, and old gaps go.
WINDOW = 3  # Outliers mimic drift, so this many runs in a row must show it.
DRIFT = 2.0  # A run of the incumbent that is this many deviations off is a sign of drift.
LEVEL_TIMING = 0.01  # Timings this close are level, since even a quiet host wavers by this much.
MOST_UNCHECKED = 200  # A change of level is applied to at most this many earlier runs.
LARGEST_LEVEL = math.log(1e6)  # A clock that reads 0 must not give an infinite level.


class Noise:
    """The standard deviation of one run's score, unmoved by occasional outliers."""

    def __init__(self, guess: float) -> None:
        self.deviation = guess
        self.gaps: deque[float] = deque(maxlen=MOST_GAPS)

    @property
    def is_measured(self) -> bool:
        return len(self.gaps) >= FEWEST_GAPS

    def note_gaps(self, *gaps: float) -> None:
        self.gaps.extend(map(abs, gaps))
        if self.is_measured or (gaps and not self.deviation):
            # The median of |a − b| for two normal draws is 0.954 standard deviations.
            self.deviation = median(self.gaps) / 0.954


class Host:
    def __init__(self, is_calibrated: bool, level: float = 0.0) -> None:
        self.level = level
        self.is_calibrated = is_calibrated
        self.is_suspect = False
        self.close_checks = 0
        self.residuals: deque[float] = deque(maxlen=WINDOW)
        self.unchecked: deque[Measurement] = deque(maxlen=MOST_UNCHECKED)

    def shift(self, change: float) -> list[Setting]:
        """Moves the level, also for the runs made since it was last seen to hold."""
        change = min(max(change, -LARGEST_LEVEL - self.level), LARGEST_LEVEL - self.level)
        self.level += change
        # A drift is taken to have built up evenly, until the runs that showed it.
        span = max(1, len(self.unchecked) - WINDOW) if self.is_calibrated else 1
        for count, each in enumerate(self.unchecked, 1):
            each.host_level += change * min(1.0, count / span)
        revised = [each.run.setting for each in self.unchecked]
        self.unchecked.clear()
        self.is_suspect = False
        return revised


class Hosts:
    """The first host to report sets the scale."""

    def __init__(self) -> None:
        self.by_name: dict[str | None, Host] = {}

    def level(self, name: str | None) -> float:
        return self.by_name[name].level if name in self.by_name else 0.0

    def is_drifting(self, name: str | None) -> bool:
        """Whether its speed has changed lately, and so may well go on changing."""
        return name in self.by_name and self.by_name[name].close_checks > 0

    def note(self, new: Measurement) -> None:
        if new.run.host not in self.by_name:
            self.by_name[new.run.host] = Host(is_calibrated=not self.by_name)
        host = self.by_name[new.run.host]
        new.host_level = host.level
        host.unchecked.append(new)

    def needs_calibration(self, name: str | None, incumbent: Sequence[Measurement]) -> bool:
        """Whether the host should run the incumbent, of which these are the runs."""
        host, seen_on = self.by_name.get(name), {each.run.host for each in incumbent}
        if host is None or not host.is_calibrated:
            return name not in seen_on
        return host.is_suspect or not any(self.by_name[other].is_calibrated for other in seen_on)

    def learn_from(self, incumbent: Sequence[Measurement], noise: float) -> list[Setting]:
        """Takes in the incumbent's latest run, and returns the settings whose scores have moved."""
        return self._calibrate(incumbent, noise) or self._follow_drift(incumbent, noise)

    def _calibrate(self, runs: Sequence[Measurement], noise: float) -> list[Setting]:
        known = [each.score for each in runs if self.by_name[each.run.host].is_calibrated]
        revised: list[Setting] = []
        for name in dict.fromkeys(each.run.host for each in runs) if known else ():
            if not (host := self.by_name[name]).is_calibrated:
                gap = median(each.score for each in runs if each.run.host == name) - median(known)
                # Most hosts are alike, and a small gap would only add noise.
                revised += host.shift(gap if abs(gap) > CLEAR_GAP * noise else 0.0)
                host.residuals.clear()
                host.is_calibrated = True
        return revised

    def _follow_drift(self, runs: Sequence[Measurement], noise: float) -> list[Setting]:
        *earlier, latest = runs
        host = self.by_name[latest.run.host]
        host.is_suspect = False
        unchecked = {each.run.trial for each in host.unchecked}
        # Runs that may have drifted themselves would hide the drift.
        if not (trusted := [each for each in earlier if each.run.trial not in unchecked]):
            if len(earlier) >= WINDOW - 1 or len(host.unchecked) == 1:
                host.unchecked.clear()
            return []
        # A reference that moved with the latest runs would let a slow drift pass for none.
        host.residuals.append(latest.raw - median(each.score for each in trusted[:WINDOW]))
        tolerance = DRIFT * noise + LEVEL_TIMING
        if abs(host.residuals[-1] - host.level) <= tolerance:
            host.close_checks = max(0, host.close_checks - 1)
            if host.is_calibrated:
                host.unchecked.clear()
            return []
        changes = [residual - host.level for residual in host.residuals]
        is_steady = min(changes) > tolerance or max(changes) < -tolerance
        host.is_suspect = len(changes) < WINDOW or not is_steady
        # The incumbent's earlier runs were lucky, and the fewer they are, the more that matters.
        if host.is_suspect or abs(median(changes)) < tolerance * (1 + 1 / len(trusted) ** 0.5):
            return []
        host.close_checks = WINDOW**2
        return host.shift(min(changes, key=abs))
