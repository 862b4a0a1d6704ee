"""Fresh runs that choose a finalist, simplify it, and compare it with the baseline.

The stages share no run, so choosing cannot flatter the comparison. The first and the last come in
rounds of one run for each setting, in rotating order, and a round stays on one worker where it can.
"""

import math
from collections.abc import Iterator
from statistics import median_low

from trimtab_service.measure.intervals import RISK
from trimtab_service.measure.observation import Observation
from trimtab_service.measure.ranking import Ranking
from trimtab_service.measure.readings import Reading
from trimtab_service.measure.speedup import Gain, Pair, paired_gain
from trimtab_service.policy import confirmation
from trimtab_service.policy.progress import TrialView
from trimtab_service.space.setting import Setting

# The comparison's risk has two parts: most for its planned end, and this for all other moments.
ANYTIME_RISK = 0.01


class Confirmation:
    """A schedule that has begun. It is superseded when the budget changes.

    `runs` starts as `planned_runs`, and changes if the comparison stops early or goes on.
    """

    def __init__(self, schedule: confirmation.Schedule, noise: float) -> None:
        self.reason, self.finalists, self.baseline, self.playoff_rounds, self.runs = schedule[:5]
        self.may_stop_early = self.may_go_on = True
        self.planned_runs = self.runs
        self.extended_at: float | None = None
        self.ablation_runs = schedule.ablation_runs or 0
        self.ablated: list[TrialView] = []
        self.shares: dict[str, float] = {}
        self._is_sequential = schedule.ablation_runs is not None
        self._simplest: Setting | None = None
        self.rounds: list[list[TrialView]] = []
        self.is_superseded = self.is_resumed = False
        rounds = max(1, self.playoff_rounds)
        self._handicap = confirmation.THRESHOLDS.handicap * noise / math.sqrt(rounds)

    @property
    def is_handed_out(self) -> bool:
        return self.runs_left <= 0

    @property
    def runs_left(self) -> int:
        return self.runs - sum(map(len, self.rounds))

    @property
    def runs_begun(self) -> int:
        """With those that the rounds in hand still lack."""
        return sum(map(self._width, range(len(self.rounds))))

    @property
    def is_ablating(self) -> bool:
        is_next = self._is_sequential and self._simplest is None
        return is_next and len(self.rounds) == self.playoff_rounds and self._has_played_off()

    @property
    def can_use_more_pairs(self) -> bool:
        """A large gain needs no more than the fewest."""
        fewest = 2 * confirmation.THRESHOLDS.large_gain_rounds
        return self.baseline is None or self.runs - self.runs_begun != fewest

    def input_of(self, round_: int) -> str | None:
        return None

    def is_void(self, ranking: Ranking) -> bool:
        """Whether it can no longer give an answer, since its winner or its inputs have failed."""
        return False

    def is_held_up(self, ranking: Ranking) -> bool:
        """Whether only a run in flight can still give it a setting to confirm."""
        return False

    def note_simplest(self, setting: Setting, shares: dict[str, float], runs: int) -> None:
        self._simplest, self.shares = setting, shares
        self.runs = self.planned_runs = runs

    def replan(self, runs: int, elapsed: float) -> None:
        self.runs = runs
        if runs > self.planned_runs and self.extended_at is None:
            self.extended_at = elapsed

    def winner(self, ranking: Ranking) -> Setting:
        if self._simplest:
            return self._simplest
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

    def readings(self, setting: Setting) -> list[Reading]:
        return [run.reading for runs in self._finished() for run in runs if run.setting is setting]

    def gain(self, sign: float, *, is_over: bool = False) -> Gain | None:
        """The winner's over the baseline. With `is_over`, no further run will be made."""
        if self.baseline is None or len(pairs := self._pairs()) < 2:
            return None
        gain = paired_gain(pairs, sign, ANYTIME_RISK)
        if not self._is_sequential and self.extended_at is None:
            return gain._replace(interval=gain.estimate.planned(RISK))
        playoff_runs = self.playoff_rounds * len(self.finalists)
        planned = self.playoff_rounds + (self.planned_runs - playoff_runs) // 2
        has_ended = [not any(t.is_open for t in runs) for runs in self.rounds if len(runs) > 1]
        is_complete = len(has_ended) >= planned and all(has_ended[:planned])
        # The clock knows nothing of the gain, so a cut-off is as good as the planned end.
        is_cut_off = is_over and self.runs >= self.planned_runs
        if (is_complete or is_cut_off) and len(first := self._pairs(planned)) >= 2:
            at_end = paired_gain(first, sign, ANYTIME_RISK)
            if at_end.is_ratio == gain.is_ratio:
                return gain.or_narrower(at_end.estimate.planned(RISK - ANYTIME_RISK))
        return gain if math.isfinite(gain.reach) else None

    def paired_runs(self, rounds: int | None = None) -> list[tuple[Observation, Observation]]:
        """The baseline's run and the winner's, from each round that one host ran in full."""
        whole = (
            runs
            for runs in self._finished(rounds)
            if len(runs) == 2 and runs[0].host == runs[1].host
        )
        return [(a, b) if a.setting is self.baseline else (b, a) for a, b in whole]

    def _pairs(self, rounds: int | None = None) -> list[Pair]:
        return [(first.reading, second.reading) for first, second in self.paired_runs(rounds)]

    def _finished(self, rounds: int | None = None) -> Iterator[list[Observation]]:
        for trials in self.rounds[self.playoff_rounds : rounds]:
            runs = (trial.observation() for trial in trials)
            yield [run for run in runs if run and run.kind == "finished"]

    def _width(self, round_: int) -> int:
        return len(self.finalists) if round_ < self.playoff_rounds else 1 + bool(self.baseline)

    def _may_open_round(self) -> bool:
        if self.runs_begun >= self.runs:
            return False
        return len(self.rounds) != self.playoff_rounds or self._has_played_off()

    def _has_played_off(self) -> bool:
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
