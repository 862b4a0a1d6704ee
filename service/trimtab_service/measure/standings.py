"""Sums observations into a ranking, and decides which setting leads."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from statistics import median
from types import MappingProxyType
from typing import Any

from trimtab_protocol.schemas import Definition
from trimtab_service.measure.hosts import Hosts, Run
from trimtab_service.measure.noise import Noise
from trimtab_service.measure.observation import Observation
from trimtab_service.measure.ranking import Evidence, Ranking, Told
from trimtab_service.space.setting import Setting


@dataclass(frozen=True)
class Thresholds:
    kept_runs: int = 15  # Older runs say more about how the machine was than about the setting.
    shortlist: int = 16  # No setting further down could still be raced to the top.
    runs_to_lead: int = 5  # With this many, a better median is enough to take the lead.
    clear_lead: float = 2.5  # With fewer, the gap must be this many standard errors.
    timing_noise: float = 0.05  # Assumed until it is measured; usual for a shared machine.
    charted_leads: int = 300  # A chart could show no more.


THRESHOLDS = Thresholds()


def thinned(leads: list[tuple[int, float]]) -> list[tuple[int, float]]:
    """An even sample that ends with the last."""
    return leads[:: -(len(leads) // THRESHOLDS.charted_leads + 1)][::-1]


class Standings:
    """`leads` holds each trial that gave a new leader, with the leader's value then."""

    def __init__(self, definition: Definition) -> None:
        is_timing = bool(definition.noisy) and definition.goal == "fastest"
        self.leads: list[tuple[int, float]] = []
        self._equality_tolerance = definition.equality_tolerance
        self._noise = Noise(THRESHOLDS.timing_noise if is_timing else 0.0)
        self._hosts = Hosts()
        self._evidence: dict[Setting, Evidence] = {}
        self._runs_since_leader: dict[str | None, int] = {}
        self.ranking = Ranking(
            sign=-1.0 if definition.goal == "maximize" else 1.0,
            is_noisy=bool(definition.noisy),
            is_timing=is_timing,
            is_logarithmic=is_timing,
            evidence=MappingProxyType(self._evidence),
            runs_since_leader=MappingProxyType(self._runs_since_leader),
            host_level=self._hosts.level,
            needs_calibration=self._hosts.needs_calibration,
            noise=self._noise.deviation,
        )

    def add(self, seen: Observation) -> list[Setting]:
        """Returns the settings whose outcome has changed."""
        before, setting, revised = self.ranking, seen.setting, [seen.setting]
        if before.is_noisy:
            since = (
                0 if setting is before.leader else before.runs_since_leader.get(seen.host, 0) + 1
            )
            self._runs_since_leader[seen.host] = since
        self.ranking = before._replace(
            searches_since_gain=before.searches_since_gain + (seen.purpose == "search"),
            searches_since_record=before.searches_since_record + (seen.purpose == "search"),
        )
        if seen.kind == "pruned" and before.of(setting).runs:
            return []
        if seen.kind == "finished" or (before.is_noisy and before.of(setting).runs):
            revised = self._add_run(seen)
            if before.is_noisy or not self._is_far_behind(setting):
                self._rank(revised)
        elif seen.kind != "failed":
            self._evidence[setting] = before.of(setting)._replace(stopped=seen)
        if (leader := self.ranking.leader) and leader is not before.leader:
            self.leads.append((seen.trial, self.ranking.value(leader)))
        return revised

    def restart_plateau(self) -> None:
        self.ranking = self.ranking._replace(searches_since_gain=0)

    def memory(self, ids: Mapping[Setting, int]) -> dict[str, Any]:
        """As JSON: what the latest runs of these settings would not tell by themselves."""
        ranking = self.ranking
        known = ((number, ranking.of(setting)) for setting, number in ids.items())
        return {
            "runs": [(n, each.samples, [run.level for run in each.runs]) for n, each in known],
            "leader": ranking.leader and ids[ranking.leader],
            "shortlist": [ids[setting] for setting in ranking.shortlist],
            "searches": (ranking.searches_since_gain, ranking.searches_since_record),
            "since_leader": [*self._runs_since_leader.items()],
            "leads": thinned(self.leads),
            "gaps": self._noise.gaps,
            "hosts": self._hosts.memory(),
        }

    def remember(self, memory: dict[str, Any], setting_of: Callable[[int], Setting]) -> None:
        """After those runs have been added."""
        for number, samples, levels in memory["runs"]:
            if (known := self.ranking.of(setting := setting_of(number))).runs:
                for run, level in zip(reversed(known.runs), reversed(levels), strict=False):
                    run.level = level
                self._evidence[setting] = known._replace(samples=samples, score=_median(known.runs))
        self.leads = [(trial, value) for trial, value in memory["leads"]]
        self._runs_since_leader.update(memory["since_leader"])
        self._noise.remember(memory["gaps"])
        self._hosts.remember(memory["hosts"])
        self.ranking = self.ranking._replace(
            noise=self._noise.deviation,
            is_noise_measured=self._noise.is_measured,
            leader=memory["leader"] and setting_of(memory["leader"]),
            shortlist=tuple(map(setting_of, memory["shortlist"])),
            searches_since_gain=memory["searches"][0],
            searches_since_record=memory["searches"][1],
        )

    def told(self, setting: Setting) -> Told:
        ranking, leader = self.ranking, self.ranking.leader
        size = ranking.value(leader) if ranking.is_timing and leader else 1.0
        return Told(ranking.outcome(setting), ranking.noise * size)

    def _add_run(self, seen: Observation) -> list[Setting]:
        ranking, setting, is_finished = self.ranking, seen.setting, seen.kind == "finished"
        known, revised = ranking.of(setting), [setting]
        raw = ranking.score_of(seen.value) if seen.kind in ("finished", "capped") else math.inf
        run = Run(raw, seen.host, seen.constraints, seen.equalities, seen.others)
        previous = next((each for each in reversed(known.runs) if each.host == seen.host), None)
        if ranking.is_noisy and is_finished and previous and previous.is_finite:
            self._noise.note_gap(raw - previous.raw)
        runs = (*known.runs[1 - THRESHOLDS.kept_runs :], run)
        if ranking.is_timing:
            self._hosts.note(setting, run)
            if setting is ranking.leader:
                revised += self._hosts.learn_from(runs, self._noise.deviation)
        others = tuple(
            map(median, zip(*(each.others for each in runs if each.others), strict=True))
        )
        samples = known.samples + is_finished
        self._evidence[setting] = Evidence(runs, samples, _median(runs), others=others)
        revised = list(dict.fromkeys(revised))
        for each in revised[1:]:
            self._evidence[each] = ranking.of(each)._replace(score=_median(ranking.of(each).runs))
        if any(each.constraints or each.equalities for each in runs):
            self._judge_feasibility(setting)
        return revised

    def _judge_feasibility(self, setting: Setting) -> None:
        ranking = self.ranking
        violation = ranking.outcome(setting).violation(self._equality_tolerance)
        self._evidence[setting] = ranking.of(setting)._replace(violation=violation)
        misses = (s for s in (ranking.nearest_miss, setting) if s and ranking.of(s).violation)
        nearest = min(misses, key=lambda miss: ranking.of(miss).violation, default=None)
        self.ranking = ranking._replace(nearest_miss=nearest)

    def _is_far_behind(self, setting: Setting) -> bool:
        """As nearly every setting of a long study is, which then need not be sorted in."""
        ranking = self.ranking
        if len(ranking.shortlist) < THRESHOLDS.shortlist or setting in ranking.shortlist:
            return False
        return ranking.of(setting).score >= ranking.of(ranking.shortlist[-1]).score

    def _rank(self, revised: list[Setting]) -> None:
        ranking, before, noise = self.ranking, self.ranking.leader, self._noise.deviation
        known = {setting: ranking.of(setting) for setting in (*ranking.shortlist, *revised)}
        scores = {setting: each.score for setting, each in known.items() if _is_eligible(each)}
        shortlist = tuple(sorted(scores, key=scores.__getitem__)[: THRESHOLDS.shortlist])
        leader = next(iter(shortlist), None)
        if before and ranking.is_noisy and _is_eligible(held := ranking.of(before)):
            leader = next((s for s in shortlist if _beats(known[s], held, noise)), before)
        bar = ranking.of(before).score - noise if before else None
        is_gain = leader is not before and (bar is None or (leader and scores[leader] < bar))
        is_record = shortlist[:1] != ranking.shortlist[:1]
        self.ranking = ranking._replace(
            noise=noise,
            is_noise_measured=self._noise.is_measured,
            leader=leader,
            shortlist=shortlist,
            searches_since_gain=0 if is_gain else ranking.searches_since_gain,
            searches_since_record=0 if is_record else ranking.searches_since_record,
        )


def _median(runs: Iterable[Run]) -> float:
    return median(run.score for run in runs)


def _is_eligible(evidence: Evidence) -> bool:
    return not evidence.violation and math.isfinite(evidence.optimistic)


def _beats(rival: Evidence, leader: Evidence, noise: float) -> bool:
    """One run never does: it takes two that are clearly better, or five that are better."""
    runs, leader_runs = len(rival.runs), len(leader.runs)
    if runs < 2:
        return False
    margin = THRESHOLDS.clear_lead * noise * math.sqrt(1 / runs + 1 / leader_runs)
    is_proven = min(runs, leader_runs + 1) >= THRESHOLDS.runs_to_lead
    return rival.pessimistic + (0.0 if is_proven else margin) < leader.pessimistic
