"""Ranks settings by their results."""

from trimtab_optimizers.history import FAILED, Outcome
from trimtab_service.schemas import Best, Definition, Speedup
from trimtab_service.study.trials import Setting, TrialEntry


class Standings:
    def __init__(self, definition: Definition) -> None:
        self._definition = definition
        self._sign = -1.0 if definition.goal == "maximize" else 1.0
        self.leader: TrialEntry | None = None
        self.baseline: TrialEntry | None = None

    def add(self, trial: TrialEntry) -> None:
        if trial.state != "ok":
            return
        if trial.purpose == "baseline":
            self.baseline = trial
        if self.leader is None or self._sign * trial.value < self._sign * self.leader.value:
            self.leader = trial

    def outcome(self, setting: Setting) -> Outcome:
        trial = setting.trials[-1]
        if trial.state not in ("ok", "capped") or trial.result is None:
            return FAILED
        return Outcome(self._sign * trial.value, trial.state, trial.result.get("estimate"))

    def has_reached(self, target: float) -> bool:
        return self.leader is not None and self._sign * self.leader.value <= self._sign * target

    def best(self) -> Best | None:
        if self.leader is None:
            return None
        value, exact = self.leader.value, not self._definition.noisy
        speedup = None
        if self.baseline and self.baseline.value > 0 and value > 0:
            ratio = (self.baseline.value / value) ** self._sign
            speedup = Speedup(
                ratio=ratio, low=ratio if exact else None, high=ratio if exact else None
            )
        return Best(
            params=self.leader.setting.params,
            value=value,
            samples=1,
            interval=(value, value) if exact else None,
            feasible=True,
            confirmed=exact,
            speedup=speedup,
            baseline_value=self.baseline.value if self.baseline else None,
        )
