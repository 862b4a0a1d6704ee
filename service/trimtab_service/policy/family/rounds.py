"""The confirmation on several inputs, where the runs of one round share an input."""

from collections import Counter

from trimtab_service.measure.family.gain import FamilyGain, family_gain
from trimtab_service.measure.intervals import RISK
from trimtab_service.measure.observation import Observation
from trimtab_service.measure.ranking import Inputs, Ranking
from trimtab_service.measure.speedup import Gain, Pair
from trimtab_service.policy.confirmation import Schedule
from trimtab_service.policy.family.schedule import THRESHOLDS
from trimtab_service.policy.rounds import ANYTIME_RISK, Confirmation


class FamilyConfirmation(Confirmation):
    """With `is_held_out`, the search has seen none of the `compared` inputs."""

    def __init__(self, schedule: Schedule, family: Inputs) -> None:
        super().__init__(schedule, 0.0)
        self._family = family
        self._played = schedule.inputs[: self.playoff_rounds]
        self.compared = schedule.inputs[self.playoff_rounds :]
        self.held_out = frozenset(family.held_out)
        self.is_held_out = self.held_out.issuperset(self.compared)
        self.may_stop_early = False
        # More runs of the same inputs would say no more about others.
        self.may_go_on = not (self.is_held_out or family.is_exact)

    @property
    def can_use_more_pairs(self) -> bool:
        return not self._family.is_exact

    def input_of(self, round_: int) -> str | None:
        if round_ < self.playoff_rounds:
            return self._played[round_]
        if round_ < len(self.rounds):
            return self.rounds[round_][0].input
        begun = Counter(trials[0].input for trials in self.rounds[self.playoff_rounds :])
        return min(self._usable() or self.compared, key=begun.__getitem__)

    def is_void(self, ranking: Ranking) -> bool:
        """A failure counts once its round has ended, since the baseline's own would excuse it."""
        if self.is_held_out and len(self._usable()) < THRESHOLDS.fewest_held_out:
            return True
        if self._simplest is None or ranking.of(self._simplest).is_usable:
            return False
        return all(
            len(runs) == self._width(self.playoff_rounds)
            for runs in self._ended()
            if any(run.setting is self._simplest and run.kind != "finished" for run in runs)
        )

    def is_held_up(self, ranking: Ranking) -> bool:
        return ranking.leader is None

    def gain(self, sign: float, *, is_over: bool = False) -> Gain | None:
        return (found := self.by_input(sign)) and found.gain

    def by_input(self, sign: float) -> FamilyGain | None:
        planned = (self.planned_runs - self.playoff_rounds * len(self.finalists)) // 2
        if (found := self._judged(sign, None)) is None:
            return None
        gain, risk = found.gain, RISK - ANYTIME_RISK * self.may_go_on
        if self.extended_at is None:
            return found._replace(gain=gain._replace(interval=gain.estimate.planned(risk)))
        at_end = self._judged(sign, planned)
        return (
            found._replace(gain=gain.or_narrower(at_end.gain.estimate.planned(risk)))
            if at_end
            else found
        )

    def paired_runs(self, rounds: int | None = None) -> list[tuple[Observation, Observation]]:
        pairs = ((a, b) if a.setting is self.baseline else (b, a) for a, b in self._whole(rounds))
        return [pair for pair in pairs if _is_pair(*pair)]

    def _whole(self, rounds: int | None) -> list[list[Observation]]:
        return [runs for runs in self._ended()[:rounds] if len(runs) == 2]

    def _usable(self) -> list[str]:
        """All but those on which every run of a round has failed."""
        ended = (runs for runs in self._ended() if len(runs) == self._width(self.playoff_rounds))
        broken = {runs[0].input for runs in ended if all(run.kind != "finished" for run in runs)}
        return [name for name in self.compared if name not in broken]

    def _judged(self, sign: float, rounds: int | None) -> FamilyGain | None:
        pairs: dict[str, list[Pair]] = {}
        for first, second in self.paired_runs(rounds):
            pairs.setdefault(str(first.input), []).append((first.reading, second.reading))
        family, has_all = self._family, len(self._whole(rounds)) >= len(self.compared)
        return family_gain(
            pairs,
            sign,
            ANYTIME_RISK,
            is_total=family.is_total,
            is_complete=has_all and not self.is_held_out,
            is_exact=family.is_exact,
        )

    def _ended(self) -> list[list[Observation]]:
        rounds = self.rounds[self.playoff_rounds :]
        return [[run for trial in trials if (run := trial.observation())] for trials in rounds]


def _is_pair(first: Observation, second: Observation) -> bool:
    """A run that was stopped counts at what it had cost by then, if that is more than the other."""
    dearer, cheaper = (first, second) if first.value > second.value else (second, first)
    is_comparable = cheaper.kind == "finished" and dearer.kind in ("finished", "capped")
    return is_comparable and first.host == second.host
