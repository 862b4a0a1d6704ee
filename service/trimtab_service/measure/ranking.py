"""What is known of each setting, and how surely. This is all that a policy sees of the results.

Lower scores are better. A score is the logarithm of a noisy cost or of a value on several inputs,
or else the value itself. It is negated under `maximize`. Only settings that meet their constraints
are ranked.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from statistics import median, median_high
from typing import NamedTuple

from trimtab_optimizers.core.outcome import FAILED, Family, Outcome
from trimtab_service.measure.hosts import Run
from trimtab_service.measure.intervals import LARGEST_LOGARITHM
from trimtab_service.measure.observation import Observation
from trimtab_service.space.setting import Setting

# A gap of this many deviations between two runs is rarely noise.
CLEAR_GAP = 3.0
# Settings within this many standard errors cannot be told apart.
LEVEL = 2.5
# That of a well-known score, as if it had five runs.
_KNOWN_VARIANCE = 0.2
# Timings this close are level however quiet the clock is.
_LEVEL_TIMING = 0.01
# From here on, a cost's logarithm is finite.
_LEAST_COST = 1e-300


class Evidence(NamedTuple):
    """One setting's latest runs and their median. `stopped` stands in while none has finished.

    `others` are its further goals. In a family the score is a mean over the inputs, and `is_bound`
    says that a run on one of them was stopped short.
    """

    runs: tuple[Run, ...] = ()
    samples: int = 0
    score: float = math.inf
    violation: float = 0.0
    stopped: Observation | None = None
    others: tuple[float, ...] = ()
    is_bound: bool = False

    @property
    def is_usable(self) -> bool:
        return math.isfinite(self.score) and not self.violation and not self.is_bound

    @property
    def optimistic(self) -> float:
        """The score, but the better of two runs, since a median of two hides no outlier."""
        return min(run.score for run in self.runs) if len(self.runs) == 2 else self.score

    @property
    def pessimistic(self) -> float:
        return max(run.score for run in self.runs) if len(self.runs) == 2 else self.score

    @property
    def residuals(self) -> tuple[tuple[float, ...], tuple[float, ...]]:
        """Typical constraints and equalities. An inequality has to hold in most of the runs."""
        measured = [run for run in self.runs if run.constraints or run.equalities]
        return (
            tuple(map(median_high, zip(*(run.constraints for run in measured), strict=True))),
            tuple(map(median, zip(*(run.equalities for run in measured), strict=True))),
        )


_UNTRIED = Evidence()


class Inputs(NamedTuple):
    """What is known of a family. `levels` say how much higher than usual the scores on each are.

    They, the `weights` and the counts of `runs` cover the inputs met so far. `picky` has those on
    which settings fail, and `unfinished` those on which none has finished.
    """

    searched: tuple[str, ...]
    held_out: tuple[str, ...]
    levels: Mapping[str, float]
    weights: Mapping[str, float]
    runs: Mapping[str, int]
    picky: Mapping[str, float]
    unfinished: Mapping[str, Sequence[Setting]]
    is_exact: bool
    is_total: bool

    @property
    def catching(self) -> list[str]:
        """The picky inputs that have caught out a setting which did well elsewhere."""
        return [name for name, share in self.picky.items() if share]

    def has_met(self, name: str, *, by: Setting) -> bool:
        """Whether the input has a level, or this setting has tried to give it one."""
        return name in self.levels or by in self.unfinished.get(name, ())


class Told(NamedTuple):
    """What the optimizer is told of a setting. `noise` is in the unit of its values."""

    outcome: Outcome
    noise: float
    family: Family | None = None


class Ranking(NamedTuple):
    """It cannot be changed, and holds until the next result. `noise` is one score's deviation."""

    sign: float
    is_noisy: bool
    is_timing: bool
    is_logarithmic: bool
    evidence: Mapping[Setting, Evidence]
    runs_since_leader: Mapping[str | None, int]
    host_level: Callable[[str | None], float]
    needs_calibration: Callable[[str | None, tuple[Run, ...]], bool]
    noise: float
    is_noise_measured: bool = False
    leader: Setting | None = None
    shortlist: tuple[Setting, ...] = ()
    nearest_miss: Setting | None = None
    searches_since_gain: int = 0
    searches_since_record: int = 0
    family: Inputs | None = None

    def of(self, setting: Setting) -> Evidence:
        return self.evidence.get(setting, _UNTRIED)

    def score_of(self, value: float) -> float:
        return self.sign * (math.log(max(value, _LEAST_COST)) if self.is_logarithmic else value)

    def value_of(self, score: float) -> float:
        value = self.sign * score
        return math.exp(min(value, LARGEST_LOGARITHM)) if self.is_logarithmic else value

    def value(self, setting: Setting) -> float:
        """On a host of normal speed."""
        return self.value_of(self.of(setting).score)

    def expected(self, setting: Setting, host: str | None) -> float:
        """The value that a run on this host should give now."""
        return self.value_of(self.of(setting).score + self.host_level(host))

    def bar(self, name: str | None) -> float | None:
        """What the leader gives on this input, negated under `maximize`."""
        level = self.family.levels.get(str(name)) if self.family else 0.0
        if self.leader is None or level is None:
            return None
        return self.sign * self.value_of(self.of(self.leader).score + level)

    def has_reached(self, target: float | None) -> bool:
        if self.leader is None or target is None:
            return False
        return self.of(self.leader).score <= self.score_of(target)

    def may_equal(self, setting: Setting, known: Setting) -> bool:
        """Whether it meets the constraints, and its own runs do not put it behind a known one."""
        own = self.of(setting)
        error = self.noise * math.sqrt(1 / max(1, own.samples) + _KNOWN_VARIANCE)
        margin = max(LEVEL * error, _LEVEL_TIMING * self.is_timing)
        return own.is_usable and own.score <= self.of(known).score + margin

    def wary(self, setting: Setting) -> float:
        """In a family: its score, one standard error worse."""
        known = self.of(setting)
        return known.score + self.noise / math.sqrt(len(known.runs))

    def risks(self, setting: Setting) -> list[str]:
        """The catching inputs that it has not passed."""
        catching = self.family.catching if self.family else []
        passed = {run.input for run in self.of(setting).runs if run.samples} if catching else ()
        return [name for name in catching if name not in passed]

    def is_safe(self, setting: Setting) -> bool:
        """Whether it is usable, and has passed every catching input."""
        return self.of(setting).is_usable and not self.risks(setting)

    def gap(self, setting: Setting, other: Setting) -> tuple[float, list[str]]:
        """In a family: how far it lies behind the other on the inputs they share, and those."""
        assert self.family is not None
        theirs, weights = {run.input: run.score for run in self.of(other).runs}, self.family.weights
        own = (run for run in self.of(setting).runs if run.input in theirs)
        gaps = {str(run.input): run.score - theirs[run.input] for run in own}
        weight = sum(weights[name] for name in gaps) or 1.0
        return sum(weights[name] * gap for name, gap in gaps.items()) / weight, list(gaps)

    def challenger(self) -> Setting | None:
        """The setting most likely to beat the leader, if one might."""
        bar = self.of(self.leader).pessimistic if self.leader else -math.inf
        rivals = (s for s in self.shortlist if s is not self.leader and self.of(s).optimistic < bar)
        return min(rivals, key=lambda rival: self.of(rival).optimistic, default=None)

    def unproven_record(self) -> Setting | None:
        """A setting far ahead of the leader, which only lacks the runs to prove it."""
        if self.leader is None or not self.is_timing:
            return None
        bar = self.of(self.leader).score - CLEAR_GAP * self.noise
        return self.shortlist[0] if self.of(self.shortlist[0]).score < bar else None

    def outcome(self, setting: Setting) -> Outcome:
        """What the optimizer is told: one value for all the runs, on a host of normal speed."""
        evidence = self.of(setting)
        if math.isfinite(evidence.score):
            value, runs = self.sign * self.value(setting), len(evidence.runs)
            return Outcome(value, "ok", None, *evidence.residuals, runs, evidence.others)
        if (run := evidence.stopped) is None or not math.isfinite(run.value):
            return FAILED
        scale = self.sign * math.exp(-self.host_level(run.host))
        if run.kind == "diverged":
            return Outcome(scale * run.value, "diverged", run.divergence)
        return Outcome(scale * run.value, "capped", run.estimate and scale * run.estimate)
