"""A confirmation that has begun: fresh runs that settle on a challenger, and then compare it.

The two stages share no run, so choosing cannot flatter the comparison. The comparison comes in
rounds of one run for each setting, all on one task, and a round stays on one worker where it can.
If the runs are odd in number, the last round has only the challenger.
"""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from itertools import chain

from trimtab_service.measure.comparison import Design, Gain, Pair, gain_of, order_in
from trimtab_service.measure.intervals import RISK
from trimtab_service.measure.ranking import Ranking
from trimtab_service.measure.readings import Task
from trimtab_service.measure.runs import Observation
from trimtab_service.measure.short_comparison import FEWEST_ROUNDS, Side, cost_to_prove, short_gain
from trimtab_service.policy.prices import Price
from trimtab_service.policy.progress import TRIALS_SPENT, Progress, TrialView
from trimtab_service.space.space import Setting

# This part of the risk is for stopping at any moment. The rest is for the comparison's end.
ANYTIME_RISK = 0.01
ABANDONED_SECONDS = 5.0  # After this long, another host may finish a round.
GROWTH = 0.25  # Rounds are added in batches of this share, to keep several slots busy.
MOST_ROUNDS = 100  # Beyond these, only the time for settling pays for more.
LEAST_ROUND_SECONDS = 0.1  # A quicker round is charged this, or thousands would be stored.
TIME_MARGIN = 2.0  # A round may take this many times as long as the quickest did.


