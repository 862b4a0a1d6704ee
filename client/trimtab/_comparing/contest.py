"""Runs contenders in turn until their differences are settled."""

import math
import time
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from statistics import median
from typing import Any

from trimtab._comparing.result import Comparison, Contender, OnInput, Ratio
from trimtab._sdk.errors import InputError, NoResultError
from trimtab_protocol.warnings import inputs as input_warnings
from trimtab_protocol.warnings import measuring
from trimtab_protocol.warnings.base import Message
from trimtab_service.measure.family.gain import FamilyGain, family_gain
from trimtab_service.measure.intervals import RISK
from trimtab_service.measure.readings import DISTURBED, Reading
from trimtab_service.measure.speedup import Gain, paired_gain, typical_values
from trimtab_workers.sandbox.sandbox import Sandbox


@dataclass(frozen=True)
class Thresholds:
    seconds: float = 60.0  # Unless another limit is given,
    fewest_rounds: int = 3  # but at least enough for an interval.
    fewest_passes: int = 2  # Over several inputs, since the interval rests on repeats.
    warm_up_share: float = 0.1  # Of the time. A first round that takes longer has to count.
    growth: float = 1.05  # Judging sorts all the pairs, so it waits for this many times as many.


THRESHOLDS = Thresholds()


@dataclass(frozen=True)
class Terms:
    """When a contest ends. `precision` is in logarithms, and `deadline` on the monotonic clock.

    A deadline that the user gave `is_strict`. With `waits_for_setup`, it moves on until then.
    """

    began: float
    deadline: float
    is_strict: bool
    precision: float | None
    waits_for_setup: bool = False

    @classmethod
    def of(cls, precision: float | str | None, seconds: float | None) -> "Terms":
        is_number = isinstance(seconds, int | float) and not isinstance(seconds, bool)
        if seconds is not None and not (is_number and 0 < seconds < math.inf):
            raise InputError(f"seconds: {seconds!r} is no time limit; give a number above 0")
        now, reach = time.monotonic(), None if precision is None else math.log1p(_share(precision))
        return cls(now, now + (seconds or THRESHOLDS.seconds), seconds is not None, reach)


def _share(given: float | str) -> float:
    text = str(given).strip()
    try:
        share = float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
    except ValueError:
        share = math.nan
    if not 0 < share < 1:
        raise InputError(f"precision: {given!r} is no share below 100%; write it like 2% or 0.02")
    return share


