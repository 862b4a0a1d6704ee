"""Fresh runs that choose among the finalists, and then compare the winner with the baseline.

The two stages share no run, so choosing cannot flatter the comparison. Runs come in rounds of one
for each setting, in rotating order, and a round stays on one worker where it can.
"""

import math
from collections.abc import Iterator
from statistics import median_low

from trimtab_service.measure.observation import Observation
from trimtab_service.measure.ranking import Ranking
from trimtab_service.policy import confirmation
from trimtab_service.policy.progress import TrialView
from trimtab_service.space.setting import Setting


class Confirmation:
    """A schedule that has begun. It is superseded when the budget changes."""

    def __init__(self, schedule: confirmation.Schedule, noise: float) -> None:
        self.reason, self.finalists, self.baseline, self.playoff_rounds, self.runs = schedule
        self.rounds: list[list[TrialView]] = []
        self.is_superseded = False
        rounds = max(1, self.playoff_rounds)
        self._handicap = confirmation.THRESHOLDS.handicap * noise / math.sqrt(rounds)

    @property
    def is_handed_out(self) -> bool:
        return sum(map(len, self.rounds)) >= self.runs

    def winner(self, ranking: Ranking) -> Setting:
        final = (t.setting for trials in self.rounds[self.playoff_rounds :] for t in trials)
        ran = next((setting for setting in final if setting is not self.baseline), None)
        return ran or min(self.finalists, key=lambda each: self._playoff_score(ranking, each))

    def note(self, trial: TrialView, round_: int) -> None:
        if round_ == len(self.rounds):
            self.rounds.append([])
        self.rounds[round_].append(trial)

    def next_run(
        self, ranking: Ranking, worker: str | None, host: str | None, stale_before: float
    ) -> tuple[Setting, int] | None:
        """A setting and its round; None while this worker has to wait."""
        if self.is_handed_out:
            return None
        begun = [i for i, trials in enumerate(self.rounds) if len(trials) < self._width(i)]
        owners = {i: self.rounds[i][-1] for i in begun}
        same_host = [i for i in begun if owners[i].host == host]
        own = [i for i in same_host if owners[i].worker == worker]
        fresh = [len(self.rounds)] if self._may_open_round() else []
        abandoned = [i for i in begun if (owners[i].finished_at or stale_before) < stale_before]
        round_ = next(iter(own + fresh + same_host + abandoned), None)
        if round_ is None:
            return None
        members, done = self.finalists, len(self.rounds[round_]) if round_ in begun else 0
        if round_ >= self.playoff_rounds:
            members = [setting for setting in (self.winner(ranking), self.baseline) if setting]
        return members[(done + round_) % len(members)], round_

    def final_values(self, setting: Setting) -> list[float]:
        return [run.value for runs in self._finished() for run in runs if run.setting is setting]

    def pairs(self) -> list[tuple[float, float]]:
        """The baseline's value and the winner's, from each round that one host ran in full."""
        whole = (
            runs for runs in self._finished() if len(runs) == 2 and runs[0].host == runs[1].host
        )
        return [
            (a.value, b.value) if a.setting is self.baseline else (b.value, a.value)
            for a, b in whole
        ]

    def _finished(self) -> Iterator[list[Observation]]:
        for trials in self.rounds[self.playoff_rounds :]:
            runs = (trial.observation() for trial in trials)
            yield [run for run in runs if run and run.kind == "finished"]

    def _width(self, round_: int) -> int:
        return len(self.finalists) if round_ < self.playoff_rounds else 1 + bool(self.baseline)

    def _may_open_round(self) -> bool:
        if sum(map(self._width, range(len(self.rounds)))) >= self.runs:
            return False
        if len(self.rounds) != self.playoff_rounds:
            return True
        return all(
            len(trials) == len(self.finalists) and not any(t.is_open for t in trials)
            for trials in self.rounds
        )

    def _playoff_score(self, ranking: Ranking, setting: Setting) -> float:
        """Earlier runs may have been lucky, so only these count. The first finalist is favoured."""
        known = ranking.of(setting)
        if not self.playoff_rounds or not known.runs:
            return known.score
        score = median_low(run.score for run in known.runs[-self.playoff_rounds :])
        handicap = self._handicap * (setting is not self.finalists[0])
        return math.inf if known.violation else score + handicap
