"""What a reader gathers from a file, and how that becomes a study's keys."""

import itertools
import json
import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from graphlib import CycleError, TopologicalSorter
from typing import Any

from trimtab._io.text import LineError
from trimtab_protocol.errors import InputError
from trimtab_protocol.expressions.checks import checked
from trimtab_protocol.expressions.meaning import test_of
from trimtab_protocol.expressions.syntax import written
from trimtab_protocol.expressions.tree import ExpressionError, Kind, Node
from trimtab_protocol.schemas import Definition, Params, identity, validated
from trimtab_protocol.warnings import space_files as space_file_warnings
from trimtab_protocol.warnings.base import Message

_MOST_CASES = 100

# A line number is None where a document's reader cannot tell it.
Line = int | None


def name_node(name: str) -> Node:
    return Node("name", 0, name)


def joined(kind: Kind, parts: Sequence[Node]) -> Node:
    return parts[0] if len(parts) == 1 else Node(kind, 0, None, tuple(parts))


def compared(name: str, sign: str, other: Any) -> Node:
    """The tree that compares a parameter with `other`: a value, a list of values, or a tree."""
    if isinstance(other, list):
        other = Node("list", 0, None, tuple(Node("value", 0, value) for value in other))
    right = other if isinstance(other, Node) else Node("value", 0, other)
    return Node("comparison", 0, (sign,), (name_node(name), right))


def number_in(text: Any) -> int | float | None:
    try:
        number = float(text)
    except (TypeError, ValueError, OverflowError):
        return None
    if not math.isfinite(number):
        return None
    return int(number) if number.is_integer() and abs(number) < 2**53 else number


def values_from(words: Sequence[str]) -> list[Any]:
    """The words as values. A word becomes a number only if that prints as the same word.

    A program thus gets exactly what the file says.
    """

    def value_of(word: str) -> Any:
        number = (
            None
            if number_in(word) is None
            else (int if word.lstrip("-").isdecimal() else float)(word)
        )
        return number if number is not None and json.dumps(number) == word else word

    values = list(map(value_of, words))
    return values if len(set(values)) == len(set(words)) else list(words)


@contextmanager
def at_line(line: Line, about: str = "") -> Iterator[None]:
    try:
        yield
    except LineError:
        raise
    except ValueError as error:
        raise LineError(line, f"{about}: {error}" if about else str(error)) from None


