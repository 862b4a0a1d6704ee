"""How much a run may cost before it is stopped.

A probe is a run that is stopped early on purpose, for the sake of its estimate. What is kept here
of earlier runs is scaled to the first task, so that runs on all tasks can be compared.
"""

import math

from trimtab_protocol.schemas import LARGEST_NUMBER, Definition
from trimtab_service.measure.noise import CLEAR_GAP
from trimtab_service.measure.ranking import Ranking
from trimtab_service.measure.readings import Task
from trimtab_service.measure.runs import Observation
from trimtab_service.policy.progress import Progress
from trimtab_service.policy.repeats import Repeat
from trimtab_service.space.space import Setting

BLIND_GROWTH = 3.0  # Until a run succeeds, caps grow by this, and waste half a run in all.
BLIND_SHARE = 0.05  # Once such caps have stopped this share of the trials, one runs at a time.
BASELINE_SHARE = 1 / 3  # A baseline that takes more of a budget leaves no room to beat it.
HANG = 10.0  # A known setting is stopped only at this many times its cost, so that drift is seen.
WIDEST_SLACK = 3.0  # However loud the noise, it widens a cap by this factor at most.
REACHED = 0.9  # A run that stopped below this share of its cap gave up by itself.
LEAST_RAISE = 1.5  # A stopped setting runs again only if the budget allows this much more.
RETRY_WAIT = 10  # A setting that was stopped too early waits this many searches for a full run.
WAIT_PER_PROBE = 3.0  # A probed one waits this many for each probe that a full run would cost.
FIRST_PROBE = 0.025  # The first probes cost this share of the best run.
PROBE_GROWTH, PROBE_DECAY = 1.4, 1.25  # These balance so that most probes give an estimate.
TOO_LOW = 2.0  # An estimate that proves this many times too low discredits probes as short.


