"""What ties parameters together: conditions, rules, forbidden combinations, and their mending."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from graphlib import CycleError, TopologicalSorter
from random import Random
from typing import NamedTuple

from trimtab_protocol.expressions.checks import checked
from trimtab_protocol.expressions.meaning import gap_of, test_of
from trimtab_protocol.expressions.tree import ExpressionError, Node
from trimtab_protocol.schemas import (
    Combination,
    Parameter,
    Params,
    Range,
    Scalar,
    identity,
    suggestion,
)
from trimtab_service.errors import Invalid
from trimtab_service.space.scales import Scale

STEPS = 30  # After this many steps of mending, a new start does better.
STEPS_PER_NAME = 4  # Each parameter in the rules may have to change, so it adds steps.
VALUES = 12  # One step tries this many values, at all distances in a wide range.
UPHILL = 0.15  # This share of losing steps is taken anyway, to leave a trap.


class Rule(NamedTuple):
    """A rule, or with no `text` a forbidden combination. `distance` is how badly it is broken."""

    names: frozenset[str]
    text: str | None
    holds: Callable[[Params], bool]
    distance: Callable[[Params], float]

    def is_broken(self, params: Params) -> bool:
        """Whether the setting breaks the rule, which is void if it names an inactive parameter."""
        return self.names <= params.keys() and not self.holds(params)

    def gap(self, params: Params) -> float:
        return max(1.0, self.distance(params)) if self.is_broken(params) else 0.0


def tree_of(text: str, parameters: Mapping[str, Parameter], field: str) -> Node:
    try:
        return checked(text, parameters)
    except ExpressionError as error:
        raise Invalid(error.within(text), field) from None


def written_rules(texts: Sequence[str], parameters: Mapping[str, Parameter]) -> Iterator[Rule]:
    for index, text in enumerate(texts):
        tree = tree_of(text, parameters, f"rules.{index}")
        yield Rule(frozenset(tree.names), text, test_of(tree), gap_of(tree))


def forbidding(combinations: Sequence[Combination], scales: Mapping[str, Scale]) -> Iterator[Rule]:
    for index, combination in enumerate(combinations):
        tests = {name: _test(name, match, scales, index) for name, match in combination.items()}
        yield Rule(frozenset(tests), None, _none_of(tests), lambda params: 1.0)


def _none_of(tests: Mapping[str, Callable[[Scalar], bool]]) -> Callable[[Params], bool]:
    return lambda params: not all(matches(params[name]) for name, matches in tests.items())


def _test(
    name: str, match: Range | list[Scalar], scales: Mapping[str, Scale], index: int
) -> Callable[[Scalar], bool]:
    scale = scale_named(name, scales, field := f"forbidden.{index}.{name}")
    if not isinstance(match, Range):
        return one_of(match, scale, field)
    low = -math.inf if match.low is None else match.low
    high = math.inf if match.high is None else match.high
    return lambda v: isinstance(v, int | float) and not isinstance(v, bool) and low <= v <= high


def scale_named(name: str, scales: Mapping[str, Scale], field: str) -> Scale:
    if name not in scales:
        raise Invalid(f"is not a parameter of the space{suggestion(name, scales)}", field)
    return scales[name]


def one_of(values: Sequence[Scalar], scale: Scale, field: str) -> Callable[[Scalar], bool]:
    try:
        wanted = {identity(scale.check(value)) for value in values}
    except ValueError as error:
        raise Invalid(str(error), field) from None
    return lambda value: identity(value) in wanted


class Conditions:
    """A space's conditions. `order` puts each parameter after the `parents` that it depends on."""

    def __init__(self, parameters: Mapping[str, Parameter], scales: Mapping[str, Scale]) -> None:
        self.parents: dict[str, tuple[str, ...]] = dict.fromkeys(parameters, ())
        self._tests: dict[str, Callable[[Params], bool]] = {}
        for name, parameter in parameters.items():
            if isinstance(when := parameter.when, str):
                tree = tree_of(when, parameters, f"space.{name}.when")
                self.parents[name], self._tests[name] = tree.names, test_of(tree)
            elif when:
                self.parents[name], self._tests[name] = tuple(when), _listed(name, when, scales)
        self.deciding = {parent for parents in self.parents.values() for parent in parents}
        self.order = self._parents_first()

    def __bool__(self) -> bool:
        return bool(self._tests)

    def setting_of(self, value_of: Callable[[str], Scalar]) -> Params:
        """A setting of the active parameters. It asks for the values of those alone."""
        params: Params = {}
        for name in self.order:
            if self.is_active(name, params):
                params[name] = value_of(name)
        return {n: params[n] for n in self.parents if n in params} if self._tests else params

    def is_active(self, name: str, params: Params) -> bool:
        """Whether a parameter is active, given the active `params` that come before it."""
        return name not in self._tests or self._tests[name](params)

    def ancestors(self, names: frozenset[str]) -> set[str]:
        """These parameters, and all that decide whether they are active."""
        found = set(names)
        for name in reversed(self.order):
            if name in found:
                found.update(self.parents[name])
        return found

    def _parents_first(self) -> list[str]:
        try:
            return list(TopologicalSorter(self.parents).static_order())
        except CycleError as error:
            cycle = error.args[1]
            raise Invalid(
                f"conditions form a circle ({' → '.join(cycle)}); remove one",
                f"space.{cycle[0]}.when",
            ) from None