class Confirmation:
    """It is superseded when the budget changes.

    `runs` starts as `planned_runs`, and changes if the comparison stops early or goes on. `chosen`
    are the trials that settled on the `challenger`, and `considered` the settings in view then.
    `earlier` are the trials of the challenger and the baseline on which a short comparison leans.
    """

    def __init__(
        self,
        reason: str,
        baseline: Setting | None,
        considered: Sequence[Setting],
        tasks: Sequence[Task],
        design: Design,
        runs: int,
        choosing_runs: int,
        baseline_cap: float | None,
        begun_at: float,
    ) -> None:
        self.reason, self.baseline, self.considered = reason, baseline, considered
        self.tasks, self.design = tasks, design
        self.runs = self.planned_runs = runs
        self.choosing_runs, self.begun_at = choosing_runs, begun_at
        self._baseline_cap = baseline_cap
        self.earlier: Sequence[TrialView] = ()
        self.chosen: list[TrialView] = []
        self.challenger: Setting | None = None
        self.shares: Mapping[str, float] = {}
        self.rounds: list[list[TrialView]] = []
        self.extended_at: float | None = None
        self.is_superseded = self.is_resumed = False

    @property
    def width(self) -> int:
        return 2 if self.baseline else 1

    @property
    def runs_left(self) -> int:
        return self.runs - sum(map(len, self.rounds))

    @property
    def runs_begun(self) -> int:
        """The runs so far, with those that the rounds in hand still lack."""
        return self.width * len(self.rounds)

    @property
    def is_handed_out(self) -> bool:
        return self.runs_left <= 0

    @property
    def has_ended(self) -> bool:
        return self.is_handed_out and not self._is_running

    @property
    def is_short(self) -> bool:
        """Whether its pairs are so few that it leans on the earlier runs."""
        return bool(self.earlier) and len(self.paired_runs()) < FEWEST_ROUNDS

    @property
    def _is_running(self) -> bool:
        return any(trial.is_open for trials in self.rounds for trial in trials)

    @property
    def gains_from_repeats(self) -> bool:
        """More runs of the same tasks say nothing of others, and nothing new if runs are exact."""
        return not (self.design.is_sample or self.design.is_exact)

    def baseline_cap(self) -> float | None:
        """The planned one, or more if the challenger's runs have turned out to vary much.

        Runs beyond the plan have none, since a stopped one has then proved too little.
        """
        if self._baseline_cap is None or self.extended_at is not None:
            return None
        own = self.finished_runs(self.challenger) if self.challenger else []
        usual = self._side(self.baseline, own[0].host) if own else None
        if not (usual and usual.earlier):
            return self._baseline_cap
        challenger = self._side(self.challenger, own[0].host)
        needed = cost_to_prove(usual, challenger, self.design, RISK - ANYTIME_RISK)
        return max(self._baseline_cap, needed)

    def has_seen(self, setting: Setting | None) -> bool:
        return setting in (*self.considered, self.challenger, self.baseline)

    def note_challenger(
        self, setting: Setting, shares: Mapping[str, float], runs: int, earlier: Sequence[TrialView]
    ) -> None:
        self.challenger, self.shares, self.earlier = setting, shares, earlier
        self.runs = self.planned_runs = runs

    def note_run(self, trial: TrialView, round_: int) -> None:
        if round_ == len(self.rounds):
            self.rounds.append([])
        self.rounds[round_].append(trial)

    def replan(self, runs: int, elapsed: float) -> None:
        self.runs = runs
        if runs > self.planned_runs and self.extended_at is None:
            self.extended_at = elapsed

    def is_void(self, ranking: Ranking) -> bool:
        """Whether it can no longer give an answer, as its challenger or its tasks have failed."""
        if self.design.is_sample and len(self._usable_tasks(ranking)) < 2:
            return True
        if self.challenger is None or ranking.of(self.challenger).is_usable:
            return False
        # A failure counts once its round has ended, since the baseline's own may excuse it.
        return self.has_ended or not any(
            len(runs) < self.width and any(run.kind != "finished" for run in runs)
            for trials, runs in zip(self.rounds, self._results(), strict=True)
            if len(trials) < self.width or any(trial.is_open for trial in trials)
        )

    def next_run(
        self, ranking: Ranking, worker: str | None, host: str | None, stale_before: float
    ) -> tuple[Setting, Task, int] | None:
        """A setting, its task and its round, or None while this worker has to wait."""
        will_be_short = self.earlier and self.runs < 2 * FEWEST_ROUNDS
        # Runs that are made at one moment share their luck, which so few cannot afford.
        if self.is_handed_out or (will_be_short and self._is_running):
            return None
        begun = {i: runs[-1] for i, runs in enumerate(self.rounds) if len(runs) < self.width}
        same_host = [i for i, last in begun.items() if last.host == host]
        own = [i for i in same_host if begun[i].worker == worker]
        fresh = [len(self.rounds)] if self.runs_begun < self.runs else []
        abandoned = [
            i for i, last in begun.items() if (last.finished_at or math.inf) < stale_before
        ]
        # The challenger's runs say how soon a slow baseline may be stopped, so they go first.
        ahead = fresh + own if self._baseline_cap and self.extended_at is None else own + fresh
        if (round_ := next(iter(ahead + same_host + abandoned), None)) is None:
            return None
        members = [setting for setting in (self.challenger, self.baseline) if setting]
        if round_ in begun:
            members.remove(begun[round_].setting)
            return members[0], begun[round_].task, round_
        counts = Counter(trials[0].task for trials in self.rounds)
        task = min(self._usable_tasks(ranking) or self.tasks, key=counts.__getitem__)
        is_odd_one = self.runs - self.runs_begun < self.width
        first = 0 if is_odd_one else order_in(round_, len(self.tasks), self.width)[0]
        return members[first], task, round_

    def finished_runs(self, setting: Setting) -> list[Observation]:
        runs = (run for runs in self._results() for run in runs)
        return [run for run in runs if run.setting is setting and run.kind == "finished"]

    def paired_runs(self) -> list[tuple[Observation, Observation]]:
        """The baseline's run and the challenger's, from each round that one host ran in full."""
        whole = (runs for runs in self._results() if len(runs) == 2 and _is_pair(*runs))
        pairs = [(a, b) if a.setting is self.baseline else (b, a) for a, b in whole]
        # A run that was stopped on purpose would understate the gain that full ones have measured.
        full = [pair for pair in pairs if pair[0].kind == "finished"] if self._baseline_cap else []
        return full or pairs

    def gain(self, *, is_over: bool) -> Gain | None:
        """The challenger's gain over the baseline, once the runs so far give an interval."""
        paired = self.paired_runs()
        if not (pairs := [Pair(a.reading, b.reading, a.task) for a, b in paired]):
            return None
        has_every_task = sum(len(runs) == 2 for runs in self._results()) >= len(self.tasks)
        design = self.design._replace(is_sample=self.design.is_sample or not has_every_task)
        risk = RISK - ANYTIME_RISK if is_over else ANYTIME_RISK
        if self.is_short and len({run.host for run, _ in paired}) == 1:
            baseline, challenger = (self._side(run.setting, run.host) for run in paired[0])
            gain = short_gain(pairs, baseline, challenger, design, risk, is_over=is_over)
        else:
            gain = gain_of(pairs, design, risk, is_over=is_over)
        return gain if math.isfinite(gain.reach) else None

    def _side(self, setting: Setting | None, host: str | None) -> Side:
        def alike(trials: Iterable[TrialView]) -> list[Observation]:
            runs = filter(None, (t.observation() for t in trials if t.setting is setting))
            return [r for r in runs if r.host == host and r.kind in ("finished", "capped")]

        return Side(alike(self.earlier), alike(chain.from_iterable(self.rounds)))

    def _results(self) -> list[list[Observation]]:
        return [[run for trial in trials if (run := trial.observation())] for trials in self.rounds]

    def _usable_tasks(self, ranking: Ranking) -> list[Task]:
        """All but those on which a whole round has failed, and nothing has ever finished."""
        unfinished = ranking.tasks.unfinished
        return [task for task in self.tasks if len(unfinished.get(task, ())) < self.width]


