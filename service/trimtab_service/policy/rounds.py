"""Fresh runs that choose among the finalists, and then compare the winner with the baseline.

The two stages share no run, so choosing cannot flatter the comparison. Runs come in rounds of one
for each setting, in rotating order, and a round stays on one worker where it can.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from statistics import median_low

from trimtab_service.study.trials import Setting, TrialEntry


@dataclass
class Confirmation:
    reason: str
    finalists: Sequence[Setting]
    baseline: Setting | None
    playoff_rounds: int
    runs: int
    margin: float
    rounds: list[list[TrialEntry]] = field(default_factory=list)
    is_superseded: bool = False

    @property
    def is_handed_out(self) -> bool:
        return sum(map(len, self.rounds)) >= self.runs

    @property
    def winner(self) -> Setting:
        final = (t.setting for trials in self.rounds[self.playoff_rounds :] for t in trials)
        ran = next((setting for setting in final if setting is not self.baseline), None)
        return ran or min(self.finalists, key=self._playoff_score)

    def note(self, trial: TrialEntry, round_: int) -> None:
        if round_ == len(self.rounds):
            self.rounds.append([])
        self.rounds[round_].append(trial)

    def next_run(
        self, worker: str | None, host: str | None, stale_before: float
    ) -> tuple[Setting, int] | None:
        """A setting and its round; None while this worker has to wait."""
        if self.is_handed_out:
            return None
        begun = [i for i, trials in enumerate(self.rounds) if len(trials) < len(self._members(i))]
        owners = {i: self.rounds[i][-1] for i in begun}
        same_host = [i for i in begun if owners[i].host == host]
        own = [i for i in same_host if owners[i].worker == worker]
        fresh = [len(self.rounds)] if self._may_open_round() else []
        abandoned = [i for i in begun if (owners[i].finished_at or stale_before) < stale_before]
        round_ = next(iter(own + fresh + same_host + abandoned), None)
        if round_ is None:
            return None
        members, done = self._members(round_), len(self.rounds[round_]) if round_ in begun else 0
        return members[(done + round_) % len(members)], round_

    def final_values(self, setting: Setting) -> list[float]:
        rounds = self.rounds[self.playoff_rounds :]
        return [t.value for run in rounds for t in run if t.setting is setting and t.state == "ok"]

    def pairs(self) -> list[tuple[float, float]]:
        """The baseline's value and the winner's, from each round that one host ran in full."""
        pairs = []
        for trials in self.rounds[self.playoff_rounds :]:
            if [t.state for t in trials] == ["ok", "ok"] and trials[0].host == trials[1].host:
                baseline, winner = sorted(trials, key=lambda t: t.setting is not self.baseline)
                pairs.append((baseline.value, winner.value))
        return pairs

    def _members(self, round_: int) -> Sequence[Setting]:
        if round_ < self.playoff_rounds:
            return self.finalists
        return [self.winner] if self.baseline is None else [self.winner, self.baseline]

    def _may_open_round(self) -> bool:
        if sum(len(self._members(i)) for i in range(len(self.rounds))) >= self.runs:
            return False
        if len(self.rounds) != self.playoff_rounds:
            return True
        return all(
            len(trials) == len(self.finalists) and not any(t.is_open for t in trials)
            for trials in self.rounds
        )

    def _playoff_score(self, setting: Setting) -> float:
        """Earlier runs may have been lucky, so only these count. The first finalist is favoured."""
        if not self.playoff_rounds or not setting.observations:
            return setting.score
        handicap = self.margin * (setting is not self.finalists[0])
        runs = setting.observations[-self.playoff_rounds :]
        return (
            median_low(run.score for run in runs)
            + handicap
            + (math.inf if setting.violation else 0)
        )
