"""The runs of each setting on each input, and what they say once the inputs' levels are out."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from statistics import fmean, median, median_high
from typing import Any

from trimtab_optimizers.core.outcome import Outcome, Part
from trimtab_protocol.schemas import Definition
from trimtab_service.measure.family.failures import Failures
from trimtab_service.measure.family.levels import Entry, Levels, Scale
from trimtab_service.measure.hosts import Run
from trimtab_service.measure.observation import Observation
from trimtab_service.measure.ranking import Evidence
from trimtab_service.space.setting import Setting


@dataclass(frozen=True)
class Thresholds:
    kept_runs: int = 9  # Of one setting on one input; older ones say how the machine was.
    fitted_settings: int = 60  # The latest, so that a result's cost does not grow with the study.


THRESHOLDS = Thresholds()


class Table(Mapping[Setting, Evidence]):
    """A setting's evidence has one run for each of its inputs. `goals` has each goal's levels."""

    def __init__(self, definition: Definition, failures: Failures) -> None:
        ways, is_total = (
            (definition.goal, *definition.also.values()),
            definition.aggregate == "total",
        )
        self.goals = [Levels(Scale(-1.0 if way == "maximize" else 1.0, is_total)) for way in ways]
        self._is_cost = definition.goal == "fastest"
        self._tolerance = definition.equality_tolerance
        self._failures = failures
        self._finished: dict[Setting, dict[str, list[Observation]]] = {}
        self._stopped: dict[Setting, dict[str, Observation]] = {}
        self._repeated: dict[Setting, None] = {}
        self._known: dict[Setting, Evidence] = {}

    def __getitem__(self, setting: Setting) -> Evidence:
        if setting not in self._known:
            self._known[setting] = self._evidence(setting)
        return self._known[setting]

    def __iter__(self) -> Iterator[Setting]:
        return iter(self._finished)

    def __len__(self) -> int:
        return len(self._finished)

    @property
    def fitted(self) -> list[Setting]:
        """The settings that the levels are fitted to."""
        return list(self._repeated)[-THRESHOLDS.fitted_settings :]

    def memory(self, ids: Mapping[Setting, int]) -> dict[str, Any]:
        """As JSON, with a setting as its id. The `fitted` ones must have one."""
        fitted = [ids[setting] for setting in self.fitted]
        return {"goals": [levels.memory() for levels in self.goals], "fitted": fitted}

    def remember(self, memory: dict[str, Any], setting_of: Callable[[int], Setting]) -> None:
        for levels, remembered in zip(self.goals, memory["goals"], strict=True):
            levels.remember(remembered)
        self._repeated = dict.fromkeys(map(setting_of, memory["fitted"]))
        self._known.clear()

    def revise(self, setting: Setting) -> None:
        self._finished.setdefault(setting, {})
        self._known.pop(setting, None)

    def add(self, seen: Observation, leader: Setting | None) -> bool:
        """Whether the scale has changed, and with it every score."""
        setting, name = seen.setting, str(seen.input)
        self.revise(setting)
        if seen.kind != "finished":
            if seen.kind in ("capped", "pruned") and math.isfinite(seen.value):
                self._stopped.setdefault(setting, {})[name] = seen
            return False
        is_rescaled, guide = False, setting if self._finished[setting] else leader
        for goal, levels in enumerate(self.goals):
            entry = self._entry(seen, goal)
            # A clock may read 0, and is still a clock.
            if entry.value <= 0 and levels.scale.is_logarithmic and (goal or not self._is_cost):
                levels = self.goals[goal] = self._in_differences(goal)
                is_rescaled = True
            is_guided = guide and name not in levels.inputs and self._finished[guide]
            levels.note(
                entry, levels.effect(self._scores(guide, goal)) if guide and is_guided else 0.0
            )
        runs = self._finished[setting].setdefault(name, [])
        runs[:] = [*runs[1 - THRESHOLDS.kept_runs :], seen]
        if len(runs) > 1 or len(self._finished[setting]) > 1:
            self._repeated.pop(setting, None)
            self._repeated[setting] = None
        if len(runs) == 1 or setting in self._repeated:
            self._known.clear()
        for goal in range(len(self.goals)) if setting in self._repeated or is_rescaled else ():
            self._fit(goal, self.goals[goal])
        return is_rescaled

    def parts(self, setting: Setting) -> dict[str, Part]:
        """By input. A run that was stopped short counts only once its input has a level."""
        levels, finished = self.goals[0], self._finished[setting]
        places = {name: place for place, name in enumerate(levels.inputs)}
        parts = {
            name: Part(places[name], score, False, len(finished[name]))
            for name, score in self._scores(setting, 0).items()
        }
        for name, run in self._stopped.get(setting, {}).items():
            if name in places and name not in parts:
                entry = self._entry(run, 0)._replace(value=run.estimate or run.value)
                parts[name] = Part(places[name], levels.score(entry), run.estimate is None)
        return parts

    def _evidence(self, setting: Setting) -> Evidence:
        finished, levels = self._finished[setting], self.goals[0]
        scores = {name: part.score for name, part in self.parts(setting).items()}
        samples = sum(map(len, finished.values()))
        runs = tuple(
            Run(
                score - levels.inputs[name] + levels.usual,
                None,
                input=name,
                samples=len(finished.get(name, ())),
            )
            for name, score in scores.items()
        )
        if not scores or self._failures.has_failed(setting):
            return Evidence(runs, samples)
        score, is_bound = levels.effect(scores) + levels.usual, len(scores) > len(finished)
        if not finished:
            return Evidence(runs, samples, score, is_bound=True)
        others = tuple(
            each.scale.sign
            * each.scale.value(each.effect(self._scores(setting, goal)) + each.usual)
            for goal, each in enumerate(self.goals)
            if goal
        )
        residuals = _worst_residuals(list(finished.values()))
        violation = Outcome(0.0, "ok", None, *residuals).violation(self._tolerance)
        runs[0].constraints, runs[0].equalities = residuals
        return Evidence(runs, samples, score, violation, None, others, is_bound)

    def _scores(self, setting: Setting, goal: int) -> dict[str, float]:
        """The median of three runs or more ignores a disturbed one."""
        levels = self.goals[goal]
        return {
            name: median(levels.score(self._entry(run, goal)) for run in runs)
            for name, runs in self._finished[setting].items()
        }

    def _entry(self, seen: Observation, goal: int) -> Entry:
        if goal:
            return Entry(str(seen.input), None, self.goals[goal].scale.sign * seen.others[goal - 1])
        return Entry(str(seen.input), seen.host if self._is_cost else None, seen.value)

    def _entries(self, setting: Setting, goal: int) -> list[Entry]:
        return [self._entry(run, goal) for runs in self._finished[setting].values() for run in runs]

    def _fit(self, goal: int, levels: Levels) -> None:
        if latest := self.fitted:
            levels.fit([self._entries(setting, goal) for setting in latest])

    def _in_differences(self, goal: int) -> Levels:
        """A value of 0 or less has no logarithm, so from then on the values themselves count."""
        before = self.goals[goal]
        levels = Levels(replace(before.scale, is_logarithmic=False))
        entries = [entry for setting in self for entry in self._entries(setting, goal)]
        for name in before.inputs:
            mean = fmean(entry.value for entry in entries if entry.input == name)
            levels.note(Entry(name, None, mean), 0.0)
        return levels


def _worst_residuals(
    inputs: list[list[Observation]],
) -> tuple[tuple[float, ...], tuple[float, ...]]:
    """A constraint has to hold on every input, in most of the runs there."""
    constraints = (
        map(median_high, zip(*(r.constraints for r in runs), strict=True)) for runs in inputs
    )
    equalities = (map(median, zip(*(r.equalities for r in runs), strict=True)) for runs in inputs)
    return (
        tuple(map(max, zip(*constraints, strict=True))),
        tuple(max(each, key=abs) for each in zip(*equalities, strict=True)),
    )