class Caps:
    """Only observations change its state, since a restart replays nothing else."""

    def __init__(self, definition: Definition, *, can_probe: bool) -> None:
        self.saved = 0.0
        self._options = options = definition.caps
        # A slow run may be the best on another goal, and only its end would show that.
        self.is_on = definition.goal == "fastest" and options.enabled and not definition.also
        self._may_probe = options.probes and can_probe
        self._blind = self._shortest_probe = options.initial
        self._probe: float | None = None
        self._cut_short: dict[Setting, Observation] = {}
        self._since_success = self._since_record = self._blind_stops = 0

    def cap(
        self,
        ranking: Ranking,
        setting: Setting | None,
        task: Task,
        host: str | None,
        ceiling: float,
    ) -> float | None:
        """For any setting but the baseline, or for a new one with None.

        The `ceiling` is the most that the budget allows for one that has never finished.
        """
        if not self.is_on:
            return None
        is_known = setting is not None and math.isfinite(ranking.of(setting).score)
        cap = self._by_cost(ranking, setting, task, host)
        return cap if is_known else min(cap, ceiling)

    def of_baseline(self, ranking: Ranking, progress: Progress) -> float | None:
        """The baseline runs to its end, unless it would use up a budget of time or cost."""
        cap = BASELINE_SHARE * progress.in_values(progress.whole)
        is_known = progress.baseline is not None and ranking.of(progress.baseline).samples
        is_alone = len(ranking.tasks.searched) + len(ranking.tasks.held_out) == 1
        return cap if self.is_on and is_alone and not is_known and cap < math.inf else None

    def _by_cost(
        self, ranking: Ranking, setting: Setting | None, task: Task, host: str | None
    ) -> float:
        if (fastest := _fastest(ranking)) is None:
            return self._blind
        is_known = setting is not None and math.isfinite(ranking.of(setting).score)
        usual = ranking.expected(setting if setting and is_known else fastest, task, host)
        if usual is None:
            dearest = max(ranking.tasks.levels, key=ranking.tasks.levels.__getitem__)
            cap = HANG**2 * (ranking.expected(fastest, dearest, host) or 0.0)
        elif is_known:
            assert setting is not None
            cap = HANG * _at_worst(ranking, setting, task, usual)
        else:
            slack = self._options.factor * min(1.0 + CLEAR_GAP * ranking.spread, WIDEST_SLACK)
            cap = slack * usual
            if self._may_probe:
                best = _best_cost(ranking, host)
                cap = min(cap, _size(ranking, task) * self._short_cap(setting, slack, best))
        # A best cost of 0 would give a cap that no run can meet.
        return min(cap, LARGEST_NUMBER) if cap > 1e-200 else self._options.initial

    def must_wait(self, ranking: Ranking, progress: Progress) -> bool:
        """Whether a new run would only be stopped for want of a cost to go by, like many before.

        Otherwise many workers would spend a small budget before the first run has finished.
        """
        allowed = max(2, BLIND_SHARE * (progress.budget.trial_limit or math.inf))
        return ranking.incumbent is None and bool(progress.running) and self._blind_stops > allowed

    def note(self, ranking: Ranking, run: Observation) -> list[Setting]:
        """`ranking` includes the run. Returns the settings whose estimates it has discredited."""
        if not self.is_on:
            return []
        self._since_success += ranking.incumbent is not None
        self._since_record += run.purpose == "search"
        has_reached_cap = self._note_stop(ranking, run)
        run = _on_first_task(ranking, run)
        earlier, discredited = self._cut_short.pop(run.setting, None), []
        if earlier and earlier.estimate and self._may_probe and run.kind in ("finished", "capped"):
            discredited = self._review(earlier, run.estimate or run.value)
        self._cut_short = {s: o for s, o in self._cut_short.items() if _might_lead(ranking, o)}
        if has_reached_cap and ranking.incumbent is not None and run.purpose == "search":
            self._adapt_probe(run, _best_cost(ranking, run.host))
        if has_reached_cap and _might_lead(ranking, run):
            if (run.estimate or math.inf) < self._least_estimate():
                self._since_record = 0
            self._cut_short[run.setting] = run
        return discredited

    def retry(
        self, ranking: Ranking, progress: Progress, ceiling: float, *, at_once: bool
    ) -> Repeat | None:
        """A setting that was stopped below the cost of the best so far, once it has waited."""
        if ranking.incumbent is None and not at_once:
            return None
        runs = [run for run in self._cut_short.values() if run.setting not in progress.open_trials]
        runs = [run for run in runs if LEAST_RAISE * run.value < ceiling]
        guessed = [run for run in runs if run.estimate is not None]
        blind = [run for run in reversed(runs) if run.estimate is None]
        likeliest = sorted(guessed, key=lambda run: run.estimate or 0.0)[:1]
        due = (run for run in (*likeliest, *blind) if at_once or self._is_due(ranking, run))
        return next((Repeat(run.setting, run.task) for run in due), None)

    def _note_stop(self, ranking: Ranking, run: Observation) -> bool:
        """Counts a capped run, and says whether it was its cap that stopped it."""
        if run.kind != "capped" or run.cap is None:
            return False
        self.saved += max(0.0, (run.estimate or 0.0) - run.value)
        if run.reading.value < REACHED * run.cap:
            return False
        if ranking.incumbent is None:
            self._blind_stops += 1
            # In a small unit, such as nanoseconds, a run is far past its cap before it can stop.
            spent = run.value if run.value > BLIND_GROWTH * run.cap else run.cap
            self._blind = min(max(self._blind, BLIND_GROWTH * spent), LARGEST_NUMBER)
        return True

    def _is_due(self, ranking: Ranking, run: Observation) -> bool:
        longest = WAIT_PER_PROBE * RETRY_WAIT
        if run.estimate is not None:
            probes = run.estimate / run.value - 1.5
            return self._since_record >= min(WAIT_PER_PROBE * probes, longest)
        if not self._may_probe:
            return self._since_success >= RETRY_WAIT
        # A probe that gave no estimate is probably slow, unless it was nearly a full run.
        is_cheap = _best_cost(ranking, run.host) < 2.0 * run.value
        return self._since_record > (RETRY_WAIT if is_cheap else longest)

    def _review(self, probe: Observation, cost: float) -> list[Setting]:
        if TOO_LOW * (probe.estimate or math.inf) >= cost:
            return []
        self._shortest_probe = max(self._shortest_probe, PROBE_GROWTH * probe.value)
        self._probe = max(self._probe or 0.0, self._shortest_probe)
        as_short = [s for s, o in self._cut_short.items() if o.estimate and o.value <= probe.value]
        self._cut_short = {s: o for s, o in self._cut_short.items() if s not in as_short}
        return as_short

    def _adapt_probe(self, run: Observation, best: float) -> None:
        if self._probe is None:
            self._probe = self._shortest_probe = min(self._probe_length(best), run.value)
        if run.estimate is not None:
            self._probe = max(self._shortest_probe, self._probe / PROBE_DECAY)
        else:
            self._probe = min(PROBE_GROWTH * self._probe, 2.0 * best)

    def _probe_length(self, best: float) -> float:
        return self._probe or max(self._shortest_probe, FIRST_PROBE * best)

    def _short_cap(self, setting: Setting | None, slack: float, best: float) -> float:
        """A cap that is enough for an estimate, until a full run costs less than twice that."""
        if setting is None:
            hoped, probe = slack * min(best, self._least_estimate()), self._probe_length(best)
            return probe if hoped > 2.0 * probe else max(hoped, probe)
        earlier = self._cut_short.get(setting)
        return 2.0 * max(earlier.estimate or 0.0, earlier.value) if earlier else math.inf

    def _least_estimate(self) -> float:
        return min((run.estimate or math.inf for run in self._cut_short.values()), default=math.inf)