def _listed(
    name: str, when: Mapping[str, list[Scalar]], scales: Mapping[str, Scale]
) -> Callable[[Params], bool]:
    tests = {}
    for parent, values in when.items():
        scale = scale_named(parent, scales, field := f"space.{name}.when.{parent}")
        if scale.axis.levels is None:
            cause = (
                "is continuous; name a choice, an int or a stepped float, or write an expression"
            )
            raise Invalid(cause, field)
        tests[parent] = one_of(values, scale, field)
    return lambda params: all(
        parent in params and matches(params[parent]) for parent, matches in tests.items()
    )


class Mender:
    """Leads a setting that breaks rules to one that meets them, one parameter at a time.

    Each step takes a broken rule and gives one of its parameters the value that brings all rules
    nearest to holding, as in min-conflicts search. So it finds rare settings too.
    """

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
        values, params = dict(values), self._conditions.setting_of(values.__getitem__)
        gaps = [rule.gap(params) for rule in self._rules]
        for _ in range(STEPS + STEPS_PER_NAME * len(self._touched)):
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
            if sum(after) <= sum(gaps[i] for i in touched) or random.random() < UPHILL:
                values[name] = value
                params = self._conditions.setting_of(values.__getitem__)
                for index, gap in zip(touched, after, strict=True):
                    gaps[index] = gap
        return None if any(gaps) else values

    def _gaps(self, values: Params, params: Params, name: str, value: Scalar) -> list[float]:
        if name in self._conditions.deciding:
            params = self._conditions.setting_of((values | {name: value}).__getitem__)
        elif name in params:
            params = params | {name: value}
        return [self._rules[index].gap(params) for index in self._touched[name]]

    def _others(self, name: str, value: Scalar, random: Random) -> list[Scalar]:
        scale = self._scales[name]
        if 0 < len(scale.axis.places) <= VALUES:
            others = [each for each in scale.values() if identity(each) != identity(value)]
        else:
            here, finest = scale.encode(value), 1 / (scale.axis.levels or 1e6)
            steps = (random.choice((-1, 1)) * finest ** random.random() for _ in range(VALUES))
            units = [random.random(), *(min(max(here + step, 0.0), 1.0) for step in steps)]
            units += random.sample(scale.axis.powers, min(2, len(scale.axis.powers)))
            others = [scale.decode(unit) for unit in units]
        random.shuffle(others)
        return others
