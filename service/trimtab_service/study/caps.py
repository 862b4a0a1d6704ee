"""How much a run may cost before it is stopped."""

import math

from trimtab_optimizers.outcome import NEVER
from trimtab_service.schemas import Definition, Purpose
from trimtab_service.study.standings import Standings
from trimtab_service.study.trials import Setting, TrialEntry

_GROWTH = 3.0
# A known setting is stopped only if it hangs; a host that has slowed must be seen to have.
_KNOWN_FACTOR = 10.0
_SEARCHES_BEFORE_RETRY = 10


class Caps:
    def __init__(self, definition: Definition, standings: Standings) -> None:
        self.saved = 0.0
        self._options = definition.caps
        self._is_on = definition.goal == "fastest" and definition.caps.enabled
        self._standings = standings
        self._blind = definition.caps.initial
        self._cut_short: dict[Setting, TrialEntry] = {}
        self._since_success = 0

    def cap(self, setting: Setting | None, purpose: Purpose, host: str | None) -> float | None:
        standings = self._standings
        if not self._is_on or purpose == "baseline":
            return None
        if standings.leader is None:
            return self._blind
        if setting is not None and math.isfinite(setting.score):
            cap = _KNOWN_FACTOR * standings.expected(setting, host)
        else:
            margin = 1.0 + min(3.0 * standings.noise.deviation, 2.0)
            fastest = standings.runaway() or standings.leader
            cap = self._options.factor * margin * standings.expected(fastest, host)
        return min(cap, 1e300) if cap > 1e-200 else self._options.initial

    def note(self, trial: TrialEntry) -> None:
        self._since_success += self._standings.leader is not None
        if trial.state != "capped" or trial.cap is None:
            return
        if trial.value < (trial.estimate or 0.0) < NEVER:
            self.saved += (trial.estimate or 0.0) - trial.value
        # A run that gave up by itself would not go further under a larger cap.
        if trial.value < 0.9 * trial.cap or (trial.estimate or 0.0) >= NEVER:
            return
        if self._standings.leader is None:
            self._blind = min(max(self._blind, _GROWTH * trial.cap), 1e300)
        if self._might_lead(trial):
            self._cut_short[trial.setting] = trial

    def retry(self, *, is_last_resort: bool) -> Setting | None:
        """A setting that was stopped below the cost of the best so far.

        Retries wait a little, since a better leader soon rules most of them out.
        """
        if not is_last_resort and self._since_success < _SEARCHES_BEFORE_RETRY:
            return None
        self._cut_short = {
            setting: trial
            for setting, trial in self._cut_short.items()
            if setting.trials[-1] is trial and self._might_lead(trial)
        }
        trials = self._cut_short.values()
        chosen = min(trials, key=lambda trial: trial.estimate or trial.value, default=None)
        return chosen.setting if chosen else None

    def _might_lead(self, trial: TrialEntry) -> bool:
        leader = self._standings.runaway() or self._standings.leader
        if leader is None:
            return True
        best = self._standings.expected(leader, trial.host)
        reached = max(trial.value, trial.cap or 0.0, (trial.estimate or 0.0) / 2)
        return not trial.setting.observations and reached < best
