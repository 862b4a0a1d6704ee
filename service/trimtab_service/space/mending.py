"""Leads a setting that breaks rules to one that meets them, by changing one parameter at a time.

Each step takes a broken rule and gives one of its parameters the value that brings all rules
nearest to holding, as in min-conflicts search. It needs no luck, so it finds rare settings too.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from random import Random

from trimtab_protocol.schemas import Params, Scalar, identity
from trimtab_service.space.conditions import Conditions
from trimtab_service.space.rules import Rule
from trimtab_service.space.scales import Scale


@dataclass(frozen=True)
class Thresholds:
    steps: int = 30  # After this many steps, a new start does better.
    steps_per_name: int = 4  # Each parameter in the rules may have to change, so it adds steps.
    values: int = 12  # One step tries this many values, at all distances in a wide range.
    uphill: float = 0.15  # This share of losing steps is taken anyway, to leave a trap.


THRESHOLDS = Thresholds()


class Mender:
    def __init__(
        self, scales: Mapping[str, Scale], conditions: Conditions, rules: Sequence[Rule]
    ) -> None:
        self._scales = scales
        self._conditions = conditions
        self._rules = rules
        varying = [name for name, scale in scales.items() if scale.axis.levels != 1]
        reaches = [conditions.ancestors(rule.names) for rule in rules]
        self._levers = [[name for name in varying if name in reach] for reach in reaches]
        self._touched: dict[str, list[int]] = {}
        for index, names in enumerate(self._levers):
            for name in names:
                self._touched.setdefault(name, []).append(index)

    def mended(self, values: Params, random: Random, held: str | None) -> Params | None:
        """`values`, inactive ones included, changed to meet the rules, or None. `held` is fixed."""
        values, params = dict(values), self._conditions.active_among(values)
        gaps = [rule.gap(params) for rule in self._rules]
        for _ in range(THRESHOLDS.steps + THRESHOLDS.steps_per_name * len(self._touched)):
            if not (broken := [index for index, gap in enumerate(gaps) if gap]):
                break
            if not (levers := [n for n in self._levers[random.choice(broken)] if n != held]):
                return None
            name = random.choice(levers)
            touched, before = self._touched[name], values[name]
            tried = [
                (self._gaps(values, params, name, v), v) for v in self._others(name, before, random)
            ]
            after, value = min(tried, key=lambda each: sum(each[0]))
            if sum(after) <= sum(gaps[i] for i in touched) or random.random() < THRESHOLDS.uphill:
                values[name] = value
                params = self._conditions.active_among(values)
                for index, gap in zip(touched, after, strict=True):
                    gaps[index] = gap
        return None if any(gaps) else values

    def _gaps(self, values: Params, params: Params, name: str, value: Scalar) -> list[float]:
        if name in self._conditions.deciding:
            params = self._conditions.active_among(values | {name: value})
        elif name in params:
            params = params | {name: value}
        return [self._rules[index].gap(params) for index in self._touched[name]]

    def _others(self, name: str, value: Scalar, random: Random) -> list[Scalar]:
        scale = self._scales[name]
        if 0 < len(scale.axis.places) <= THRESHOLDS.values:
            others = [each for each in scale.values() if identity(each) != identity(value)]
        else:
            here, finest = scale.encode(value), 1 / (scale.axis.levels or 1e6)
            steps = (
                random.choice((-1, 1)) * finest ** random.random() for _ in range(THRESHOLDS.values)
            )
            units = [random.random(), *(min(max(here + step, 0.0), 1.0) for step in steps)]
            others = [
                scale.decode(unit)
                for unit in (
                    *units,
                    *random.sample(scale.axis.powers, min(2, len(scale.axis.powers))),
                )
            ]
        random.shuffle(others)
        return others
