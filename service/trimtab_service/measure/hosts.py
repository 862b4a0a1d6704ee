"""How fast each host is running, learnt from its runs of the leading setting.

Scores of costs are logarithms, so a slow host adds the same level to all of them.
"""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import median

from trimtab_service.space.setting import Setting


@dataclass(frozen=True)
class Thresholds:
    window: int = 3  # Outliers mimic drift, so this many runs in a row must show it.
    established: int = 3  # With fewer runs, a lucky leader would pass for a host that has slowed.
    most_unchecked: int = 200  # How far back a change of level is applied.
    distinct: float = 3.0  # Most hosts are alike; a gap of fewer deviations would only add noise.
    drift: float = 2.0  # A run of the leader this many deviations off is a sign of drift,
    least_drift: float = 0.01  # plus this, since a very quiet host still wavers.
    largest_level: float = math.log(1e6)  # A clock that reads 0 must not give an infinite one.


THRESHOLDS = Thresholds()


@dataclass(slots=True)
class Run:
    """One run's score as measured, and how much of it is put down to its host.

    In a family it stands for a setting's `samples` finished runs on one `input`. With none, it is
    a bound.
    """

    raw: float
    host: str | None
    constraints: Sequence[float] = ()
    equalities: Sequence[float] = ()
    others: tuple[float, ...] = ()
    level: float = 0.0
    input: str | None = None
    samples: int = 1

    @property
    def score(self) -> float:
        return self.raw - self.level if self.level else self.raw

    @property
    def is_finite(self) -> bool:
        return math.isfinite(self.raw)


class Host:
    def __init__(self, is_calibrated: bool) -> None:
        self.level = 0.0
        self.is_calibrated = is_calibrated
        self.is_suspect = False
        self.residuals: deque[float] = deque(maxlen=THRESHOLDS.window)
        self.unchecked: deque[tuple[Setting, Run]] = deque(maxlen=THRESHOLDS.most_unchecked)

    def shift(self, change: float) -> list[Setting]:
        """Move the level, also for the runs made since it was last seen to hold."""
        largest = THRESHOLDS.largest_level
        change = min(max(change, -largest - self.level), largest - self.level)
        self.level += change
        for _, run in self.unchecked:
            run.level += change
        revised = [setting for setting, _ in self.unchecked]
        self.unchecked.clear()
        self.is_suspect = False
        return revised


class Hosts:
    """The first host to report sets the scale."""

    def __init__(self) -> None:
        self._hosts: dict[str | None, Host] = {}

    def level(self, name: str | None) -> float:
        return self._hosts[name].level if name in self._hosts else 0.0

    def memory(self) -> list[tuple[str | None, float, bool]]:
        return [(name, host.level, host.is_calibrated) for name, host in self._hosts.items()]

    def remember(self, memory: list[tuple[str | None, float, bool]]) -> None:
        self._hosts = {name: Host(is_calibrated) for name, _, is_calibrated in memory}
        for name, level, _ in memory:
            self._hosts[name].level = level

    def note(self, setting: Setting, run: Run) -> None:
        host = self._hosts.get(run.host)
        if host is None:
            host = self._hosts[run.host] = Host(is_calibrated=not self._hosts)
        run.level = host.level
        host.unchecked.append((setting, run))

    def needs_calibration(self, name: str | None, leader: Sequence[Run]) -> bool:
        """Whether the host should run the setting that leads, of which these are the runs."""
        host = self._hosts.get(name)
        if host is not None and host.is_suspect:
            return True
        seen_on = {run.host for run in leader}
        if host is None or not host.is_calibrated:
            return name not in seen_on
        return not any(self._hosts[other].is_calibrated for other in seen_on)

    def learn_from(self, leader: Sequence[Run], noise: float) -> list[Setting]:
        """Take in the leader's latest run. Returns the settings whose scores have moved."""
        return self._calibrate(leader, noise) or self._follow_drift(leader, noise)

    def _calibrate(self, leader: Sequence[Run], noise: float) -> list[Setting]:
        runs = [run for run in leader if run.is_finite]
        known = [run.score for run in runs if self._hosts[run.host].is_calibrated]
        revised: list[Setting] = []
        for name in dict.fromkeys(run.host for run in runs) if known else ():
            if not (host := self._hosts[name]).is_calibrated:
                own = median(run.score for run in runs if run.host == name)
                gap = own - median(known)
                revised += host.shift(gap if abs(gap) > THRESHOLDS.distinct * noise else 0.0)
                host.residuals.clear()
                host.is_calibrated = True
        return revised

    def _follow_drift(self, leader: Sequence[Run], noise: float) -> list[Setting]:
        *earlier, latest = leader
        scores = [run.score for run in earlier if run.is_finite]
        host = self._hosts[latest.host]
        host.is_suspect = False
        if len(scores) < THRESHOLDS.established or not latest.is_finite:
            return []
        host.residuals.append(latest.raw - median(scores))
        tolerance = THRESHOLDS.drift * noise + THRESHOLDS.least_drift
        if abs(host.residuals[-1] - host.level) <= tolerance:
            if host.is_calibrated:
                host.unchecked.clear()
            return []
        changes = [residual - host.level for residual in host.residuals]
        is_steady = min(changes) > tolerance or max(changes) < -tolerance
        if len(changes) < THRESHOLDS.window or not is_steady:
            host.is_suspect = True
            return []
        return host.shift(min(changes, key=abs))
