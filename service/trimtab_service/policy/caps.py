"""How much a run may cost before it is stopped.

A probe is a run that is stopped early on purpose, for the sake of its estimate.
"""

import math
from dataclasses import dataclass

from trimtab_protocol.schemas import LARGEST_NUMBER, Definition, Purpose
from trimtab_service.measure.observation import Observation
from trimtab_service.measure.ranking import CLEAR_GAP, Ranking
from trimtab_service.policy.progress import Progress
from trimtab_service.space.setting import Setting


@dataclass(frozen=True)
class Thresholds:
    blind_growth: float = 3.0  # Until a run succeeds; earlier caps then waste half a run in all.
    blind_share: float = 0.05  # Of the trials. Once such caps have cost that, one runs at a time.
    known_factor: float = 10.0  # A known setting stops only if it hangs, so that drift is seen.
    most_noise: float = 2.0  # However loud the noise, it widens a cap only threefold.
    least_cap: float = 1e-200  # A best cost of 0 would give a cap that no run can meet.
    reached: float = 0.9  # A run that stopped below this share of its cap gave up by itself.
    estimate_error: float = 1.1  # An estimate this much above the best may still win.
    retry_wait: int = 10  # In searches. A better leader soon rules most retries out.
    longest_wait: int = 30  # For a probe without an estimate, which is probably slow.
    wait_per_probe: float = 3.0  # The more probes a full run costs, the longer it waits,
    free_probes: float = 1.5  # beyond this many.
    first_probe: float = 0.025  # Of the best cost: forty probes then cost one full run.
    probe_growth: float = 1.4  # After a probe that gave no estimate,
    probe_decay: float = 1.25  # and after one that did, so that most probes give one.
    too_low: float = 2.0  # An estimate that proves this much too low discredits probes as short.


THRESHOLDS = Thresholds()


