"""Ranks settings by score, where lower is better, and knows which one leads.

A score is the logarithm of a noisy cost, or else the value itself, negated under `maximize`.
Only settings that meet their constraints are ranked.
"""

import math
from statistics import median, median_high, median_low

from trimtab_optimizers.core.outcome import FAILED, NEVER, Outcome
from trimtab_protocol.schemas import Definition
from trimtab_service.measure.feasibility import KINDS, Shape, shape_of, typical_residuals
from trimtab_service.measure.hosts import Hosts
from trimtab_service.measure.noise import Noise
from trimtab_service.study.trials import Observation, Setting, TrialEntry

_KEPT_RUNS = 15
_SHORTLIST = 16
_RUNS_TO_LEAD = 5
_TIMING_NOISE = 0.05


class Standings:
    def __init__(self, definition: Definition) -> None:
        self.is_noisy = bool(definition.noisy)
        self.is_timing = self.is_noisy and definition.goal == "fastest"
        self.sign = -1.0 if definition.goal == "maximize" else 1.0
        self.noise = Noise(_TIMING_NOISE if self.is_timing else 0.0)
        self.hosts = Hosts()
        self.leader: Setting | None = None
        self.leads: list[tuple[TrialEntry, float]] = []
        self.nearest_miss: Setting | None = None
        self.shape: Shape | None = None
        self._equality_tolerance = definition.equality_tolerance
        self.shortlist: list[Setting] = []
        self.runs_since_leader: dict[str | None, int] = {}
        self.searches_since_gain = 0
        self.searches_since_record = 0

    def score_of(self, value: float) -> float:
        return math.log(max(value, 1e-300)) if self.is_timing else self._signed(value)

    def value_of(self, score: float) -> float:
        return math.exp(min(score, 690.0)) if self.is_timing else self._signed(score)

    def expected(self, setting: Setting, host: str | None) -> float:
        """The value that a run on this host should give now."""
        return self.value_of(setting.score + self.hosts.level(host))

    def add(self, trial: TrialEntry) -> list[Setting]:
        """Take in a settled trial. Returns the settings whose outcome has changed."""
        setting = trial.setting
        self.searches_since_gain += trial.purpose == "search"
        self.searches_since_record += trial.purpose == "search"
        if self.is_noisy:
            since = 0 if setting is self.leader else self.runs_since_leader.get(trial.host, 0) + 1
            self.runs_since_leader[trial.host] = since
        if trial.state != "ok" and not (self.is_noisy and setting.observations):
            return [setting]
        self._observe(setting, trial)
        revised = [setting]
        if self.is_timing and setting is self.leader:
            revised += self.hosts.learn_from(setting, self.noise.deviation)
        revised = list(dict.fromkeys(revised))
        for each in revised:
            each.score = median(run.score for run in each.observations)
        if self.shape and any(self.shape):
            self._judge_feasibility(setting)
        before = self.leader
        self._rank(revised)
        if self.leader and self.leader is not before:
            self.leads.append((trial, self.value_of(self.leader.score)))
        return revised

    def outcome(self, setting: Setting) -> Outcome:
        """What the optimizer is told: one value for all the runs, on a host of normal speed."""
        if setting.observations:
            if not math.isfinite(setting.score):
                return FAILED
            value = self._signed(self.value_of(setting.score))
            return Outcome(value, "ok", None, *typical_residuals(setting.observations))
        trial = next((t for t in reversed(setting.trials) if t.state == "capped"), None)
        if trial is None:
            return FAILED
        scale = self.sign * math.exp(-self.hosts.level(trial.host))
        estimate = trial.estimate
        if estimate:
            # A run that diverged does so on a host of any speed.
            estimate *= self.sign if estimate >= NEVER else scale
        return Outcome(scale * trial.value, "capped", estimate)

    def noise_in_values(self) -> float:
        if self.is_timing and self.leader:
            return self.noise.deviation * self.value_of(self.leader.score)
        return self.noise.deviation

    def challenger(self) -> Setting | None:
        """The setting most likely to beat the leader, if one might."""
        leader = self.leader
        rivals = [
            s for s in self.shortlist if leader and s is not leader and _hope(s) < _doubt(leader)
        ]
        return min(rivals, key=_hope, default=None)

    def runaway(self) -> Setting | None:
        """A setting far ahead of the leader, which only lacks the runs to prove it."""
        if self.leader is None or not self.is_timing:
            return None
        first = self.shortlist[0]
        return first if first.score < self.leader.score - 3.0 * self.noise.deviation else None

    def has_reached(self, target: float) -> bool:
        return self.leader is not None and self.leader.score <= self.score_of(target)

    def _signed(self, number: float) -> float:
        return number if self.sign > 0 else -number

    def _observe(self, setting: Setting, trial: TrialEntry) -> None:
        raw = math.inf if trial.state == "failed" else self.score_of(trial.value)
        observation = Observation(raw, trial.host)
        if trial.state == "ok" and trial.result:
            self.shape = shape_of(trial.result)
            observation.constraints, observation.equalities = (
                trial.result.get(kind, ()) for kind in KINDS
            )
        if self.is_timing:
            self.hosts.note(setting, observation)
        same_host = (run for run in reversed(setting.observations) if run.host == trial.host)
        previous = next(same_host, None) if trial.state == "ok" else None
        if self.is_noisy and previous and previous.is_finite:
            self.noise.note_gap(raw - previous.raw)
        setting.observations = (*setting.observations[1 - _KEPT_RUNS :], observation)
        setting.samples += trial.state == "ok"

    def _judge_feasibility(self, setting: Setting) -> None:
        setting.violation = self.outcome(setting).violation(self._equality_tolerance)
        misses = (s for s in (self.nearest_miss, setting) if s and s.violation)
        self.nearest_miss = min(misses, key=lambda miss: miss.violation, default=None)

    def _rank(self, revised: list[Setting]) -> None:
        sound = (s for s in dict.fromkeys(self.shortlist + revised) if _is_eligible(s))
        record = self.shortlist[:1]
        self.shortlist = sorted(sound, key=lambda setting: setting.score)[:_SHORTLIST]
        if self.shortlist[:1] != record:
            self.searches_since_record = 0
        before = self.leader
        if before is None or not _is_eligible(before) or not self.is_noisy:
            self.leader = next(iter(self.shortlist), None)
        else:
            self.leader = next((s for s in self.shortlist if self._beats(s, before)), before)
        if self.leader is not before and (
            before is None
            or (self.leader and self.leader.score < before.score - self.noise.deviation)
        ):
            self.searches_since_gain = 0

    def _beats(self, rival: Setting, leader: Setting) -> bool:
        """One run never does: it takes two that are clearly better, or five that are better."""
        runs, leader_runs = len(rival.observations), len(leader.observations)
        if rival is leader or runs < 2:
            return False
        if min(runs, leader_runs + 1) >= _RUNS_TO_LEAD:
            return _doubt(rival) < _doubt(leader)
        margin = 2.5 * self.noise.deviation * math.sqrt(1 / runs + 1 / leader_runs)
        return _doubt(rival) + margin < _doubt(leader)


def _is_eligible(setting: Setting) -> bool:
    return not setting.violation and math.isfinite(_hope(setting))


def _hope(setting: Setting) -> float:
    """The score, giving the benefit of the doubt until there are three runs."""
    if len(setting.observations) != 2:
        return setting.score
    return median_low(run.score for run in setting.observations)


def _doubt(setting: Setting) -> float:
    if len(setting.observations) != 2:
        return setting.score
    return median_high(run.score for run in setting.observations)
