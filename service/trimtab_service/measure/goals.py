"""A study's further goals and limits, which are read from metrics, and the front of its goals."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import pairwise
from statistics import median_high, median_low
from typing import Any, NamedTuple

import numpy as np

from trimtab_optimizers.core.outcome import front_of, is_covered
from trimtab_protocol.expressions.meaning import UNDEFINED, meaning_of, test_of
from trimtab_protocol.expressions.syntax import parse
from trimtab_protocol.expressions.tree import ExpressionError, Node
from trimtab_protocol.schemas import LARGEST_NUMBER, Definition, suggestion
from trimtab_service.errors import Invalid
from trimtab_service.measure.ranking import Evidence, Ranking
from trimtab_service.measure.runs import Observation
from trimtab_service.space.space import Setting

Metrics = Mapping[str, Any]

_SIDES = {"<": 1.0, "<=": 1.0, ">": -1.0, ">=": -1.0}
_LEAST_MISS = 1e-12

FEWEST_RUNS = 2  # The worse of two runs hides a lucky one, and a third decides if they disagree.

Scores = tuple[float, ...]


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


class Front(NamedTuple):
    """`proven` has each setting's scores, in the order of the first goal.

    The `hopeful` settings would join it if their better runs held up.
    """

    proven: dict[Setting, Scores]
    hopeful: list[Setting]


def front(ranking: Ranking, among: Iterable[Setting] | None = None) -> Front:
    usable = {s: known for s in among or ranking.evidence if (known := ranking.of(s)).is_usable}
    sure = {
        setting: _scores(ranking, known, median_high)
        for setting, known in usable.items()
        if known.is_repeated or known.samples >= FEWEST_RUNS
    }
    proven = _undominated(sure)
    hopes = {
        setting: _scores(ranking, known, median_low)
        for setting, known in usable.items()
        if setting not in proven and _is_open_to_doubt(ranking, known)
    }
    hopes = _undominated(hopes)
    if not (proven and hopes):
        return Front(proven, list(hopes))
    covered = is_covered(np.array([*hopes.values()]), np.array([*proven.values()]))
    return Front(proven, [each for each, is_out in zip(hopes, covered, strict=True) if not is_out])


def scores_of(ranking: Ranking, setting: Setting) -> Scores:
    """The scores that the front would give a setting which has finished a run."""
    return _scores(ranking, ranking.of(setting), median_high)


def _is_open_to_doubt(ranking: Ranking, known: Evidence) -> bool:
    can_run = ranking.is_noisy or len(known.scores) < len(ranking.tasks.levels)
    return can_run and len(known.runs.measurements) <= FEWEST_RUNS


def _scores(
    ranking: Ranking, known: Evidence, middle: Callable[[Iterable[float]], float]
) -> Scores:
    """Each goal's mean over the tasks, of the `middle` run on each."""
    return tuple(
        levels.effect({t: middle(each) for t, each in known.runs.scores(goal, levels).items()})
        + levels.usual
        for goal, levels in enumerate(ranking.goals)
    )


def _undominated(scores: dict[Setting, Scores]) -> dict[Setting, Scores]:
    entries = [(setting, each) for setting, each in scores.items() if math.isfinite(each[0])]
    rows = front_of(np.array([each for _, each in entries])) if entries else ()
    return dict(entries[row] for row in rows)