def _is_pair(first: Observation, second: Observation) -> bool:
    """A run that was stopped counts at what it had cost by then, if that is more than the other."""
    dearer, cheaper = (first, second) if first.value > second.value else (second, first)
    is_comparable = cheaper.kind == "finished" and dearer.kind in ("finished", "capped")
    return is_comparable and first.host == second.host


def runs_wanted(progress: Progress, current: Confirmation) -> int:
    """How many runs its rounds should have in all."""
    if not current.gains_from_repeats:
        return current.runs
    if not current.is_handed_out:
        # A stated number of trials is spent in full, and then narrows the interval.
        is_fixed = current.reason == TRIALS_SPENT or current.runs > current.planned_runs
        if is_fixed or len(current.rounds) < max(FEWEST_ROUNDS, 2 * len(current.tasks)):
            return current.runs
        gain = current.gain(is_over=False)
        return min(current.runs_begun, current.runs) if gain and gain.is_final else current.runs
    if progress.awaits_results:
        return current.runs
    # The end of the plan is the one moment that was fixed beforehand.
    gain = current.gain(is_over=current.extended_at is None)
    if gain is None or gain.is_final:
        return current.runs
    rounds = int(min(math.ceil(GROWTH * len(gain.each)), _affordable_rounds(progress, current)))
    return current.runs_begun + 2 * rounds if rounds > 0 else current.runs


def seconds_to_settle(progress: Progress, current: Confirmation, rounds: int) -> float:
    """The `settle_seconds` that would pay for this many more rounds, and for those so far."""
    each = max(_round_price(progress, current).seconds, LEAST_ROUND_SECONDS)
    return _seconds_spent(progress, current) + TIME_MARGIN * rounds * each


def _affordable_rounds(progress: Progress, current: Confirmation) -> float:
    each, left = _round_price(progress, current), progress.left
    # An odd run gets its partner first.
    left -= each.times(current.runs % 2).scaled(trials=0.5)
    seconds = TIME_MARGIN * each.seconds
    in_time = left.seconds / seconds
    spare = progress.budget.overtime - _seconds_spent(progress, current)
    in_budget = min(each.count_in(left), MOST_ROUNDS - len(current.rounds))
    has_limit = math.isfinite(each.count_in(left))
    in_overtime = spare / max(seconds, LEAST_ROUND_SECONDS)
    return min(in_time, max(in_overtime, in_budget if has_limit else 0))


def _seconds_spent(progress: Progress, current: Confirmation) -> float:
    if current.extended_at is None:
        return 0.0
    rounds = (current.runs - current.planned_runs) / 2
    return max(progress.elapsed - current.extended_at, rounds * LEAST_ROUND_SECONDS)


def _round_price(progress: Progress, current: Confirmation) -> Price:
    compared = filter(None, (current.challenger, current.baseline))
    return sum(map(progress.price_of, compared), Price())
