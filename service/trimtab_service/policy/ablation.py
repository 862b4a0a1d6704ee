"""Puts back what gains nothing, and rounds the rest: ablation analysis, guided by a model.

Each change from the baseline has a price, and so has each digit. The answer is the setting whose
modelled cost is least with those added. It must have run, since a model knows nothing of failures.
"""

import math
import sys
from collections.abc import Callable, Iterator, Sequence
from statistics import NormalDist
from typing import NamedTuple

from trimtab_protocol.schemas import Params, Scalar, identity
from trimtab_service.measure.ranking import Ranking
from trimtab_service.space.space import Key, Setting, Space

LEAST_PRICE, MOST_PRICE = 0.002, 0.01  # A change must gain half the noise, within these shares.
MOST_IN_ALL = 0.08  # All the prices together stay below this, since many small gains add up.
DIGIT_PRICE = 0.25  # A digit costs this share of the price of a change.
SHORT = 3  # A number with this many digits is worth no run of its own.
FINER = 2  # A rounding that loses is tried again with up to this many more digits.
MOST_CANDIDATES = 40  # With hundreds of changes, further candidates of each kind say no more.
SUPPORT = 2.0  # A change gets a share of the gain only if it gains this many deviations.

# An integer below this is short already, and its neighbours may differ for reasons of their own.
_LEAST_ROUNDED_INTEGER = 1000


class Effects(NamedTuple):
    """A model of all the runs. Its figures are shares of a cost, as is one run's `noise`.

    `rises` gives how much worse each setting is than its partner, as a mean and a deviation.
    """

    rises: Callable[[Sequence[Params], Sequence[Params]], list[tuple[float, float]]]
    noise: float


def changed(params: Params, baseline: Params | None) -> list[str]:
    """The names of the parameters that differ. Without a baseline, none counts as a change."""
    if baseline is None:
        return []
    # Most values are the very same object, and a large space is compared thousands of times.
    unlike = (name for name, value in params.items() if value is not baseline.get(name, ...))
    return [n for n in unlike if n not in baseline or identity(params[n]) != identity(baseline[n])]


def loose_ends(space: Space, params: Params, baseline: Params | None) -> int:
    """How many runs might simplify a setting. One change always stays, for confirming to judge."""
    digits = max(map(digits_of, _numbers(space, params, baseline).values()), default=0)
    roundings = 1 + FINER if digits > SHORT else 0
    return max(0, len(changed(params, baseline)) - 1) + roundings


def _numbers(space: Space, params: Params, baseline: Params | None) -> Params:
    """The numbers that may be rounded. A value that is as in the baseline stays so."""
    names = params if baseline is None else changed(params, baseline)
    return {name: params[name] for name in names if space.is_range(name)}


