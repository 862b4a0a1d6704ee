"""Sums observations into a ranking, and decides which setting is the incumbent."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from statistics import geometric_mean
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from trimtab_optimizers.core import outcome
from trimtab_optimizers.core.outcome import Outcome, violation_of
from trimtab_protocol.schemas import Definition
from trimtab_service.measure.goals import front
from trimtab_service.measure.noise import Host
from trimtab_service.measure.ranking import Ranking
from trimtab_service.measure.readings import Task
from trimtab_service.measure.runs import Observation, Runs
from trimtab_service.measure.table import Table
from trimtab_service.measure.tasks import LEAST_SECONDS, Tasks, power_of_two, split_of
from trimtab_service.space.space import Setting

SHORTLIST = 16  # No setting further down could still be raced to the top.
BELIEF_LIFE = 8  # After this many results without a proposal, the model's word is out of date.
TRIAL_PRICE = 0.4  # Beside its time, a trial is charged this share of a typical run.
FAIR_TRIAL = 2  # The baseline gets this many times the runs in which another setting failed once.
CHARTED_LEADS = 300  # A chart could show no more changes of the incumbent.


class Told(NamedTuple):
    """What a method is told of a setting. `noise` is in the unit of its values."""

    outcome: Outcome
    noise: float
    tasks: outcome.Tasks


class Memory(NamedTuple):
    """What the runs that a long study keeps cannot tell by themselves. A setting is a trial's id.

    `samples` has each setting's count of runs, and `host_levels` each run's allowance for its host.
    `tasks` has the counts of runs, stops, misses and catches on each task.
    """

    samples: dict[int, int]
    host_levels: dict[int, float]
    hosts: list[tuple[str | None, float]]
    levels: list[tuple[bool, list[tuple[Task, float]]]]
    gaps: tuple[list[float], list[float]]
    tasks: list[list[tuple[Task, int]]]
    leads: list[tuple[int, int]]
    shortlist: list[int]
    searches_since_gain: int


class Standings:
    """Runs on held-out tasks play no part, unless one shows that a setting fails.

    That opens the task to the search. `opened` names any that retired runs have opened, and
    `seconds_on` has the shortest run on each task.
    """

    def __init__(
        self,
        definition: Definition,
        opened: Sequence[Task],
        seconds_on: Mapping[Task, float],
        *,
        has_repeats: bool = True,
    ) -> None:
        # A record may owe its lead to one input, so among several it waits for its repeats.
        self._trusts_records = not (has_repeats and definition.inputs)
        self._definition, self._seconds_on = definition, seconds_on
        searched, held_out = split_of(definition)
        self._searched = tuple(dict.fromkeys([*searched, *opened]))
        self._held_out: dict[Task, list[Observation]] = {t: [] for t in held_out if t not in opened}
        self._table = table = Table(definition, len(searched) + len(held_out))
        self._runs_on: Counter[Task] = Counter()
        self._stops_on: Counter[Task] = Counter()
        self._runs_since_incumbent: dict[str | None, int] = {}
        self._leads: list[tuple[int, Setting]] = []
        self._last_gain: Setting | None = None
        self._unbeaten: list[Setting] = []
        self._last_trial = self._age_of_belief = 0
        self.ranking = Ranking(
            goals=table.goals,
            hosts=table.hosts,
            tasks=self._tasks(),
            evidence=MappingProxyType(table),
            runs_since_incumbent=MappingProxyType(self._runs_since_incumbent),
            is_noisy=bool(definition.noisy),
            is_uncertain=bool(definition.noisy) or len(searched) + len(held_out) > 1,
            is_timing=table.is_timing,
        )
        self._refresh()

    @property
    def leads(self) -> list[tuple[int, Setting]]:
        """The incumbents so far, each with the trial that made it one, or an even sample."""
        return self._leads[:: -(len(self._leads) // CHARTED_LEADS + 1)][::-1]

    @property
    def baseline_debt(self) -> int:
        """How many more runs of the baseline it takes to see whether it fails as others have."""
        failures = self._table.failures
        return 0 if failures.baseline_rate else failures.exposure - failures.baseline_runs.samples

    def add(self, seen: Observation) -> list[Setting]:
        """Returns the settings whose outcome has changed."""
        before, table = self.ranking, self._table
        self._last_trial, self._age_of_belief = seen.trial, self._age_of_belief + 1
        table.runs.setdefault(seen.setting, Runs())
        revised = [seen.setting, *self._note_ending(seen)]
        has_news = seen.kind != "lost" and (len(revised) > 1 or seen.has_failed)
        has_news |= bool(table.runs[seen.setting].finished) or seen.task not in before.tasks.levels
        for run in self._unlocked_by(seen):
            self._runs_on[run.task] += 1
            self._stops_on[run.task] = self._stops_on[run.task] + 1 if run.kind == "capped" else 0
            revised += [run.setting, *table.add(run, before.incumbent)]
        revised = list(dict.fromkeys(revised))
        table.forget(revised)
        if has_news or seen.constraints or seen.equalities or len(self._searched) > 1:
            self._refresh()
        # A first run cannot bring a beaten setting back to the front, but any other news may.
        self._unbeaten = [*self._unbeaten, *revised] if self._unbeaten and not has_news else []
        self._count(seen)
        self._shortlist(revised)
        self._elect()
        return revised

    def hopeful(self) -> list[Setting]:
        """The settings that would be on the front of several goals if more runs bore them out."""
        if len(self.ranking.goals) == 1 or not self.ranking.is_uncertain:
            return []
        proven, hopeful = front(self.ranking, self._unbeaten)
        self._unbeaten = [*proven, *hopeful]
        return hopeful

    def believe(self, settings: Sequence[Setting]) -> None:
        """Takes the model's word for which settings are the best."""
        self.ranking, self._age_of_belief = self.ranking._replace(believed=tuple(settings)), 0
        self._elect()

    def forget_estimates(self, settings: Sequence[Setting]) -> None:
        for runs in map(self._table.runs.__getitem__, settings):
            runs.stopped = {task: run._replace(estimate=None) for task, run in runs.stopped.items()}

    def restart_plateau(self) -> None:
        self.ranking = self.ranking._replace(searches_since_gain=0)

    def told(self, setting: Setting) -> Told:
        ranking, size = self.ranking, 1.0
        # Where runs are seldom repeated, the incumbent may be many times as dear as the best.
        record = ranking.clear_record() if self._trusts_records else None
        best = record or ranking.incumbent
        if best and ranking.levels.is_logarithmic:
            size = ranking.levels.value(ranking.of(best).score)
        told = self._table.outcome(setting) if setting in self._table.runs else outcome.FAILED
        return Told(told, ranking.noise * size, self._told_tasks)

    def memory(self, ids: Mapping[Setting, int]) -> Memory:
        """`ids` has a trial of each setting that is kept."""
        table = self._table
        kept = {ids[setting]: runs for setting, runs in table.runs.items() if setting in ids}
        return Memory(
            {number: runs.samples for number, runs in kept.items()},
            {m.run.trial: m.host_level for runs in kept.values() for m in runs.measurements},
            [(name, host.level) for name, host in table.hosts.by_name.items()],
            [(levels.is_logarithmic, [*levels.of.items()]) for levels in table.goals],
            ([*table.noise.gaps], [*table.disagreement.gaps]),
            [[*counts.items()] for counts in self._counters()],
            # The release that chose which trials to keep may have had other incumbents.
            [(trial, ids[setting]) for trial, setting in self.leads if setting in ids],
            [ids[setting] for setting in self.ranking.shortlist if setting in ids],
            self.ranking.searches_since_gain,
        )

    def remember(self, memory: Memory, settings: Mapping[int, Setting]) -> None:
        """Call it once the kept runs have been added. `settings` has that of each kept trial."""
        table = self._table
        for number, samples in memory.samples.items():
            runs = table.runs.setdefault(settings[number], Runs())
            runs.samples = samples
            for each in runs.measurements:
                each.host_level = memory.host_levels.get(each.run.trial, each.host_level)
        table.hosts.by_name = {name: Host(True, level) for name, level in memory.hosts}
        for goal, (is_logarithmic, levels) in enumerate(memory.levels):
            if table.goals[goal].is_logarithmic and not is_logarithmic:
                table.leave_logarithms(goal)
            met_since, table.goals[goal].of = table.goals[goal].of, dict(levels)
            table.goals[goal].update(met_since | dict(levels))
        for noise, gaps in zip((table.noise, table.disagreement), memory.gaps, strict=True):
            noise.gaps.clear()
            noise.note_gaps(*gaps)
        for counter, counts in zip(self._counters(), memory.tasks, strict=True):
            counter.clear()
            counter.update(dict(counts))
        table.forget(list(table))
        self._refresh()
        self._leads = [(trial, settings[n]) for trial, n in memory.leads if trial in settings]
        self.ranking = self.ranking._replace(
            incumbent=self._leads[-1][1] if self._leads else self.ranking.incumbent,
            shortlist=tuple(settings[number] for number in memory.shortlist),
            searches_since_gain=memory.searches_since_gain,
        )
        self._last_gain = self.ranking.incumbent
        self._elect()

    def _counters(self) -> list[Counter[Task]]:
        failures = self._table.failures
        return [self._runs_on, self._stops_on, failures.misses, failures.catches]

    def _note_ending(self, seen: Observation) -> list[Setting]:
        """Returns the other settings whose failures may now count differently."""
        table, failures, setting = self._table, self._table.failures, seen.setting
        runs, baseline = table.runs[setting], self._definition.baseline
        if failures.baseline is None and baseline is not None and setting.params == baseline:
            failures.baseline, failures.baseline_runs = setting, runs
        if seen.kind in ("pruned", "lost"):
            return []
        tolerance = self._definition.equality_tolerance
        is_miss = seen.has_failed or violation_of(seen.constraints, seen.equalities, tolerance) > 0
        if seen.kind == "capped" and seen.task not in table.goals[0].of:
            # On a task without a level, a cap stops a good setting only if it hangs.
            is_miss |= table[setting].is_usable
        is_baseline = setting is failures.baseline
        # The baseline's misses must not open a held-out task to the search.
        if is_miss and not (is_baseline and seen.task in self._held_out):
            did_well = table[setting].is_usable
            is_repeat = seen.task in runs.finished
            failures.note_miss(seen.task, did_well_elsewhere=did_well and not is_repeat)
            if did_well and is_repeat and seen.has_failed:
                failures.exposure += FAIR_TRIAL * (runs.samples + 1)
        if seen.has_failed:
            runs.failed_on += (seen.task,)
        revised = failures.note_end(setting, seen.task, has_finished=seen.kind == "finished")
        if is_baseline and runs.failed_on:
            revised += [each for each, own in table.runs.items() if own.failed_on and own.samples]
        return revised

    def _unlocked_by(self, seen: Observation) -> list[Observation]:
        """The runs that the ranking may use from now on."""
        if seen.task not in self._held_out:
            return [seen]
        self._held_out[seen.task].append(seen)
        if seen.task not in self._table.failures.hard() or self._table.failures.baseline_rate:
            return []
        self._searched += (seen.task,)
        return self._held_out.pop(seen.task)

    def _refresh(self) -> None:
        table, tasks = self._table, self._tasks()
        self.ranking = self.ranking._replace(
            tasks=tasks,
            noise=table.noise.deviation,
            spread=table.spread,
            is_noise_measured=table.noise.is_measured,
        )
        self._told_tasks = outcome.ONE_TASK
        if tasks.levels:
            weights, costs = (np.array([*each.values()]) for each in (tasks.weights, tasks.costs))
            levels = np.array([*tasks.levels.values()])
            self._told_tasks = outcome.Tasks(levels, weights, costs, table.goals[0].is_logarithmic)

    def _tasks(self) -> Tasks:
        levels, failures = self._table.goals[0], self._table.failures
        return Tasks(
            searched=self._searched,
            held_out=tuple(self._held_out),
            levels=levels.of,
            weights=levels.weights(),
            costs=self._costs(),
            runs=self._runs_on,
            stops=self._stops_on,
            hard=failures.hard(),
            catching=failures.catching(),
            unfinished=failures.unfinished,
        )

    def _costs(self) -> dict[Task, float]:
        """What a run on each task is charged: its time, and a price for the trial that it takes."""
        levels = self._table.goals[0].of
        if self._table.is_timing:
            times = {task: math.exp(max(-50, min(level, 50))) for task, level in levels.items()}
        else:
            seconds = {t: max(self._seconds_on.get(t, 0.0), LEAST_SECONDS) for t in levels}
            times = {task: power_of_two(each) for task, each in seconds.items()}
        price = TRIAL_PRICE * geometric_mean(times.values()) if times else 0.0
        return {task: time + price for task, time in times.items()}

    def _count(self, seen: Observation) -> None:
        ranking, is_search = self.ranking, seen.purpose == "search"
        is_incumbent = seen.setting is ranking.incumbent
        since = 0 if is_incumbent else self._runs_since_incumbent.get(seen.host, 0) + 1
        self._runs_since_incumbent[seen.host] = since
        is_race = seen.purpose == "repeat" and not is_incumbent
        self.ranking = ranking._replace(
            searches_since_gain=ranking.searches_since_gain + is_search,
            searches_since_news=0 if is_race else ranking.searches_since_news + is_search,
            believed=ranking.believed if self._age_of_belief <= BELIEF_LIFE else (),
        )

    def _shortlist(self, revised: Sequence[Setting]) -> None:
        ranking, table = self.ranking, self._table
        before, settings = ranking.shortlist, dict.fromkeys([*ranking.shortlist, *revised])
        has_gap = not all(table[setting].is_usable for setting in before)
        candidates: Iterable[Setting] = table if has_gap else settings
        scores = {s: known.wary_score for s in candidates if (known := table[s]).is_usable}
        shortlist = tuple(sorted(scores, key=scores.__getitem__)[:SHORTLIST])
        misses = (s for s in (ranking.nearest_miss, *revised) if s and table[s].violation)
        nearest_miss = min(misses, key=lambda miss: table[miss].violation, default=None)
        self.ranking = ranking = ranking._replace(shortlist=shortlist, nearest_miss=nearest_miss)
        if shortlist[:1] != before[:1] and shortlist and table[shortlist[0]].samples == 1:
            is_gain = before and not ranking.may_equal(before[0], shortlist[0])
            since_gain = 0 if is_gain else ranking.searches_since_gain
            self.ranking = ranking._replace(searches_since_news=0, searches_since_gain=since_gain)

    def _elect(self) -> None:
        ranking, before = self.ranking, self.ranking.incumbent
        if before and ranking.is_safe(before):
            # Challengers that a catching task has yet to check must not hide one that has passed.
            passed = ranking.safe()[:1] if ranking.tasks.catching else []
            challengers = ranking.challengers()
            challengers += [each for each in passed if not ranking.may_equal(before, each)]
            # The model wavers between settings that are alike, so their own runs must agree.
            ahead = (s for s in challengers if ranking.of(s).score < ranking.of(before).score)
            proven = (s for s in ahead if ranking.of(s).is_repeated)
            incumbent: Setting | None = next(filter(ranking.is_safe, proven), before)
        else:
            incumbent = next(iter([*ranking.safe(), *ranking.shortlist]), None)
        if incumbent is before:
            return
        self.ranking = ranking._replace(incumbent=incumbent)
        if incumbent:
            self._leads.append((self._last_trial, incumbent))
            # Steps that are each too small to be sure of may add up to a gain.
            if not (self._last_gain and ranking.may_equal(self._last_gain, incumbent)):
                self._last_gain = incumbent
                self.restart_plateau()
