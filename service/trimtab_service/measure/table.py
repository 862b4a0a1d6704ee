"""The runs of each setting on each task, and what they say once the levels are taken out."""

import math
from collections.abc import Iterator, Mapping, Sequence
from statistics import fmean, median, median_high

from trimtab_optimizers.core.outcome import FAILED, Outcome, Part, violation_of
from trimtab_protocol.schemas import Definition
from trimtab_service.measure.failures import Failures
from trimtab_service.measure.noise import CLEAR_GAP, TIMING_NOISE, Hosts, Noise
from trimtab_service.measure.ranking import Evidence
from trimtab_service.measure.readings import Task
from trimtab_service.measure.runs import Measurement, Observation, Runs
from trimtab_service.measure.tasks import Levels
from trimtab_service.space.space import Setting

FITTED_SETTINGS = 60  # The levels rest on the latest, so a result's cost does not grow.


class Table(Mapping[Setting, Evidence]):
    """`goals` has the levels of each goal, and `fitted` the settings that those rest on.

    `noise` compares a setting's runs on one task, and `disagreement` its runs on different ones.
    """

    def __init__(self, definition: Definition, task_count: int) -> None:
        self.is_timing = definition.goal == "fastest" and bool(definition.noisy or task_count > 1)
        self.goals = [
            Levels(
                -1.0 if goal == "maximize" else 1.0,
                # Tasks differ in size, so they are compared by ratios while the values allow it.
                is_logarithmic=task_count > 1 or (self.is_timing and goal == "fastest"),
                is_total=definition.aggregate == "total",
            )
            for goal in (definition.goal, *definition.also.values())
        ]
        self.noise = Noise(TIMING_NOISE if self.is_timing and definition.noisy else 0.0)
        self.disagreement = Noise(2 * TIMING_NOISE if task_count > 1 else 0.0)
        self.hosts, self.failures = Hosts(), Failures()
        self.runs: dict[Setting, Runs] = {}
        self.fitted: list[Setting] = []
        self._definition, self._task_count = definition, task_count
        self._known: dict[Setting, Evidence] = {}

    def __getitem__(self, setting: Setting) -> Evidence:
        if setting not in self._known:
            self._known[setting] = self._evidence(self.runs[setting])
        return self._known[setting]

    def __iter__(self) -> Iterator[Setting]:
        return iter(self.runs)

    def __len__(self) -> int:
        return len(self.runs)

    @property
    def spread(self) -> float:
        return max(self.noise.deviation, self.disagreement.deviation)

    def forget(self, settings: Sequence[Setting]) -> None:
        """Drops what was worked out of these settings."""
        for setting in settings:
            self._known.pop(setting, None)

    def add(self, seen: Observation, incumbent: Setting | None) -> list[Setting]:
        """Returns the other settings whose scores have changed for more than the levels' sake."""
        runs = self.runs[seen.setting]
        if seen.kind == "finished" or (seen.kind == "capped" and seen.task in runs.finished):
            return self._measure(seen, incumbent)
        if math.isfinite(seen.value) and seen.task not in runs.finished:
            # The comparison may stop a slow baseline sooner than the search did, which says less.
            is_news = seen.purpose != "confirm" or seen.task not in runs.stopped
            runs.stopped[seen.task] = seen if is_news else runs.stopped[seen.task]
        return []

    def outcome(self, setting: Setting) -> Outcome:
        """What a method is told: one value for all the runs, on the first task and host."""
        known, levels = self[setting], self.goals[0]
        runs, places = known.runs, {task: place for place, task in enumerate(levels.of)}
        stopped = [run for run in runs.stopped.values() if run.task in places or not places]
        if not runs.finished and stopped and stopped[-1].kind == "diverged":
            value = self._told(stopped[-1], stopped[-1].value, is_levelled=True)
            return Outcome(value, "diverged", stopped[-1].estimate)
        if self.failures.rules_out(runs) or not (runs.finished or stopped):
            return FAILED
        parts = [
            Part(places[task], levels.sign * levels.value(score), False, len(runs.finished[task]))
            for task, score in known.scores.items()
        ]
        for run in stopped:
            value = self._told(run, max(run.value, run.estimate or run.value), is_levelled=False)
            parts.append(Part(places.get(run.task, 0), value, run.estimate is None))
        if not runs.finished:
            last = stopped[-1]
            value = self._told(last, last.value, is_levelled=True)
            estimate = last.estimate and self._told(last, last.estimate, is_levelled=True)
            return Outcome(value, "capped", estimate, parts=tuple(parts))
        others = tuple(
            each.sign * each.value(each.effect(self._scores(runs, goal)))
            for goal, each in enumerate(self.goals[1:], 1)
        )
        value = levels.sign * levels.value(known.score)
        return Outcome(value, "ok", None, *known.residuals, runs.samples, others, tuple(parts))

    def _measure(self, seen: Observation, incumbent: Setting | None) -> list[Setting]:
        runs, revised = self.runs[seen.setting], []
        for goal, value in enumerate((seen.value, *seen.others)):
            if value <= 0 and self.goals[goal].is_logarithmic and (goal or not self.is_timing):
                self.leave_logarithms(goal)
                revised = list(self.runs)
        new = Measurement(seen, self.goals[0].score(seen.value))
        if self.is_timing:
            self.hosts.note(new)
        is_news_to_all = bool(runs.finished) or seen.task not in self.goals[0].of
        if seen.task not in self.goals[0].of:
            self._meet(new, runs if runs.finished or not incumbent else self.runs[incumbent])
        elif runs.finished and seen.kind == "finished":
            self._note_gap(new, runs)
        runs.add(new)
        if self.is_timing and incumbent in (seen.setting, None):
            revised += self.hosts.learn_from(runs.finished[seen.task], self.spread)
        if len(runs.finished) > 1:
            others = (setting for setting in self.fitted if setting is not seen.setting)
            self.fitted = [*others, seen.setting][-FITTED_SETTINGS:]
            for goal, levels in enumerate(self.goals):
                levels.fit([self._scores(self.runs[setting], goal) for setting in self.fitted])
        if is_news_to_all or revised:
            self._known.clear()
        return revised

    def _meet(self, new: Measurement, guide: Runs) -> None:
        """Gives a new task its levels, by a setting whose effect is known."""
        for goal, levels in enumerate(self.goals):
            level = 0.0
            if guide.finished:
                score = levels.score(new.run.others[goal - 1]) if goal else new.score
                level = score - levels.effect(self._scores(guide, goal))
            levels.update({new.run.task: level})

    def _note_gap(self, new: Measurement, runs: Runs) -> None:
        task, levels = new.run.task, self.goals[0].of
        if task not in runs.finished:
            last = runs.measurements[-1]
            gap = (new.score - levels[task]) - (last.score - levels[last.run.task])
            self.disagreement.note_gaps(gap)
        elif on_host := [each for each in runs.finished[task] if each.run.host == new.run.host]:
            self.noise.note_gaps(new.raw - on_host[-1].raw)

    def leave_logarithms(self, goal: int) -> None:
        """A value of 0 or less has no logarithm, so from then on the values themselves count."""
        levels = self.goals[goal]
        levels.is_logarithmic = False
        if goal == 0:
            self.noise, self.disagreement = Noise(0.0), Noise(0.0)
            for each in (each for runs in self.runs.values() for each in runs.measurements):
                each.raw = levels.score(each.run.value)
        known = [self._scores(runs, goal) for runs in self.runs.values()]
        means = {t: fmean([scores[t] for scores in known if t in scores] or [0]) for t in levels.of}
        first = next(iter(means.values()), 0.0)
        levels.update({task: mean - first for task, mean in means.items()})

    def _evidence(self, runs: Runs) -> Evidence:
        if not runs.finished:
            return Evidence(runs)
        scores, levels, count = self._scores(runs, 0), self.goals[0], len(runs.measurements)
        if self.failures.rules_out(runs):
            return Evidence(runs, scores)
        noise, spread = self.noise.deviation, self.spread
        # A mean over some of the tasks also errs by how the others would differ.
        unseen = math.sqrt(max(0.0, 1 / len(scores) - 1 / self._task_count))
        between = math.sqrt(spread - noise) * math.sqrt(spread + noise)
        error = math.hypot(noise / math.sqrt(count), between * unseen)
        is_known = not self._definition.noisy and len(scores) >= self._task_count
        is_repeated = is_known or count > 2 or (count == 2 and self._agree(runs.measurements))
        residuals = _worst_residuals(runs)
        missed = violation_of(*residuals, self._definition.equality_tolerance)
        is_bound = not all(map(self.failures.is_excused, runs.stopped))
        score = levels.effect(scores)
        return Evidence(runs, scores, score, error, is_repeated, is_bound, missed, residuals)

    def _agree(self, two: Sequence[Measurement]) -> bool:
        first, second = (each.score - self.goals[0].of[each.run.task] for each in two)
        noise = self.noise.deviation if two[0].run.task == two[1].run.task else self.spread
        return abs(first - second) <= CLEAR_GAP * math.sqrt(2) * noise

    def _scores(self, runs: Runs, goal: int) -> dict[Task, float]:
        """The median on each task. Of two runs that disagree, the better counts for now."""
        scores = {}
        for task, each in runs.scores(goal, self.goals[goal]).items():
            is_in_dispute = len(each) == 2 and not goal and not self._agree(runs.finished[task])
            scores[task] = min(each) if is_in_dispute else median(each)
        return scores

    def _told(self, run: Observation, value: float, *, is_levelled: bool) -> float:
        levels = self.goals[0]
        level = self.hosts.level(run.host) + (levels.of.get(run.task, 0.0) if is_levelled else 0.0)
        return levels.sign * (levels.value(levels.score(value) - level) if level else value)


def _worst_residuals(runs: Runs) -> tuple[tuple[float, ...], tuple[float, ...]]:
    """A constraint has to hold on every task, in most of the runs there."""
    tasks = [
        measured
        for on_task in runs.finished.values()
        if (measured := [m.run for m in on_task if m.run.constraints or m.run.equalities])
    ]
    constraints = (map(median_high, zip(*(r.constraints for r in t), strict=True)) for t in tasks)
    equalities = (map(median, zip(*(r.equalities for r in t), strict=True)) for t in tasks)
    return (
        tuple(map(max, zip(*constraints, strict=True))),
        tuple(max(each, key=abs) for each in zip(*equalities, strict=True)),
    )