@dataclass
class Draft:
    """What has been read from a space file so far.

    `spellings` hold what comes before each parameter's value on a command line.
    """

    format: str
    space: dict[str, dict[str, Any]] = field(default_factory=dict)
    defaults: Params = field(default_factory=dict)
    spellings: dict[str, str] = field(default_factory=dict)
    notes: list[Message] = field(default_factory=list)
    why_no_baseline: Message | None = None
    conditions: dict[str, list[tuple[Node, Line]]] = field(default_factory=dict)
    rules: list[tuple[Node, Line]] = field(default_factory=list)
    forbidden: list[tuple[Node, Line]] = field(default_factory=list)

    def add(self, name: str, parameter: dict[str, Any]) -> None:
        if name in self.space:
            raise ValueError(f"{name} is declared twice; keep one")
        try:
            validated(Definition, {"space": {name: parameter}})
        except InputError as error:
            raise ValueError(str(error).removeprefix("space.")) from None
        self.space[name] = parameter

    def add_condition(self, name: str, condition: Node, line: Line) -> None:
        """Add a condition. A parameter is active only if all of its conditions hold."""
        self.conditions.setdefault(name, []).append((condition, line))

    def keys(self) -> dict[str, Any]:
        if not self.space:
            raise LineError(None, "declares no parameter")
        self._parameters = validated(Definition, {"space": self.space}).space
        for name, conditions in self.conditions.items():
            if name not in self.space:
                raise LineError(conditions[0][1], f"{name} has a condition, but is not declared")
            trees = [self._resolved(*each) for each in conditions]
            self.space[name]["when"] = self._text(joined("and", trees), conditions[0][1])
        rules = [self._text(self._resolved(tree, line), line) for tree, line in self.rules]
        for tree, line in self.forbidden:
            with at_line(line):
                cases = self._cases(self._resolved(tree, line))
            rules += [self._text(Node("not", 0, None, (case,)), line) for case in cases]
        return {"space": self.space, "rules": rules, "baseline": self._baseline(rules)}

    def _text(self, tree: Node, line: Line) -> str:
        try:
            checked(text := written(tree), self._parameters)
        except ExpressionError as error:
            raise LineError(line, error.within(text)) from None
        return text

    def _resolved(self, node: Node, line: Line) -> Node:
        """The tree with each value typed like its parameter, as these files mix up "1" and 1."""
        node = node._replace(parts=tuple(self._resolved(part, line) for part in node.parts))
        if node.kind != "comparison" or len(node.parts) != 2:
            return node
        (sign,), (left, right) = node.detail, node.parts
        if left.kind == "value" and right.kind == "name":
            left, right, sign = right, left, sign.translate(str.maketrans("<>", "><"))
        items = right.parts if right.kind == "list" else [right]
        if (
            left.kind != "name"
            or left.detail not in self.space
            or any(i.kind != "value" for i in items)
        ):
            return node
        values = [self._own_value(left.detail, item.detail) for item in items]
        if sign not in ("==", "!=", "in", "not in"):
            return compared(left.detail, sign, self._bound(left.detail, right.detail, values[0]))
        for item, value in zip(items, values, strict=True):
            if value is ...:
                self.notes.append(
                    space_file_warnings.IMPOSSIBLE_VALUE(parameter=left.detail, value=item.detail)
                )
        if len(known := [value for value in values if value is not ...]) == 1:
            return compared(left.detail, "==" if sign in ("==", "in") else "!=", known[0])
        return compared(left.detail, "in" if sign in ("==", "in") else "not in", known)

    def _bound(self, name: str, given: Any, own: Any) -> Any:
        """The right side of an inequality: a number, unless the parameter is ordered words."""
        parameter, number = self.space[name], number_in(given)
        is_ordinal = parameter["type"] == "ordinal"
        is_by_place = is_ordinal and all(isinstance(v, str) for v in parameter["values"])
        if number is not None and not is_by_place:
            return number
        return given if own is ... else own

    def _own_value(self, name: str, given: Any) -> Any:
        """The parameter's own value that matches `given`, or `...` if it has none."""
        values, number = self.space[name].get("values"), number_in(given)
        if values is None:
            return ... if number is None else number
        spelt = str(given).upper() if isinstance(given, bool) else str(given)
        same = (value for value in values if identity(value) == identity(given))
        alike = (value for value in values if str(value) == spelt)
        equal = (value for value in values if number is not None and number_in(value) == number)
        is_numeric = number is not None and any(type(value) in (int, float) for value in values)
        return next(itertools.chain(same, alike, equal), number if is_numeric else ...)

    def _cases(self, node: Node) -> list[Node]:
        """Split a forbidden clause into alternatives, each of which becomes a rule.

        A rule is ignored if any of its parameters is inactive, so in a single rule one inactive
        parameter would lift the other alternatives too.
        """
        if node.kind not in ("and", "or") or not self.conditions.keys() & node.names:
            return [node]
        parts = [self._cases(part) for part in node.parts]
        if (sum if node.kind == "or" else math.prod)(map(len, parts)) > _MOST_CASES:
            raise ValueError("this has too many alternatives; write it on several lines")
        if node.kind == "or":
            return [case for cases in parts for case in cases]
        return [joined("and", each) for each in itertools.product(*parts)]

    def _baseline(self, rules: list[str]) -> Params | None:
        setting, order = Params(), self._parents_first()
        for name, default in list(self.defaults.items()):
            self._settle_default(name, default)
        for name in order:
            if not self._holds(self.space[name].get("when", "True"), setting):
                continue
            if name not in self.defaults:
                self.why_no_baseline = (
                    space_file_warnings.MISSING_DEFAULT(parameter=name)
                    if self.defaults
                    else space_file_warnings.NO_DEFAULTS()
                )
                return None
            setting[name] = self.defaults[name]
        for rule in rules:
            applies = setting.keys() >= set(checked(rule, self._parameters).names)
            if applies and not self._holds(rule, setting):
                self.why_no_baseline = space_file_warnings.FORBIDDEN_DEFAULTS(rule=rule)
                return None
        return {name: setting[name] for name in self.space if name in setting}

    def _settle_default(self, name: str, given: Any) -> None:
        parameter, value = self.space[name], self._own_value(name, given)
        if "values" in parameter:
            is_possible = value in parameter["values"]
        else:
            is_possible = value is not ... and parameter["low"] <= value <= parameter["high"]
            is_possible &= parameter["type"] == "float" or isinstance(value, int)
        if is_possible:
            self.defaults[name] = value
            return
        del self.defaults[name]
        if len(parameter.get("values", ())) == 1:
            only = self.defaults[name] = parameter["values"][0]
            self.notes.append(
                space_file_warnings.ONLY_VALUE(parameter=name, value=given, constant=only)
            )
        else:
            self.notes.append(space_file_warnings.BAD_DEFAULT(parameter=name, value=given))

    def _holds(self, text: str, setting: Params) -> bool:
        return test_of(checked(text, self._parameters))(setting)

    def _parents_first(self) -> list[str]:
        graph = {
            name: [
                p
                for tree, _ in self.conditions.get(name, ())
                for p in tree.names
                if p in self.space
            ]
            for name in self.space
        }
        try:
            return list(TopologicalSorter(graph).static_order())
        except CycleError as error:
            circle = error.args[1]
            cause = f"conditions form a circle ({' → '.join(circle)}); remove one"
            raise LineError(self.conditions[circle[0]][0][1], cause) from None