def _fastest(ranking: Ranking) -> Setting | None:
    """A record sets the caps after its first run, but not while its next one disagrees."""
    record = ranking.clear_record()
    is_trusted = record and (ranking.of(record).samples == 1 or ranking.of(record).is_repeated)
    return record if is_trusted else ranking.incumbent


def _at_worst(ranking: Ranking, setting: Setting, task: Task, expected: float) -> float:
    """What a known setting may cost on a task. It may lose on a new one, and still win in all."""
    runs = ranking.of(setting).runs
    if task in runs.finished:
        return expected
    stopped = runs.stopped[task].value if task in runs.stopped else 0.0
    others = (known.scores[task] for known in ranking.evidence.values() if task in known.scores)
    return max(expected, stopped, ranking.levels.value(max(others, default=-math.inf)))


def _best_cost(ranking: Ranking, host: str | None) -> float:
    """The cost of the fastest setting on this host, as on the first task."""
    if (fastest := _fastest(ranking)) is None:
        return math.inf
    return ranking.levels.value(ranking.of(fastest).score + ranking.hosts.level(host))


def _size(ranking: Ranking, task: Task) -> float:
    """How many times dearer it is than the first task, for the setting that the caps go by."""
    fastest, level = _fastest(ranking), ranking.tasks.levels.get(task, 0.0)
    if fastest and task in (known := ranking.of(fastest)).scores:
        level = known.scores[task] - known.score
    return ranking.levels.value(level) or 1.0 if level else 1.0


def _on_first_task(ranking: Ranking, run: Observation) -> Observation:
    if (size := _size(ranking, run.task)) == 1.0:
        return run
    estimate, cap = (each and each / size for each in (run.estimate, run.cap))
    return run._replace(value=run.value / size, estimate=estimate, cap=cap)


def _might_lead(ranking: Ranking, run: Observation) -> bool:
    # An estimate may be a tenth too high.
    reached = max(run.value, run.reading.scale * (run.cap or 0.0), (run.estimate or 0.0) / 1.1)
    return not ranking.of(run.setting).samples and reached < _best_cost(ranking, run.host)