class Ablation:
    """`simplest` is the answer so far: the winner, or one of the settings `tried` since."""

    def __init__(
        self,
        space: Space,
        ranking: Ranking,
        effects: Effects,
        baseline: Params | None,
        winner: Setting,
        tried: Sequence[Setting],
    ) -> None:
        self._space, self._rises, self._baseline = space, effects.rises, baseline
        self._is_exact = not ranking.is_uncertain
        self._price = min(max(effects.noise / 2, LEAST_PRICE), MOST_PRICE)
        count = len(changed(winner.params, baseline))
        self._price = min(self._price, MOST_IN_ALL / max(1, count))
        safe = filter(ranking.is_safe, tried)
        held = [winner, *(each for each in safe if ranking.may_equal(each, winner))]
        self._runs = {setting.key: ranking.of(setting).samples for setting in held}
        self._lost = {setting.key for setting in tried} - self._runs.keys()
        gains = self._gains([setting.params for setting in held], winner.params)
        self.simplest = held[gains.index(max(gains))]

    def next_run(self, *, must_run: bool) -> Params | None:
        """A setting that the model likes better. If a run is due anyway, it settles a doubt."""
        params = self.simplest.params
        found = {self._space.setting_key(each): each for each in self._candidates()}
        candidates = [each for key, each in found.items() if self._may_run(key, each)]
        if not candidates:
            return None
        gains = self._gains(candidates, params)
        if max(gains)[0] > 0:
            return candidates[gains.index(max(gains))]
        if not must_run:
            return None
        # Of two settings that have both run, the one with fewer runs may have had more luck.
        hopes = [_expected_gain(*gain) for gain in gains]
        unsure = candidates[hopes.index(max(hopes))]
        runs = self._runs.get(self._space.setting_key(unsure), 0)
        return params if runs > self._runs[self.simplest.key] else unsure

    def shares(self) -> dict[str, float]:
        """Each change's part of the gain, where the runs support one.

        The changes are put back in turn, starting with the one that is missed least, as in Fawcett
        and Hoos (2016). A change's part is what is lost at its step.
        """
        params = self.simplest.params
        if self._baseline is None or not (path := dict(self._path(self._ranked(params), params))):
            return {}
        steps = self._rises([*path.values()], [params, *path.values()][:-1])
        ((whole, _),) = self._rises([self._baseline], [params])
        whole = max(whole, sum(max(0.0, mean) for mean, _ in steps))
        return {
            name: round(mean / whole, 4)
            for name, (mean, deviation) in zip(path, steps, strict=True)
            if mean > SUPPORT * deviation
        }

    def _candidates(self) -> Iterator[Params]:
        params, most = self.simplest.params, MOST_CANDIDATES
        names = self._ranked(params)
        path = [step for _, step in self._path(names, params)]
        singles = filter(None, (self._put_back(params, name) for name in names[:most]))
        spaced = path[:: -(len(path) // most + 1)]
        options = self._roundings(params, names[-most:] or list(params)[:most])
        for simpler in (params, *spaced, *singles):
            numbers = options.keys() & self._numbers(simpler).keys()
            for extra in range(FINER + 1):
                rounded = {name: options[name][: extra + 1][-1] for name in numbers}
                yield self._space.altered(simpler, rounded, {}) or simpler

    def _roundings(self, params: Params, weighed: list[str]) -> dict[str, list[Scalar]]:
        """For each number: the rounding that the model likes best, and the finer ones.

        Asking it takes long, so a number that is not to be `weighed` starts from the shortest.
        """
        found = {}
        for name, value in self._numbers(params).items():
            found[name] = [each for each in roundings(value) if self._space.has(name, each)]
            if name not in weighed:
                continue
            others = (self._space.altered(params, {name: each}, {}) for each in found[name])
            if len(allowed := list(filter(None, others))) > 1:
                means = [mean for mean, _ in self._gains(allowed[:-1], params)]
                allowed = allowed[means.index(max(means)) :]
            found[name] = [other[name] for other in allowed] or [value]
        return found

    def _ranked(self, params: Params) -> list[str]:
        """The changes, from the one that is missed least. Last come those that a rule holds."""
        names = changed(params, self._baseline)
        singles = {name: back for name in names if (back := self._put_back(params, name))}
        rises = dict(zip(singles, self._rises([*singles.values()], [params]), strict=True))
        return sorted(names, key=lambda name: rises.get(name, (math.inf,))[0])

    def _path(self, names: list[str], params: Params) -> Iterator[tuple[str, Params]]:
        """Puts them back in turn. One that a rule holds may come free once others are back."""
        for name in [*names, *names]:
            if back := self._put_back(params, name):
                yield name, (params := back)

    def _put_back(self, params: Params, name: str) -> Params | None:
        usual = self._baseline or {}
        if name not in usual or identity(params.get(name, usual[name])) == identity(usual[name]):
            return None
        return self._space.altered(params, {name: usual[name]}, usual)

    def _gains(self, candidates: list[Params], params: Params) -> list[tuple[float, float]]:
        """Each candidate's gain over `params` with the prices allowed for, and its deviation."""
        rises, price = self._rises(candidates, [params]), self._price_of(params)
        return [
            (price - self._price_of(each) - mean, deviation)
            for each, (mean, deviation) in zip(candidates, rises, strict=True)
        ]

    def _price_of(self, params: Params) -> float:
        numbers = self._numbers(params).values()
        digits = sum(digits_of(value) - 1 for value in numbers)
        return self._price * (len(changed(params, self._baseline)) + DIGIT_PRICE * digits)

    def _numbers(self, params: Params) -> Params:
        return {} if self._is_exact else _numbers(self._space, params, self._baseline)

    def _may_run(self, key: Key, params: Params) -> bool:
        is_baseline = self._baseline is not None and not changed(params, self._baseline)
        is_known = key in self._runs if self._is_exact else key == self.simplest.key
        return not (is_baseline or is_known or key in self._lost)


def _expected_gain(mean: float, deviation: float) -> float:
    z = mean / deviation if deviation else math.copysign(math.inf, mean)
    return mean * NormalDist().cdf(z) + deviation * NormalDist().pdf(z)


def digits_of(value: Scalar) -> int:
    """The number of significant digits, or 1 for a value that is not to be rounded."""
    if isinstance(value, bool) or not isinstance(value, int | float):
        return 1
    if isinstance(value, int) and (abs(value) < _LEAST_ROUNDED_INTEGER or value.bit_count() == 1):
        return 1
    return max(1, len(repr(abs(value)).partition("e")[0].replace(".", "").strip("0")))


def roundings(value: Scalar) -> list[Scalar]:
    """The value rounded to each number of digits, the shortest first and the value itself last."""
    counts = range(min(digits_of(value) - 1, sys.float_info.dig))
    shorter = (float(f"{value:.{count}e}") for count in counts)
    return [*dict.fromkeys(int(n) if isinstance(value, int) else n for n in shorter), value]
