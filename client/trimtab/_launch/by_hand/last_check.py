"""The last check: the best setting and the baseline, each run as their owner would run it.

One pair of runs is enough if it bears the study out, and the baseline's may be the one from before
the study. Only a doubt costs more runs, since a single pair may be off by chance.

A program may gain a little more or less with the machine to itself than it did in a slot. If it is
quick, a few more pairs show that, and the answer's interval then reaches to their ratio.

A baseline that was too slow ever to finish is stopped by hand too, once it has shown the gain.
"""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass

from trimtab._launch.by_hand.earlier_runs import EarlierRuns, span_of
from trimtab._launch.by_hand.results import Results
from trimtab._launch.by_hand.runs import Hand, HandRun
from trimtab_protocol.schemas import Best, Check, Params, TrialRecord, as_remark
from trimtab_protocol.warnings import winner
from trimtab_protocol.warnings.base import Message
from trimtab_service.measure.comparison import Design, Gain, Pair, gain_of, order_in
from trimtab_service.measure.intervals import RISK
from trimtab_service.measure.readings import Reading
from trimtab_service.policy.caps import HANG


@dataclass(frozen=True)
class Thresholds:
    # A ratio agrees with the study's within this factor of its interval.
    leeway: float = 1.25
    # A doubt gets at least and at most this many pairs, and between them up to these seconds.
    fewest_pairs: int = 3
    most_pairs: int = 12
    seconds: float = 10.0
    # A pair that takes fewer seconds is also repeated if it merely misses the study's interval.
    cheap_pair: float = 3.0
    # A setting that is known to fail now and then gets this many tries.
    tries: int = 3


THRESHOLDS = Thresholds()


class _Failed(Exception):
    def __init__(self, warning: Message) -> None:
        self.warning = warning


