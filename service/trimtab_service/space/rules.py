"""What every setting must meet: the study's rules, and none of its forbidden combinations."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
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
