"""How fast each host is running, learnt from its runs of the leading setting.

Scores of costs are logarithms, so a slow host adds the same level to all of them.
"""

import math
from collections import deque
from statistics import median

from trimtab_service.study.trials import Observation, Setting

_WINDOW = 3
_ESTABLISHED = 3
_MOST_UNCHECKED = 200
# A clock that reads 0 would give a level by which no cost can be divided.
_LARGEST_LEVEL = math.log(1e6)


class Host:
    def __init__(self, is_calibrated: bool) -> None:
        self.level = 0.0
        self.is_calibrated = is_calibrated
        self.is_suspect = False
        self.residuals: deque[float] = deque(maxlen=_WINDOW)
        self.unchecked: deque[tuple[Setting, Observation]] = deque(maxlen=_MOST_UNCHECKED)

    def shift(self, change: float) -> list[Setting]:
        """Move the level, also for the runs made since it was last seen to hold."""
        change = min(max(change, -_LARGEST_LEVEL - self.level), _LARGEST_LEVEL - self.level)
        self.level += change
        for _, observation in self.unchecked:
            observation.level += change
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

    def note(self, setting: Setting, observation: Observation) -> None:
        host = self._hosts.get(observation.host)
        if host is None:
            host = self._hosts[observation.host] = Host(is_calibrated=not self._hosts)
        observation.level = host.level
        host.unchecked.append((setting, observation))

    def needs_run_of(self, leader: Setting, name: str | None) -> bool:
        host = self._hosts.get(name)
        if host is not None and host.is_suspect:
            return True
        seen_on = {observation.host for observation in leader.observations}
        if host is None or not host.is_calibrated:
            return name not in seen_on
        return not any(self._hosts[other].is_calibrated for other in seen_on)

    def learn_from(self, leader: Setting, noise: float) -> list[Setting]:
        """Take in the leader's latest run. Returns the settings whose scores have moved."""
        return self._calibrate(leader, noise) or self._follow_drift(leader, noise)

    def _calibrate(self, leader: Setting, noise: float) -> list[Setting]:
        runs = [run for run in leader.observations if run.is_finite]
        known = [run.score for run in runs if self._hosts[run.host].is_calibrated]
        revised: list[Setting] = []
        for name in dict.fromkeys(run.host for run in runs) if known else ():
            if not (host := self._hosts[name]).is_calibrated:
                own = median(run.score for run in runs if run.host == name)
                # Most hosts are alike, and a gap within the noise would only add to it.
                gap = own - median(known)
                revised += host.shift(gap if abs(gap) > 3.0 * noise else 0.0)
                host.residuals.clear()
                host.is_calibrated = True
        return revised

    def _follow_drift(self, leader: Setting, noise: float) -> list[Setting]:
        *earlier, latest = leader.observations
        scores = [run.score for run in earlier if run.is_finite]
        host = self._hosts[latest.host]
        host.is_suspect = False
        # With fewer runs, a lucky leader would pass for a host that has slowed.
        if len(scores) < _ESTABLISHED or not latest.is_finite:
            return []
        host.residuals.append(latest.raw - median(scores))
        tolerance = 2.0 * noise + 0.01
        if abs(host.residuals[-1] - host.level) <= tolerance:
            if host.is_calibrated:
                host.unchecked.clear()
            return []
        # Outliers and a lucky leader mimic drift, so every run of the window must show it.
        changes = [residual - host.level for residual in host.residuals]
        if len(changes) < _WINDOW or (min(changes) <= tolerance and max(changes) >= -tolerance):
            host.is_suspect = True
            return []
        return host.shift(min(changes, key=abs))