class LastCheck:
    def __init__(
        self, hand: Hand, earlier: EarlierRuns, best: Best, trials: list[TrialRecord]
    ) -> None:
        self._hand, self._best, self._earlier, self._trials = hand, best, earlier, trials
        self._sign = -1.0 if hand.definition.goal == "maximize" else 1.0
        compared = [each for each in best.inputs if each.ratio]
        # On the input with the middle gain, the study's figure for all of them should hold too.
        middle = compared[len(compared) // 2] if compared else None
        self._input = middle.name if middle else next(iter(hand.definition.inputs), None)
        self._least, self._most = _agreeing(best, middle.ratio if middle else None)
        # A user who sets limits or further goals expects the result to differ within them.
        self._is_checked = hand.by_hand.is_checked or bool(
            hand.definition.limits or hand.definition.also
        )
        self._winner_runs: list[HandRun] = []
        stated = best.speedup
        self._is_baseline_endless = bool(stated and stated.at_least and stated.high is None)

    def made(self, method: str) -> Check:
        try:
            if check := self._with_baseline_stopped(method):
                return check
            gain, is_against = self._measured()
            holds, remark, warnings = self._judged(gain, is_against=is_against)
        except _Failed as failure:
            return self._check(method, "A run by hand has failed.", [failure.warning], holds=False)
        if gain.ratio is None:
            return self._check(method, f"It has also run by hand. {remark}", warnings, holds=holds)
        finding = f"By hand, the gain was {gain.ratio.centre:.2f}×. {remark}"
        is_firm = holds and len(gain.each) >= THRESHOLDS.fewest_pairs and not self._best.inputs
        ratio = gain.ratio.centre if is_firm and gain.ratio.centre > 1 else None
        return self._check(method, finding, warnings, holds=holds, ratio=ratio)

    def _check(
        self,
        method: str,
        finding: str,
        warnings: Sequence[Message],
        *,
        holds: bool,
        ratio: float | None = None,
    ) -> Check:
        return Check(
            method=method,
            last_check="passed" if holds else "failed",
            params=self._best.params,
            ratio=ratio,
            finding=as_remark(finding),
            warnings=[as_remark(warning) for warning in warnings],
        )

    def _with_baseline_stopped(self, method: str) -> Check | None:
        """The check against a baseline that has never finished, or None if it does finish."""
        hand, stated = self._hand, _clear_interval(self._best)
        must_finish = hand.by_hand.needs_baseline or hand.baseline_runs.get(self._input)
        if must_finish or not (self._is_baseline_endless and stated):
            return None
        own, low = self._finished(self._best.params, "the best setting", 1), stated[0]
        if not hand.run(hand.baseline or {}, self._input, limit=low * own.first_seconds).is_stopped:
            return None
        left = self._earlier.file_left(self._best, self._trials, own)
        finding = f"By hand, the baseline was stopped after {low:.2f}× as long, "
        finding += "so it gave no result to compare with."
        return self._check(method, finding, [left] if left else [], holds=not left)

    def _measured(self) -> tuple[Gain, bool]:
        """The gain by hand, and whether the runs show that it is far from the study's."""
        usual = self._hand.baseline_runs.get(self._input) or [self._run_baseline()]
        first = [(usual[-1], self._run_winner())]
        if gain := self._agreeing_gain(first):
            return gain, False
        pairs: list[tuple[HandRun, HandRun]] = []
        deadline = time.monotonic() + THRESHOLDS.seconds
        sides = self._run_baseline, self._run_winner
        while True:
            runs = {side: sides[side]() for side in order_in(len(pairs), 1, 2)}
            pairs.append((runs[0], runs[1]))
            if gain := self._agreeing_gain(pairs):
                return gain, False
            if len(pairs) >= THRESHOLDS.fewest_pairs:
                gain = self._gain(pairs)
                if gain.interval.high < self._least or gain.interval.low > self._most:
                    return gain, True
                if len(pairs) >= THRESHOLDS.most_pairs or time.monotonic() > deadline:
                    # Without a clear interval, only a gain that has vanished counts against it.
                    return gain, gain.interval.centre < min(self._least, self._least / 2)

    def _agreeing_gain(self, pairs: list[tuple[HandRun, HandRun]]) -> Gain | None:
        """The gain in these pairs, if it bears the study out and more pairs would not pay."""
        is_cheap = sum(run.total_seconds for run in pairs[-1]) < THRESHOLDS.cheap_pair
        wants_more = is_cheap and len(pairs) < THRESHOLDS.fewest_pairs and not self._best.inputs
        stated = _clear_interval(self._best)
        # On a busy machine, either the times or the times less their waits may be the study's.
        for gain in (self._gain(pairs), self._gain(pairs, as_if_calm=True)):
            if not (gain.ratio and stated):
                return gain
            low, high = stated
            is_within = low <= gain.ratio.centre <= high
            if self._least <= gain.interval.centre <= self._most and (is_within or not wants_more):
                return gain
        return None

    def _judged(self, gain: Gain, *, is_against: bool) -> tuple[bool, str, list[Message]]:
        """Whether the gain holds, a remark on the results, and the warnings."""
        ratio, stated = gain.ratio and gain.ratio.centre, self._best.speedup
        warnings, holds = [], not (is_against and gain.interval.centre < self._least)
        if is_against and ratio and stated and holds:
            warnings.append(winner.LARGER_BY_HAND(ratio=ratio, study_ratio=stated.ratio))
        elif is_against and ratio and stated:
            warnings.append(winner.SMALLER_BY_HAND(ratio=ratio, study_ratio=stated.ratio))
        usual, own = self._hand.baseline_runs[self._input], self._winner_runs
        results = Results(usual, own, is_checked=self._is_checked)
        if results.needs_another_baseline(self._run_winner):
            self._run_baseline()
        warnings += results.warnings()
        if left := self._earlier.file_left(self._best, self._trials, own[0]):
            holds, warnings = False, [left, *warnings]
        elif slow := self._earlier.slow_start(self._best, self._trials, usual[-1], own[0]):
            warnings.append(slow)
        return holds, results.remark(), warnings

    def _gain(self, runs: list[tuple[HandRun, HandRun]], *, as_if_calm: bool = False) -> Gain:
        pairs = [Pair(a.reading, b.reading) for a, b in runs if a.reading and b.reading]
        if as_if_calm:
            pairs = [Pair(Reading(a.undisturbed), Reading(b.undisturbed)) for a, b, _ in pairs]
        return gain_of(pairs, Design(self._sign), RISK, is_over=True)

    def _run_baseline(self) -> HandRun:
        return self._finished(self._hand.baseline or {}, "the baseline", THRESHOLDS.tries)

    def _run_winner(self) -> HandRun:
        own = (trial for trial in self._trials if trial.params == self._hand.baseline)
        tries = THRESHOLDS.tries if any(trial.state == "failed" for trial in own) else 1
        with self._earlier.results_set_aside(self._hand.baseline_runs[self._input][-1]):
            self._winner_runs.append(self._finished(self._best.params, "the best setting", tries))
        return self._winner_runs[-1]

    def _finished(self, params: Params, name: str, tries: int) -> HandRun:
        for _ in range(tries):
            if (run := self._hand.run(params, self._input, limit=self._limit(params))).reading:
                return run
        raise _Failed(winner.FAILS_BY_HAND(setting=name, error=run.error))

    def _limit(self, params: Params) -> float | None:
        """A run hangs if it takes many times as long as its trials, or the baseline's, have."""
        if self._is_baseline_endless and params == self._hand.baseline:
            return None
        spans = (span_of(t) for t in self._trials if t.params in (params, self._hand.baseline))
        return math.ceil(HANG * max(spans, default=0.0) + THRESHOLDS.seconds)


def _clear_interval(best: Best) -> tuple[float, float] | None:
    """The study's interval, if it lies above 1. Otherwise there is no gain to bear out."""
    stated = best.speedup
    if not (stated and stated.is_clear and stated.low):
        return None
    # Once the baseline was stopped, the comparison has proven no upper end.
    return stated.low, math.inf if stated.at_least or stated.high is None else stated.high


def _agreeing(best: Best, on_input: float | None) -> tuple[float, float]:
    """The logarithms of the least and the greatest ratio that bear the study out."""
    stated = _clear_interval(best)
    if stated is None:
        return -math.inf, math.inf
    low, high = stated
    leeway = math.log(THRESHOLDS.leeway)
    least = math.log(min(low, on_input or math.inf))
    # A small gain must keep half of what is proven. One input may gain far more than the others.
    most = math.inf if best.inputs else math.log(high) + leeway
    return least - min(leeway, abs(least) / 2), most
