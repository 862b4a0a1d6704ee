"""What is known of each setting, and how surely. This is all that a policy sees of the results.

Lower scores are better. A score is a value or its logarithm, negated under `maximize`, with the
levels of its task and its host taken out. The *incumbent* is the best setting that has earned its
place with repeated runs. A *challenger* looks better, and has yet to earn it.
"""

import math
from collections.abc import Mapping, Sequence
from statistics import NormalDist
from typing import NamedTuple

from trimtab_service.measure.noise import CLEAR_GAP, LEVEL_TIMING, Hosts
from trimtab_service.measure.readings import Task
from trimtab_service.measure.runs import Runs
from trimtab_service.measure.tasks import Levels, Tasks
from trimtab_service.space.space import Setting


class Evidence(NamedTuple):
    """What a setting's runs say. The `score` is infinite if none finished, or it is ruled out.

    `scores` has its typical score on each task that it has finished, with the task's level in it.
    `error` is the standard error of the score. It `is_repeated` once luck alone cannot explain
    it, and `is_bound` if it was stopped short on some task.
    """

    runs: Runs
    scores: Mapping[Task, float] = {}
    score: float = math.inf
    error: float = 0.0
    is_repeated: bool = False
    is_bound: bool = False
    violation: float = 0.0
    residuals: tuple[tuple[float, ...], tuple[float, ...]] = ((), ())

    @property
    def samples(self) -> int:
        return self.runs.samples

    @property
    def is_usable(self) -> bool:
        return math.isfinite(self.score) and not self.violation and not self.is_bound

    @property
    def wary_score(self) -> float:
        """The score one standard error worse, so that few runs count for less."""
        return self.score + self.error


_UNTRIED = Evidence(Runs())


class Ranking(NamedTuple):
    """It holds until the next result.

    `noise` is the deviation between runs of a setting on one task, and `spread` that between its
    runs on any tasks. The study `is_uncertain` unless one run says all about a setting.

    The `shortlist` has the best settings by their own runs. `believed` has the best by the
    method's model, if that has spoken lately. The two counts of searches run from the last clear
    gain, and from the last record or repeat of a challenger.
    """

    goals: Sequence[Levels]
    hosts: Hosts
    tasks: Tasks
    evidence: Mapping[Setting, Evidence]
    runs_since_incumbent: Mapping[str | None, int]
    is_noisy: bool
    is_uncertain: bool
    is_timing: bool
    noise: float = 0.0
    spread: float = 0.0
    is_noise_measured: bool = False
    incumbent: Setting | None = None
    shortlist: tuple[Setting, ...] = ()
    believed: tuple[Setting, ...] = ()
    nearest_miss: Setting | None = None
    searches_since_gain: int = 0
    searches_since_news: int = 0

    @property
    def levels(self) -> Levels:
        """The levels of the main goal."""
        return self.goals[0]

    @property
    def sign(self) -> float:
        return self.levels.sign

    def of(self, setting: Setting) -> Evidence:
        return self.evidence.get(setting, _UNTRIED)

    def value(self, setting: Setting) -> float:
        """Its value on a typical task, and on a host of normal speed."""
        return self.levels.value(self.of(setting).score + self.levels.usual)

    def expected(self, setting: Setting, task: Task, host: str | None = None) -> float | None:
        """The value that its next run there should give, or None if the task has no level yet."""
        if task not in self.levels.of:
            return None
        known = self.of(setting)
        score = known.scores.get(task, known.score + self.levels.of[task])
        return self.levels.value(score + self.hosts.level(host))

    def stopped_at(self, setting: Setting) -> float | None:
        """In a study of one task: the cost at which it was stopped, if no run of it has ended."""
        runs = self.of(setting).runs
        is_alone = len(self.tasks.searched) + len(self.tasks.held_out) == 1
        if not is_alone or runs.finished or runs.failed_on:
            return None
        stopped = (run for run in runs.stopped.values() if run.kind == "capped" and run.cap)
        return next((run.value for run in stopped), None)

    def bar(self, task: Task) -> float | None:
        """What the incumbent gives on this task, negated under `maximize`."""
        value = None if self.incumbent is None else self.expected(self.incumbent, task)
        return None if value is None else self.sign * value

    def reaches(self, setting: Setting | None, target: float | None) -> bool:
        if setting is None or target is None:
            return False
        return self.of(setting).score + self.levels.usual <= self.levels.score(target)

    def chance_to_beat(self, setting: Setting, other: Setting) -> float:
        """The chance that it is the better of the two, by their own runs."""
        own, theirs = self.of(setting), self.of(other)
        if not (error := math.hypot(own.error, theirs.error)):
            return float(own.score < theirs.score)
        return NormalDist().cdf((theirs.score - own.score) / error)

    def may_equal(self, setting: Setting, other: Setting) -> bool:
        """Whether it is usable, and its own runs do not clearly put it behind the other."""
        own, theirs = self.of(setting), self.of(other)
        least = LEVEL_TIMING if self.is_timing else 0.0
        margin = max(CLEAR_GAP * max(own.error, theirs.error), least)
        return own.is_usable and own.score <= theirs.score + margin

    def may_beat(self, setting: Setting, other: Setting) -> bool:
        """Like `may_equal`, but a setting that trails after its repeats has had its chance."""
        trails = self.of(setting).is_repeated and self.of(setting).score > self.of(other).score
        return self.may_equal(setting, other) and not trails

    def untested(self, setting: Setting, among: Sequence[Task] | None = None) -> list[Task]:
        """The tasks on which it has not finished, by default among the catching ones."""
        finished = self.of(setting).scores
        return [t for t in (self.tasks.catching if among is None else among) if t not in finished]

    def is_safe(self, setting: Setting) -> bool:
        """Whether it is usable, and has passed every catching task."""
        return self.of(setting).is_usable and not self.untested(setting)

    def safe(self) -> list[Setting]:
        """All the safe settings, the best first by their own runs."""
        return sorted(filter(self.is_safe, self.evidence), key=lambda s: self.of(s).wary_score)

    def clear_record(self) -> Setting | None:
        """A setting whose own runs put it far ahead of the incumbent."""
        if self.incumbent is None or not self.shortlist:
            return None
        is_clear = not self.may_equal(self.incumbent, self.shortlist[0])
        return self.shortlist[0] if is_clear and self.shortlist[0] is not self.incumbent else None

    def challengers(self) -> list[Setting]:
        """The settings that look better than the incumbent, the most promising first."""
        if (incumbent := self.incumbent) is None:
            return []
        ranked = [*filter(None, [self.clear_record()]), *(self.believed or self.shortlist)]
        if incumbent in ranked:
            del ranked[ranked.index(incumbent) :]
        return [each for each in dict.fromkeys(ranked) if self.may_equal(each, incumbent)]
