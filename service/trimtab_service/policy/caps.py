"""How much a run may cost before it is stopped."""

import math

from trimtab_optimizers.core.outcome import NEVER
from trimtab_protocol.schemas import LARGEST_NUMBER, Definition, Purpose
from trimtab_service.measure.standings import Standings
from trimtab_service.policy.probes import Probes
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
        # The other methods let only finished runs lead, and would see short ones as a plateau.
        self._may_probe = definition.caps.probes and definition.optimizer.name == "auto"
        self._standings = standings
        self._blind = definition.caps.initial
        self._probes = Probes(definition.caps.initial)
        self._cut_short: dict[Setting, TrialEntry] = {}
        self._since_success = 0
        self._since_record = 0

    def cap(self, setting: Setting | None, purpose: Purpose, host: str | None) -> float | None:
        standings = self._standings
        if not self._is_on or purpose == "baseline":
            return None
        if (best := self._best_cost(host)) is None:
            return self._blind
        if setting is not None and math.isfinite(setting.score):
            cap = _KNOWN_FACTOR * standings.expected(setting, host)
        else:
            slack = self._options.factor * (1.0 + min(3.0 * standings.noise.deviation, 2.0))
            cap = slack * best
            if self._may_probe:
                cap = min(cap, self._short_cap(setting, slack, best))
        return min(cap, LARGEST_NUMBER) if cap > 1e-200 else self._options.initial

    def note(self, trial: TrialEntry) -> None:
        self._since_success += self._standings.leader is not None
        self._since_record += trial.purpose == "search"
        earlier = self._cut_short.pop(trial.setting, None)
        if earlier and earlier.estimate and self._may_probe and trial.state != "failed":
            self._review(earlier, trial.estimate or trial.value)
        # Only results may change this state, since a restart replays nothing else.
        if self._standings.leader is not None:
            self._cut_short = {s: t for s, t in self._cut_short.items() if self._might_lead(t)}
        if trial.state != "capped" or trial.cap is None:
            return
        if trial.value < (trial.estimate or 0.0) < NEVER:
            self.saved += (trial.estimate or 0.0) - trial.value
        # A run that gave up by itself would not go further under a larger cap.
        if trial.value < 0.9 * trial.cap or (trial.estimate or 0.0) >= NEVER:
            return
        if self._standings.leader is None:
            self._blind = min(max(self._blind, _GROWTH * trial.cap), LARGEST_NUMBER)
        elif trial.purpose == "search":
            self._probes.note(trial, self._best_cost(trial.host) or math.inf)
        if self._might_lead(trial):
            if (trial.estimate or math.inf) < self._least_estimate():
                self._since_record = 0
            self._cut_short[trial.setting] = trial

    def retry(self, *, is_last_resort: bool) -> Setting | None:
        """A setting that was stopped below the cost of the best so far.

        Retries wait a little, since a better leader or estimate soon rules most of them out.
        """
        trials = [t for setting, t in self._cut_short.items() if setting.trials[-1] is t]
        guessed = [trial for trial in trials if trial.estimate is not None]
        blind = [trial for trial in reversed(trials) if trial.estimate is None]
        likeliest = sorted(guessed, key=lambda trial: trial.estimate or 0.0)[:1]
        due = (t.setting for t in (*likeliest, *blind) if is_last_resort or self._is_due(t))
        return next(due, None)

    def _is_due(self, trial: TrialEntry) -> bool:
        if trial.estimate is not None:
            # The longer the full run, the longer its record must stand.
            return self._since_record >= min(3.0 * (trial.estimate / trial.value - 1.5), 30.0)
        if not self._may_probe:
            return self._since_success >= _SEARCHES_BEFORE_RETRY
        # A probe without an estimate is probably slow, so it waits until the search has stalled.
        is_cheap = (self._best_cost(trial.host) or 0.0) < 2.0 * trial.value
        return self._since_record > (_SEARCHES_BEFORE_RETRY if is_cheap else 30)

    def _review(self, probe: TrialEntry, cost: float) -> None:
        """One estimate that was far too low discredits those from runs as short."""
        if 2.0 * (probe.estimate or math.inf) < cost < NEVER:
            self._probes.distrust(probe)
            kept = self._cut_short.items()
            self._cut_short = {s: t for s, t in kept if not t.estimate or t.value > probe.value}

    def _best_cost(self, host: str | None) -> float | None:
        fastest = self._standings.runaway() or self._standings.leader
        return self._standings.expected(fastest, host) if fastest else None

    def _short_cap(self, setting: Setting | None, slack: float, best: float) -> float:
        """Enough for an estimate, until a full run costs little more than that."""
        if setting is None:
            hoped = slack * min(best, self._least_estimate())
            probe = self._probes.length(best)
            return probe if hoped > 2.0 * probe else max(hoped, probe)
        earlier = self._cut_short.get(setting)
        return 2.0 * max(earlier.estimate or 0.0, earlier.value) if earlier else math.inf

    def _least_estimate(self) -> float:
        return min((t.estimate or math.inf for t in self._cut_short.values()), default=math.inf)

    def _might_lead(self, trial: TrialEntry) -> bool:
        best = self._best_cost(trial.host)
        reached = max(trial.value, trial.cap or 0.0, (trial.estimate or 0.0) / 1.1)
        return best is None or (not trial.setting.observations and reached < best)
