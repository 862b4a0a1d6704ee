"""What a study reads from each result's metrics: its further goals, and its limits."""

import math
from collections.abc import Callable, Iterator, Mapping
from itertools import pairwise
from typing import Any

from trimtab_protocol.expressions.meaning import UNDEFINED, meaning_of, test_of
from trimtab_protocol.expressions.parser import parse
from trimtab_protocol.expressions.tree import ExpressionError, Node
from trimtab_protocol.schemas import LARGEST_NUMBER, Definition, suggestion
from trimtab_service.errors import Invalid
from trimtab_service.measure.runs import Observation

Metrics = Mapping[str, Any]

_SIDES = {"<": 1.0, "<=": 1.0, ">": -1.0, ">=": -1.0}
_LEAST_MISS = 1e-12


class Goals:
    """`names` are the metrics that every finished run must give. A limit may also name `value`."""

    def __init__(self, definition: Definition) -> None:
        self.signs = {name: -1 if way == "maximize" else 1 for name, way in definition.also.items()}
        trees = [
            _tree(text, f"limits.{at}", definition) for at, text in enumerate(definition.limits)
        ]
        self._limits = dict(zip(definition.limits, trees, strict=True))
        self._tolerance = definition.equality_tolerance
        self._residuals = [_residual(part) for tree in trees for part in _parts(tree)]
        limited = (name for tree in trees for name in tree.names if name != "value")
        self.names = list(dict.fromkeys([*definition.also, *limited]))

    def require(self, metrics: Metrics) -> None:
        """Refuses a run that lacks a metric, which must not pass for a good one."""
        for name in self.names:
            if name not in metrics:
                hint = (
                    suggestion(name, metrics) or f"; it gave {', '.join(metrics)[:200] or 'none'}"
                )
                cause = f"the run gave no such metric, and a goal or a limit names it{hint}"
                raise Invalid(cause, f"metrics.{name}")
            value = metrics[name]
            if not (isinstance(value, int | float) and abs(value) <= LARGEST_NUMBER):
                raise Invalid(
                    f"must be a finite number, and is {value!r:.60}".replace("None", "null or NaN"),
                    f"metrics.{name}",
                )

    def broken(self, value: float, metrics: Metrics) -> dict[str, str]:
        """Each limit that a run breaks, with the figures that break it."""
        values = {"value": value, **metrics}
        return {
            text: ", ".join(f"{name} is {_figure(values.get(name))}" for name in tree.names)
            for text, tree in self._limits.items()
            if not test_of(tree)(values)
        }

    def missed(self, result: Mapping[str, Any]) -> dict[str, str]:
        """Like `broken`, with the constraints and equalities that the run itself reports."""
        found = self.broken(result["value"], result.get("metrics", {}))
        for at, residual in enumerate(result.get("constraints") or ()):
            if not residual <= 0:
                found[f"constraints[{at}] <= 0"] = f"it is {_figure(residual)}"
        for at, residual in enumerate(result.get("equalities") or ()):
            if not abs(residual) <= self._tolerance:
                found[f"abs(equalities[{at}]) <= {self._tolerance:g}"] = (
                    f"it is {_figure(residual)}"
                )
        return found

    def applied(self, seen: Observation, metrics: Metrics) -> Observation:
        """The run with each limit as a constraint, and with the values of the further goals."""
        if seen.kind != "finished" or not (self.signs or self._residuals):
            return seen
        values = {"value": seen.value, **metrics}
        return seen._replace(
            constraints=(*seen.constraints, *(residual(values) for residual in self._residuals)),
            others=tuple(float(metrics[name]) for name in self.signs),
        )


def _figure(value: object) -> str:
    return f"{value:,.10g}" if isinstance(value, int | float) else "missing"


def _tree(text: str, field: str, definition: Definition) -> Node:
    try:
        tree = parse(text)
    except ExpressionError as error:
        raise Invalid(error.within(text), field) from None
    if not tree.names or not any(node.kind == "comparison" for node in tree.walk()):
        raise Invalid("must compare a metric with a bound, like peak_memory <= 2e9", field)
    if any(node.kind == "value" and isinstance(node.detail, str) for node in tree.walk()):
        raise Invalid("metrics are numbers, so write the bound as one, like 2e9", field)
    for name in (name for name in tree.names if name in definition.space and name != "value"):
        raise Invalid(f"{name} is a parameter, and a limit is on metrics; make it a rule", field)
    return tree


def _parts(node: Node) -> Iterator[Node]:
    """The tests that must all hold. Each gets a residual of its own, which guides the search."""
    if node.kind == "and":
        for part in node.parts:
            yield from _parts(part)
    elif node.kind == "comparison":
        for sign, ends in zip(node.detail, pairwise(node.parts), strict=True):
            yield Node("comparison", node.at, (sign,), ends)
    else:
        yield node


def _residual(node: Node) -> Callable[[Metrics], float]:
    """A function that is at most 0 where the test holds, and about a bound's relative excess."""
    holds, side = test_of(node), _SIDES.get(node.detail[0]) if node.kind == "comparison" else None
    ends = [meaning_of(part) for part in node.parts] if side else []

    def residual(values: Metrics) -> float:
        try:
            first, second = (float(end(values)) for end in ends)
            bound = abs(second if node.parts[0].names else first) or 1.0
            excess = (side or 0.0) * math.asinh((first - second) / bound)
        except UNDEFINED:
            excess = math.nan
        if not math.isfinite(excess):
            return 0.0 if holds(values) else 1.0
        return min(excess, 0.0) if holds(values) else max(excess, _LEAST_MISS)

    return residual