class Contest:
    """The first of the `settings` is the reference. With a `sign` of -1, higher values win.

    Without `may_win` the others are known to be the same as the first, so a gain would be chance.
    Each round is on the next of the `inputs`, if there are any, and the verdict is for them all.
    """

    def __init__(
        self,
        open_sandbox: Callable[[], Sandbox],
        settings: Sequence[tuple[str, dict[str, Any]]],
        terms: Terms,
        *,
        sign: float = 1.0,
        timeout: float | None = None,
        warnings: Sequence[Message] = (),
        may_win: bool = True,
        inputs: Sequence[str] = (),
        is_total: bool = False,
        broken_limits: Callable[[dict[str, Any]], dict[str, str]] = lambda _: {},
    ) -> None:
        self._open_sandbox = open_sandbox
        self._settings = settings
        self._terms = terms
        self._sign = sign
        self._may_win = may_win
        self._timeout = timeout
        self._broken_limits = broken_limits
        self._runs: Counter[tuple[int, str | None]] = Counter()
        self._breaches: dict[tuple[int, str | None, str], list[str]] = {}
        self._inputs, self._is_total = inputs, is_total
        self._warnings = list(warnings)
        self._rounds: list[list[Reading]] = []
        # The fastest of several is chosen after the fact, so each gets a part of the risk.
        self._risk = RISK / (len(settings) - 1)

    @property
    def has_result(self) -> bool:
        return bool(self._rounds)

    def run(self, watch: Callable[[Comparison], None] | None = None) -> Comparison:
        with closing(self._open_sandbox()) as sandbox:
            try:
                self._play(sandbox, watch)
            finally:
                self._warnings += sandbox.warnings.values()
        if not self._rounds:
            raise NoResultError("the time ran out before each had run once; allow more seconds")
        return self.result()

    def result(self) -> Comparison:
        """It is valid whenever it is taken, also after an interruption."""
        gains, readings = self._gains(), [each for runs in self._rounds for each in runs]
        fastest = max(gains, key=lambda index: gains[index].interval.centre)
        gain, precision = gains[fastest], self._terms.precision
        open_ = [each for each in gains.values() if not each.is_precise(precision)]
        rounds_needed = max((each.pairs_needed(self._risk, precision) for each in open_), default=0)
        contenders = [
            Contender(
                name,
                self._typical(index, gains.get(index, gain)),
                _ratio(gains[index]) if index else None,
            )
            for index, (name, _) in enumerate(self._settings)
        ]
        # A stated precision is owed. Otherwise it is enough to know who wins.
        is_settled = not open_ or (precision is None and all(map(_is_decided, open_)))
        return Comparison(
            speedup=_ratio(gain),
            gain_proven=gain.is_proven and self._may_win and not self._beyond_limits(fastest),
            runs=len(readings),
            settled=is_settled,
            runs_needed=0 if is_settled else rounds_needed * len(self._settings),
            seconds=time.monotonic() - self._terms.began,
            disturbed=sum(each.disturbance >= DISTURBED for each in readings) / len(readings),
            runs_set_aside=2 * (gain.pairs - gain.counted),
            fastest_other=fastest,
            contenders=contenders,
            warnings=[
                *self._warnings,
                *filter(None, (each.caution for each in gains.values())),
                *self._on_inputs(fastest),
                *(
                    text
                    for index in range(len(self._settings))
                    for text in self._beyond_limits(index)
                ),
            ],
            inputs=self._each_input(fastest),
        )

    def _play(self, sandbox: Sandbox, watch: Callable[[Comparison], None] | None) -> None:
        sandbox.wait_until_ready()
        terms, judged, began = self._terms, 0, time.monotonic()
        if terms.waits_for_setup:
            deadline = began + terms.deadline - terms.began
            terms = self._terms = replace(terms, began=began, deadline=deadline)
        first = self._round(sandbox)
        seconds = time.monotonic() - began
        if first and seconds > THRESHOLDS.warm_up_share * (terms.deadline - terms.began):
            self._rounds.append(first)
        while time.monotonic() + seconds < terms.deadline or self._is_owed():
            began = time.monotonic()
            if (readings := self._round(sandbox)) is None:
                return
            self._rounds.append(readings)
            seconds = time.monotonic() - began
            if len(self._rounds) >= THRESHOLDS.growth * judged:
                judged = len(self._rounds)
                is_whole = len(self._rounds) >= THRESHOLDS.fewest_passes * len(self._inputs)
                if is_whole and all(
                    gain.is_precise(terms.precision) for gain in self._gains().values()
                ):
                    return
                if watch:
                    watch(self.result())

    def _is_owed(self) -> bool:
        fewest = max(THRESHOLDS.fewest_rounds, THRESHOLDS.fewest_passes * len(self._inputs))
        return not self._terms.is_strict and len(self._rounds) < fewest

    def _is_out_of_time(self) -> bool:
        return self._terms.is_strict and time.monotonic() > self._terms.deadline

    def _round(self, sandbox: Sandbox) -> list[Reading] | None:
        """None if the time ran out. Over the rounds, each comes in every place equally often."""
        count, readings = len(self._settings), {}
        passes, at = divmod(len(self._rounds), len(self._inputs) or 1)
        on = self._inputs[at] if self._inputs else None
        cycle, turn = divmod(passes + at, count)
        order = [(turn + place) % count for place in range(count)]
        for index in reversed(order) if cycle % 2 else order:
            name, params = self._settings[index]
            result = sandbox.evaluate(
                params, None, self._timeout, self._is_out_of_time, input_name=on
            )
            if result is None:
                return None
            if result["status"] != "ok":
                cause = result.get("error") or "it did not finish"
                hints = "".join(f"\n{warning}" for warning in self._warnings)
                name += f" on {on}" if on else ""
                raise NoResultError(
                    f"a run of {name} failed, so there is no verdict: {cause}{hints}"
                )
            self._runs[index, on] += 1
            for limit, figures in self._broken_limits(result).items():
                self._breaches.setdefault((index, on, limit), []).append(figures)
            disturbance = result.get("disturbance", 0.0), result.get("correction")
            readings[index] = Reading(result["value"], *disturbance)
        return [readings[index] for index in range(count)]

    def _gains(self) -> dict[int, Gain]:
        # A single round is given twice: it then has a ratio, and still no interval.
        rounds = self._rounds * (2 if len(self._rounds) == 1 else 1)
        return {
            index: found.gain
            if (found := self._by_input(index))
            else paired_gain([(runs[0], runs[index]) for runs in rounds], self._sign, self._risk)
            for index in range(1, len(self._settings))
        }

    def _by_input(self, index: int) -> FamilyGain | None:
        count = len(self._inputs)
        pairs = {
            name: [(runs[0], runs[index]) for runs in self._rounds[at::count]]
            for at, name in enumerate(self._inputs[: len(self._rounds)])
        }
        is_complete = len(pairs) == count
        return family_gain(
            pairs,
            self._sign,
            self._risk,
            is_total=self._is_total,
            is_complete=is_complete,
            is_exact=False,
        )

    def _each_input(self, index: int) -> list[OnInput]:
        found = self._by_input(index)
        return [
            OnInput(name, old, new, (old / new) ** self._sign if min(old, new) > 0 else None)
            for name, (old, new) in (found.inputs.items() if found else ())
        ]

    def _beyond_limits(self, index: int) -> list[Message]:
        """As in a study, a limit has to hold in most of the runs on each input."""
        name = self._settings[index][0].capitalize()
        found = {
            limit: measuring.LIMIT_BROKEN(
                setting=name, limit=f"{limit} on {on}" if on else limit, figures=figures[-1]
            )
            for (whose, on, limit), figures in self._breaches.items()
            if whose == index and 2 * len(figures) >= self._runs[index, on]
        }
        return list(found.values())

    def _on_inputs(self, index: int) -> list[Message]:
        """Warnings about single inputs."""
        found, done, count = self._by_input(index), len(self._rounds), len(self._inputs)
        sides = found.inputs.items() if found and self._may_win else ()
        behind = [name for name, (first, second) in sides if self._sign * (first - second) < 0]
        warnings = [input_warnings.BEHIND_ON_SOME(inputs=", ".join(behind))] * bool(behind)
        return warnings + [input_warnings.NOT_ALL_VERIFIED(done=done, count=count)] * (done < count)

    def _typical(self, index: int, gain: Gain) -> float:
        if found := self._by_input(index or 1):
            return found.whole[bool(index)]
        readings = [runs[index] for runs in self._rounds]
        return median(typical_values(readings, is_corrected=gain.is_corrected))


def _is_decided(gain: Gain) -> bool:
    return gain.is_proven or gain.interval.high < 0


def _ratio(gain: Gain) -> Ratio | None:
    if (ratio := gain.ratio) is None:
        return None
    return Ratio(*ratio) if math.isfinite(gain.reach) else Ratio(ratio.centre, None, None)
