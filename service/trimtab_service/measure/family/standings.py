"""Sums the observations on several inputs into a ranking, and decides which setting leads."""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from trimtab_optimizers.core.outcome import FAILED, Family, Outcome
from trimtab_protocol.schemas import Definition
from trimtab_service.measure.family.failures import Failures
from trimtab_service.measure.family.split import split_of
from trimtab_service.measure.family.table import Table
from trimtab_service.measure.observation import Observation
from trimtab_service.measure.ranking import Inputs, Ranking, Told
from trimtab_service.measure.standings import thinned
from trimtab_service.space.setting import Setting


@dataclass(frozen=True)
class Thresholds:
    shortlist: int = 16  # No setting further down could still be raced to the top.
    inputs_to_lead: int = 6  # On this many of the leader's, or on all, a better mean is enough,
    weight_to_lead: float = 0.7  # if they weigh at least this much of what as many others do.
    clear_inputs: int = 3  # On this many, the gap must be
    clear_lead: float = 2.5  # this many standard errors.
    noisy_runs: int = 3  # However few the inputs, one lucky run takes no lead.
    reached: float = 0.9  # A run that stopped below this share of its cap gave up by itself.


THRESHOLDS = Thresholds()


class FamilyStandings:
    """Runs on held-out inputs play no part, unless one shows that a setting fails.

    That opens the input to the search. `searched` names any that retired runs have opened.
    """

    def __init__(self, definition: Definition, searched: Sequence[str] = ()) -> None:
        self._definition = definition
        first, held_out = split_of(definition)
        self._searched = tuple(searched or first)
        self._held_out: dict[str, list[Observation]] = {
            name: [] for name in held_out if name not in searched
        }
        self._failures = Failures()
        self._table = Table(definition, self._failures)
        self._leads: list[tuple[int, Setting]] = []
        self._runs: Counter[str] = Counter()
        self.ranking = Ranking(
            sign=-1.0 if definition.goal == "maximize" else 1.0,
            # Even if each run is exact, a few inputs only estimate the whole.
            is_noisy=True,
            is_timing=definition.goal == "fastest",
            is_logarithmic=True,
            evidence=self._table,
            runs_since_leader={},
            host_level=lambda host: self._table.goals[0].hosts.get(host, 0.0),
            needs_calibration=lambda host, runs: False,
            noise=self._table.goals[0].noise,
            family=self._inputs(),
        )

    @property
    def leads(self) -> list[tuple[int, float]]:
        """Each trial that gave a new leader, with what is now known of that leader."""
        known = ((trial, self.ranking.of(setting).score) for trial, setting in self._leads)
        return [(at, self.ranking.value_of(score)) for at, score in known if math.isfinite(score)]

    def add(self, seen: Observation) -> list[Setting]:
        """Returns the settings whose outcome has changed."""
        before, setting, name = self.ranking, seen.setting, str(seen.input)
        revised = dict.fromkeys([setting, *self._note_ending(seen)])
        runs = [seen]
        if name in self._held_out:
            self._held_out[name].append(seen)
            runs = self._held_out.pop(name) if name in self._failures.picky() else []
            self._searched += (name,) * bool(runs)
        for run in runs:
            self._runs[name] += 1
            is_rescaled = self._table.add(run, before.leader)
            revised |= dict.fromkeys(self._table if is_rescaled else [run.setting])
        for each in revised:
            self._table.revise(each)
        searches = before.searches_since_gain + (seen.purpose == "search")
        self.ranking = self._levelled()._replace(searches_since_gain=searches)
        self._rank(list(revised))
        if (leader := self.ranking.leader) and leader is not before.leader:
            self._leads.append((seen.trial, leader))
        return list(revised)

    def restart_plateau(self) -> None:
        self.ranking = self.ranking._replace(searches_since_gain=0)

    def needed(self) -> Iterator[Setting]:
        """The settings that `memory` names, beside those that the ranking does."""
        yield from self._table.fitted
        yield from (setting for _, setting in self._charted_leads())
        for tried in self._failures.unfinished.values():
            yield from tried

    def memory(self, ids: Mapping[Setting, int]) -> dict[str, Any]:
        """As JSON: what the latest runs of these settings would not tell by themselves."""
        ranking = self.ranking
        return {
            "table": self._table.memory(ids),
            "failures": self._failures.memory(ids),
            "runs": dict(self._runs),
            "leads": [(trial, ids[setting]) for trial, setting in self._charted_leads()],
            "leader": ranking.leader and ids[ranking.leader],
            "nearest_miss": ranking.nearest_miss and ids[ranking.nearest_miss],
            "shortlist": [ids[setting] for setting in ranking.shortlist],
            "searches": ranking.searches_since_gain,
        }

    def remember(self, memory: dict[str, Any], setting_of: Callable[[int], Setting]) -> None:
        """After those runs have been added."""
        self._failures.remember(memory["failures"], setting_of)
        self._table.remember(memory["table"], setting_of)
        self._runs |= Counter(memory["runs"])
        self._leads = [(trial, setting_of(number)) for trial, number in memory["leads"]]
        self.ranking = self._levelled()._replace(
            leader=memory["leader"] and setting_of(memory["leader"]),
            nearest_miss=memory["nearest_miss"] and setting_of(memory["nearest_miss"]),
            shortlist=tuple(map(setting_of, memory["shortlist"])),
            searches_since_gain=memory["searches"],
        )

    def told(self, setting: Setting) -> Told:
        """Values are as on the first input met, since the family's mean moves with each new one."""
        ranking, levels = self.ranking, self._table.goals[0]
        if not levels.inputs:
            return Told(FAILED, 0.0)
        assert ranking.family is not None
        family = Family(
            np.array([*levels.inputs.values()]),
            np.array([*ranking.family.weights.values()]),
            levels.noise,
            ranking.is_logarithmic,
        )

        def value_of(each: Setting) -> float:
            return ranking.sign * ranking.value_of(ranking.of(each).score - levels.usual)

        size = abs(value_of(ranking.leader)) if ranking.leader and ranking.is_logarithmic else 1.0
        known, outcome = ranking.of(setting), FAILED
        if math.isfinite(known.score):
            parts = tuple(self._table.parts(setting).values())
            outcome = Outcome(value_of(setting), "capped", parts=parts)
            if not known.is_bound:
                others = tuple(map(self._steadied, known.others, range(1, len(self._table.goals))))
                outcome = replace(
                    ranking.outcome(setting), value=outcome.value, others=others, parts=parts
                )
        return Told(outcome, levels.noise * size, family)

    def _steadied(self, value: float, goal: int) -> float:
        levels = self._table.goals[goal]
        sign = levels.scale.sign
        return sign * levels.scale.value(levels.scale.score(sign * value) - levels.usual)

    def _note_ending(self, seen: Observation) -> list[Setting]:
        failures, setting, name = self._failures, seen.setting, str(seen.input)
        if failures.baseline is None and setting.params == self._definition.baseline:
            failures.baseline = setting
        if seen.kind == "pruned":
            return []
        # Before this run's own failure is noted.
        known = self.ranking.of(setting)
        did_well = known.is_usable and any(run.input != name for run in known.runs)
        # With a level to go by, a run that gave up is a bound. Without one it is a failure.
        has_given_up = seen.cap is None or seen.reading.value < THRESHOLDS.reached * seen.cap
        is_bound = seen.kind == "capped" and (
            name in self._table.goals[0].inputs or not has_given_up
        )
        if has_failed := seen.kind != "finished" and not is_bound:
            failures.note_failure(setting, name)
        residuals = Outcome(0.0, "ok", None, tuple(seen.constraints), tuple(seen.equalities))
        is_miss = has_failed or residuals.violation(self._definition.equality_tolerance) > 0
        is_baseline_held_out = setting is failures.baseline and name in self._held_out
        # The baseline's misses must not open a held-out input to the search.
        failures.note_verdict(
            name, is_miss=is_miss and not is_baseline_held_out, did_well_elsewhere=did_well
        )
        return failures.note_end(setting, name, has_finished=seen.kind == "finished")

    def _charted_leads(self) -> list[tuple[int, Setting]]:
        leaders = dict(self._leads)
        return [(trial, leaders[trial]) for trial, _ in thinned(self.leads)]

    def _levelled(self) -> Ranking:
        levels = self._table.goals[0]
        return self.ranking._replace(
            is_logarithmic=levels.scale.is_logarithmic, noise=levels.noise, family=self._inputs()
        )

    def _inputs(self) -> Inputs:
        levels = self._table.goals[0]
        return Inputs(
            searched=self._searched,
            held_out=tuple(self._held_out),
            levels={name: level - levels.usual for name, level in levels.inputs.items()},
            weights=levels.scale.weights(levels.inputs),
            runs=self._runs,
            picky=self._failures.picky(),
            unfinished=self._failures.unfinished,
            is_exact=not self._definition.noisy,
            is_total=levels.scale.is_total,
        )

    def _rank(self, revised: list[Setting]) -> None:
        ranking, before = self.ranking, self.ranking.leader
        has_gap = not all(ranking.of(setting).is_usable for setting in ranking.shortlist)
        settings = (
            self._table if has_gap else [*ranking.shortlist, *revised, *filter(None, [before])]
        )
        wary = {s: ranking.wary(s) for s in settings if ranking.of(s).is_usable}
        shortlist = tuple(sorted(wary, key=wary.__getitem__)[: THRESHOLDS.shortlist])
        safe = [setting for setting in shortlist if not ranking.risks(setting)]
        if before and ranking.is_safe(before):
            leader: Setting | None = next((s for s in safe if self._beats(s, before)), before)
        else:
            leader = next(iter(safe), None) or self._safest() or next(iter(shortlist), None)
        bar = ranking.of(before).score - ranking.noise / 2 if before else math.inf
        is_gain = leader and leader is not before and ranking.of(leader).score < bar
        misses = (s for s in (ranking.nearest_miss, *revised) if s and ranking.of(s).violation)
        self.ranking = ranking._replace(
            leader=leader,
            shortlist=shortlist,
            nearest_miss=min(misses, key=lambda miss: ranking.of(miss).violation, default=None),
            searches_since_gain=0 if is_gain else ranking.searches_since_gain,
        )

    def _safest(self) -> Setting | None:
        """The best settings are often alike, so where one has failed the next may fail too."""
        ranking = self.ranking
        safe = filter(ranking.is_safe, self._table)
        return min(safe, key=lambda setting: ranking.of(setting).score, default=None)

    def _beats(self, rival: Setting, leader: Setting) -> bool:
        """On the inputs that they share."""
        ranking, limits, family = self.ranking, THRESHOLDS, self.ranking.family
        assert family is not None
        own, theirs = ranking.of(rival), ranking.of(leader)
        if len(own.runs) < min(len(theirs.runs), limits.clear_inputs):
            return False
        if not family.is_exact and own.samples < min(theirs.samples, limits.noisy_runs):
            return False
        gap, shared = ranking.gap(rival, leader)
        heaviest = sorted((family.weights[str(run.input)] for run in theirs.runs), reverse=True)
        weight = sum(family.weights[name] for name in shared)
        if weight < limits.weight_to_lead * sum(heaviest[: len(shared)]) or not shared:
            return False
        is_proven = len(shared) >= min(len(theirs.runs), limits.inputs_to_lead)
        margin = limits.clear_lead * ranking.noise * math.sqrt(2 / len(shared))
        return gap + (0.0 if is_proven else margin) < 0