class Caps:
    """Only observations change its state, since a restart replays nothing else."""

    def __init__(self, definition: Definition, *, can_probe: bool) -> None:
        self.saved = 0.0
        self._options = definition.caps
        self._baseline = definition.baseline
        # A slow run may be the best on another goal, and only its end would show that.
        self._is_on = (
            definition.goal == "fastest" and definition.caps.enabled and not definition.also
        )
        self._may_probe = definition.caps.probes and can_probe
        self._blind = self._shortest_probe = definition.caps.initial
        self._probe: float | None = None
        self._cut_short: dict[Setting, Observation] = {}
        self._since_success = self._since_record = self._blind_stops = 0

    def cap(
        self,
        ranking: Ranking,
        setting: Setting | None,
        purpose: Purpose,
        host: str | None,
        name: str | None = None,
    ) -> float | None:
        """`setting` is None for a new one, and `name` is that of the run's input."""
        if not self._is_on or purpose == "baseline":
            return None
        if (best := _best_cost(ranking, host)) is None:
            return self._blind
        if setting is not None and math.isfinite(ranking.of(setting).score):
            cap = THRESHOLDS.known_factor * ranking.expected(setting, host)
        else:
            slack = self._slack(ranking)
            cap = slack * best
            if self._may_probe:
                cap = min(cap, self._short_cap(setting, slack, best))
        return self._usable(cap)

    def must_wait(self, ranking: Ranking, progress: Progress) -> bool:
        """Whether a new run would only be stopped for want of a cost to go by, like many before.

        Otherwise many workers would spend a small budget before the first run has finished.
        """
        allowed = THRESHOLDS.blind_share * (progress.budget.trial_limit or math.inf)
        return (
            ranking.leader is None
            and bool(progress.running)
            and self._blind_stops > max(2, allowed)
        )

    def note(self, ranking: Ranking, run: Observation) -> None:
        """`ranking` already includes the run."""
        self._since_success += ranking.leader is not None
        self._since_record += run.purpose == "search"
        earlier = self._cut_short.pop(run.setting, None)
        if earlier and earlier.estimate and self._may_probe and run.kind in ("finished", "capped"):
            self._review(earlier, run.estimate or run.value)
        if ranking.leader is not None:
            self._cut_short = {s: o for s, o in self._cut_short.items() if _might_lead(ranking, o)}
        if not self._note_stop(ranking, run):
            return
        if ranking.leader is not None and run.purpose == "search":
            self._adapt_probe(run, _best_cost(ranking, run.host) or math.inf)
        if _might_lead(ranking, run):
            if (run.estimate or math.inf) < self._least_estimate():
                self._since_record = 0
            self._cut_short[run.setting] = run

    def retry(self, ranking: Ranking, progress: Progress, *, at_once: bool) -> Setting | None:
        """A setting that was stopped below the cost of the best so far, once it has waited."""
        runs = [run for run in self._cut_short.values() if run.setting not in progress.open_trials]
        guessed = [run for run in runs if run.estimate is not None]
        blind = [run for run in reversed(runs) if run.estimate is None]
        likeliest = sorted(guessed, key=lambda run: run.estimate or 0.0)[:1]
        due = (run for run in (*likeliest, *blind) if at_once or self._is_due(ranking, run))
        return next((run.setting for run in due), None)

    def _slack(self, ranking: Ranking) -> float:
        return self._options.factor * (1.0 + min(CLEAR_GAP * ranking.noise, THRESHOLDS.most_noise))

    def _usable(self, cap: float) -> float:
        return min(cap, LARGEST_NUMBER) if cap > THRESHOLDS.least_cap else self._options.initial

    def _note_stop(self, ranking: Ranking, run: Observation) -> bool:
        """Whether it was its cap that stopped the run."""
        if run.kind != "capped" or run.cap is None:
            return False
        self.saved += max(0.0, (run.estimate or 0.0) - run.value)
        if run.reading.value < THRESHOLDS.reached * run.cap:
            return False
        if ranking.leader is None:
            self._blind_stops += 1
            # In a small unit, such as nanoseconds, a run is far past its cap before it can stop.
            spent = run.value if run.value > THRESHOLDS.blind_growth * run.cap else run.cap
            self._blind = min(max(self._blind, THRESHOLDS.blind_growth * spent), LARGEST_NUMBER)
        return True

    def _is_due(self, ranking: Ranking, run: Observation) -> bool:
        if run.estimate is not None:
            wait = THRESHOLDS.wait_per_probe * (run.estimate / run.value - THRESHOLDS.free_probes)
            return self._since_record >= min(wait, THRESHOLDS.longest_wait)
        if not self._may_probe:
            return self._since_success >= THRESHOLDS.retry_wait
        is_cheap = (_best_cost(ranking, run.host) or 0.0) < 2.0 * run.value
        return self._since_record > (THRESHOLDS.retry_wait if is_cheap else THRESHOLDS.longest_wait)

    def _review(self, probe: Observation, cost: float) -> None:
        if THRESHOLDS.too_low * (probe.estimate or math.inf) < cost:
            self._shortest_probe = max(self._shortest_probe, THRESHOLDS.probe_growth * probe.value)
            self._probe = max(self._probe or 0.0, self._shortest_probe)
            kept = self._cut_short.items()
            self._cut_short = {s: o for s, o in kept if not o.estimate or o.value > probe.value}

    def _adapt_probe(self, run: Observation, best: float) -> None:
        if self._probe is None:
            self._probe = self._shortest_probe = min(self._probe_length(best), run.value)
        if run.estimate is not None:
            self._probe = max(self._shortest_probe, self._probe / THRESHOLDS.probe_decay)
        else:
            self._probe = min(THRESHOLDS.probe_growth * self._probe, 2.0 * best)

    def _probe_length(self, best: float) -> float:
        return self._probe or max(self._shortest_probe, THRESHOLDS.first_probe * best)

    def _short_cap(self, setting: Setting | None, slack: float, best: float) -> float:
        """Enough for an estimate, until a full run costs less than twice that."""
        if setting is None:
            hoped, probe = slack * min(best, self._least_estimate()), self._probe_length(best)
            return probe if hoped > 2.0 * probe else max(hoped, probe)
        earlier = self._cut_short.get(setting)
        return 2.0 * max(earlier.estimate or 0.0, earlier.value) if earlier else math.inf

    def _least_estimate(self) -> float:
        return min((run.estimate or math.inf for run in self._cut_short.values()), default=math.inf)


def _best_cost(ranking: Ranking, host: str | None) -> float | None:
    fastest = ranking.unproven_record() or ranking.leader
    return ranking.expected(fastest, host) if fastest else None


def _might_lead(ranking: Ranking, run: Observation) -> bool:
    best = _best_cost(ranking, run.host)
    cap = run.reading.scale * (run.cap or 0.0)
    reached = max(run.value, cap, (run.estimate or 0.0) / THRESHOLDS.estimate_error)
    return best is None or (not ranking.of(run.setting).runs and reached < best)
