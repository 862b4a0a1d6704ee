"""Runs the rounds of a comparison outside a study, until its differences are settled."""

import math
import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from typing import Any

from trimtab._comparing.result import Comparison, Contender, OnInput, Ratio
from trimtab._sdk.errors import InputError, NoResultError
from trimtab_protocol.warnings import inputs as input_warnings
from trimtab_protocol.warnings import measuring
from trimtab_protocol.warnings.base import Message
from trimtab_service.measure.comparison import Design, Gain, Pair, gain_of, order_in
from trimtab_service.measure.intervals import RISK
from trimtab_service.measure.readings import DISTURBED, Reading
from trimtab_workers.objective import Size, Task
from trimtab_workers.sandbox.sandbox import Sandbox

SECONDS = 60.0  # A comparison may take this long, unless another limit is given.
FEWEST_ROUNDS = 3  # Without a stated limit, it makes at least enough rounds for an interval.
WARM_UP_SHARE = 0.1  # A first round that takes more than this share of the time has to count.
GROWTH = 1.05  # Judging sorts all the pairs, so it waits for this many times as many.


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
        return cls(now, now + (seconds or SECONDS), seconds is not None, reach)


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
    Every run is at the one `size`. With `enough_gain`, the reference is stopped once it has cost
    that many times as much as the second setting, and the speed-up is then only a lower bound.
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
        size: Size | None = None,
        enough_gain: float | None = None,
        is_total: bool = False,
        is_noisy: bool = True,
        broken_limits: Callable[[dict[str, Any]], dict[str, str]] = lambda _: {},
    ) -> None:
        self._open_sandbox = open_sandbox
        self._settings = settings
        self._terms = terms
        self._design = Design(sign, is_total, may_be_rounded=is_noisy)
        self._may_win = may_win
        self._timeout = timeout
        self._broken_limits = broken_limits
        self._runs: Counter[tuple[int, str | None]] = Counter()
        self._breaches: dict[tuple[int, str | None, str], list[str]] = {}
        self._tasks: Sequence[str | None] = inputs or [None]
        self._size = size
        self._enough_gain, self._was_stopped = enough_gain, False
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
            Contender(name, gains[index].whole[1], self._ratio(gains[index]))
            if index
            else Contender(name, gain.whole[0], None)
            for index, (name, _) in enumerate(self._settings)
        ]
        # A stated precision is owed. Otherwise it is enough to know who wins.
        is_settled = not open_ or (precision is None and all(map(_is_decided, open_)))
        return Comparison(
            speedup=self._ratio(gain),
            gain_proven=gain.is_proven and self._may_win and not self._beyond_limits(fastest),
            runs=len(readings),
            settled=is_settled,
            runs_needed=0 if is_settled else rounds_needed * len(self._settings),
            seconds=time.monotonic() - self._terms.began,
            disturbed=sum(each.disturbance >= DISTURBED for each in readings) / len(readings),
            runs_set_aside=2 * (len(gain.each) - len(gain.counted)),
            fastest_other=fastest,
            contenders=contenders,
            warnings=[
                *self._warnings,
                *dict.fromkeys(text for each in gains.values() for text in each.warnings),
                *self._on_inputs(gain),
                *(
                    text
                    for index in range(len(self._settings))
                    for text in self._beyond_limits(index)
                ),
            ],
            inputs=self._each_input(gain),
        )

    def _play(self, sandbox: Sandbox, watch: Callable[[Comparison], None] | None) -> None:
        sandbox.wait_until_ready()
        terms, judged, began = self._terms, 0, time.monotonic()
        if terms.waits_for_setup:
            deadline = began + terms.deadline - terms.began
            terms = self._terms = replace(terms, began=began, deadline=deadline)
        first = self._round(sandbox)
        seconds = time.monotonic() - began
        if first and seconds > WARM_UP_SHARE * (terms.deadline - terms.began):
            self._rounds.append(first)
        while time.monotonic() + seconds < terms.deadline or self._is_owed():
            began = time.monotonic()
            if (readings := self._round(sandbox)) is None:
                return
            self._rounds.append(readings)
            seconds = time.monotonic() - began
            if len(self._rounds) >= GROWTH * judged:
                judged = len(self._rounds)
                # The interval rests on repeats, so each task needs two rounds.
                is_whole = len(self._rounds) >= 2 * len(self._tasks)
                if is_whole and all(
                    gain.is_precise(terms.precision) for gain in self._gains().values()
                ):
                    return
                if watch:
                    watch(self.result())

    def _is_owed(self) -> bool:
        fewest = max(FEWEST_ROUNDS, 2 * len(self._tasks))
        return not self._terms.is_strict and len(self._rounds) < fewest

    def _is_out_of_time(self) -> bool:
        return self._terms.is_strict and time.monotonic() > self._terms.deadline

    def _round(self, sandbox: Sandbox) -> list[Reading] | None:
        """One run of each setting, or None if the time ran out."""
        count, readings = len(self._settings), dict[int, Reading]()
        on = self._tasks[len(self._rounds) % len(self._tasks)]
        order = order_in(len(self._rounds), len(self._tasks), count)
        for index in sorted(order, reverse=True) if self._enough_gain else order:
            name, params = self._settings[index]
            cap = self._enough_gain * readings[1].value if self._enough_gain and not index else None
            result = sandbox.evaluate(
                params, cap, self._timeout, self._is_out_of_time, task=Task(on, self._size)
            )
            if result is None:
                return None
            if cap and result["status"] == "capped":
                self._was_stopped, readings[index] = True, Reading(min(cap, result["value"] or cap))
                continue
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
        tasks = [self._tasks[at % len(self._tasks)] for at in range(len(self._rounds))]
        design = self._design._replace(is_sample=len(tasks) < len(self._tasks))
        return {
            index: gain_of(
                [
                    Pair(runs[0], runs[index], t)
                    for runs, t in zip(self._rounds, tasks, strict=True)
                ],
                design,
                self._risk,
            )
            for index in range(1, len(self._settings))
        }

    def _ratio(self, gain: Gain) -> Ratio | None:
        if (ratio := gain.ratio) is None:
            return None
        if not math.isfinite(gain.reach):
            return Ratio(ratio.centre, None, None)
        return Ratio(ratio.centre, ratio.low, None if self._was_stopped else ratio.high)

    def _each_input(self, gain: Gain) -> list[OnInput]:
        sign = self._design.sign
        return [
            OnInput(name, old, new, (old / new) ** sign if min(old, new) > 0 else None)
            for name, (old, new) in gain.sides.items()
            if name is not None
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

    def _on_inputs(self, gain: Gain) -> Iterator[Message]:
        """Warnings about single inputs."""
        sign, done, count = self._design.sign, len(self._rounds), len(self._tasks)
        behind = [i.name for i in self._each_input(gain) if sign * (i.baseline - i.value) < 0]
        if behind and self._may_win:
            yield input_warnings.BEHIND_ON_SOME(inputs=", ".join(behind))
        if done < count:
            yield input_warnings.NOT_ALL_VERIFIED(done=done, count=count)


def _is_decided(gain: Gain) -> bool:
    return gain.is_proven or gain.interval.high < 0
