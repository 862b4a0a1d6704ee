"""Reads an expression against a space's parameters, and refuses what can only be a slip."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

from trimtab_protocol.expressions.meaning import MOST_BITS, UNDEFINED, meaning_of
from trimtab_protocol.expressions.syntax import SOFT_CONSTANTS, parse, written_name, written_value
from trimtab_protocol.expressions.tree import ExpressionError, Node
from trimtab_protocol.schemas import ListedParameter, OrdinalParameter, Parameter, suggestion

_ORDERINGS = {"<", "<=", ">", ">="}
_FIGURE = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]{1,2})?")


def checked(text: str, parameters: Mapping[str, Parameter]) -> Node:
    """The tree of a rule or a condition. It raises an `ExpressionError` that says what is wrong."""
    try:
        tree = parse(text)
    except ExpressionError as error:
        raise _unquoted_name(text, error.at, parameters) or error from None
    checker = _Checker(text, parameters)
    tree = checker.resolved(tree)
    checker.magnitude(tree)
    _refuse_bare_values(tree)
    return tree


def _refuse_bare_values(node: Node) -> None:
    """Refuse a value that stands as a test, as in `pc == 'ssor' or 'ilu'`, which is always true."""
    if node.kind == "value" and not isinstance(node.detail, bool):
        raise ExpressionError("a value by itself tests nothing; write NAME in [A, B]", node.at)
    if node.kind in ("and", "or", "not"):
        for part in node.parts:
            _refuse_bare_values(part)


def _unquoted_name(text: str, at: int, names: Mapping[str, Parameter]) -> ExpressionError | None:
    """The error for a name at `at` that needs backticks, as `block-size` does, or else None."""
    for name in sorted(names, key=len, reverse=True):
        start = text.find(name, max(0, at - len(name)), at + len(name))
        if start >= 0 and written_name(name) != name and text[start - 1 : start] != "`":
            return ExpressionError(f"put this name in backticks: {written_name(name)}", start)
    return None


class _Checker:
    def __init__(self, text: str, parameters: Mapping[str, Parameter]) -> None:
        self._text = text
        self._parameters = parameters

    def resolved(self, node: Node) -> Node:
        node = node._replace(parts=tuple(map(self.resolved, node.parts)))
        if node.kind == "name" and node.detail not in self._parameters:
            return self._constant(node)
        if node.kind in ("arithmetic", "call"):
            node = node._replace(parts=tuple(map(self._as_number, node.parts)))
            self._require_numbers(node.parts, "it cannot be used in arithmetic")
        return self._comparison(node) if node.kind == "comparison" else node

    def magnitude(self, node: Node) -> float:
        """A rough bound on the node's size. A quotient is taken to be at most its dividend."""
        sizes = [self.magnitude(part) for part in node.parts]
        if node.kind in ("name", "value"):
            numbers = (value for value in self._values(node) if isinstance(value, int | float))
            return float(max(map(abs, numbers), default=0))
        if node.kind == "lookup":
            return float(max([*sizes, *map(abs, node.detail.values())]))
        if node.kind != "arithmetic":
            return 1.0 if node.kind in ("comparison", "not") else max(sizes, default=0.0)
        size = sizes[0]
        for sign, other, part in zip(node.detail, sizes[1:], node.parts[1:], strict=True):
            if sign == "**" and other * math.log2(max(size, 1.0)) > MOST_BITS:
                raise ExpressionError("this power can be too large; keep below 1e307", node.at)
            if sign in ("/", "//", "%") and not other:
                raise ExpressionError("this divides by 0", part.at)
            if sign in ("+", "-", "*", "**"):
                size = _grown(size, sign, other)
        return size if node.names else self._own_size(node)

    def _own_size(self, node: Node) -> float:
        try:
            return float(abs(meaning_of(node)({})))
        except UNDEFINED:
            raise ExpressionError("this is too large, or has no value", node.at) from None

    def _constant(self, node: Node) -> Node:
        name, parameters = node.detail, self._parameters
        if name in SOFT_CONSTANTS:
            return Node("value", node.at, SOFT_CONSTANTS[name])
        if error := _unquoted_name(self._text, node.at, parameters):
            raise error
        hint = suggestion(name, parameters)
        if name.lower() in SOFT_CONSTANTS:
            hint = f"; for the value, write {name.lower()}"
        if any(isinstance(p, ListedParameter) and name in p.values for p in parameters.values()):
            hint = f"; for the value, write {written_value(name)}"
        raise ExpressionError(f"{name[:200]!r} is not a parameter of the space{hint}", node.at)

    def _comparison(self, node: Node) -> Node:
        is_ordering = not _ORDERINGS.isdisjoint(node.detail)
        ordinal = next(filter(self._is_ordinal_of_words, node.parts), None) if is_ordering else None
        items = [item for part in node.parts for item in _items(part)]
        has_words = any(item.kind == "value" and isinstance(item.detail, str) for item in items)
        if ordinal is None and (is_ordering or not has_words):
            node = node._replace(parts=tuple(map(self._as_number, node.parts)))
        for sign, left, right in zip(node.detail, node.parts, node.parts[1:], strict=False):
            for other in () if sign in _ORDERINGS else _items(right):
                self._require_possible(left, other)
                self._require_possible(other, left)
        if not is_ordering:
            return node
        if ordinal:
            return self._by_position(node, ordinal)
        compared = [part for part in node.parts if part.kind != "list"]
        self._require_numbers(compared, "it has no order; only the words of an ordinal have one")
        return node

    def _as_number(self, node: Node) -> Node:
        """The node, with choices that are numbers kept as text, such as "0.10", read as numbers."""
        if node.kind == "list":
            return node._replace(parts=tuple(map(self._as_number, node.parts)))
        texts = self._values(node) if node.kind == "name" else ()
        figures = {t: float(t) for t in texts if isinstance(t, str) and _FIGURE.fullmatch(t)}
        return Node("lookup", node.at, figures, (node,)) if figures else node

    def _is_ordinal_of_words(self, node: Node) -> bool:
        parameter = self._parameters[node.detail] if node.kind == "name" else None
        return isinstance(parameter, OrdinalParameter) and not self._may_be_number(node)

    def _by_position(self, node: Node, ordinal: Node) -> Node:
        order = {word: place for place, word in enumerate(self._values(ordinal))}
        for part in node.parts:
            if part.kind == "value":
                self._require_possible(ordinal, part)
            if part.kind not in ("name", "value") or not set(self._values(part)) <= set(order):
                cause = f"{ordinal.detail} can only be compared with its own values"
                raise ExpressionError(cause, part.at)
        return node._replace(parts=tuple(Node("lookup", p.at, order, (p,)) for p in node.parts))

    def _require_possible(self, name: Node, value: Node) -> None:
        """Refuse a value that the parameter never has, unless both are numeric."""
        if name.kind != "name" or value.kind != "value" or value.detail in self._values(name):
            return
        if self._may_be_number(value) and self._may_be_number(name):
            return
        shown = [written_value(each) for each in self._values(name)]
        hint = "; it is a number" if self._may_be_number(name) else ""
        if isinstance(self._parameters[name.detail], ListedParameter):
            hint = f"; its values are {', '.join(shown[:8])[:200]}{' …' if len(shown) > 8 else ''}"
        cause = f"{name.detail} is never {written_value(value.detail)[:200]}{hint}"
        raise ExpressionError(cause, value.at)

    def _require_numbers(self, nodes: Sequence[Node], consequence: str) -> None:
        for node in nodes:
            if not self._may_be_number(node):
                raise ExpressionError(f"this is not a number, so {consequence}", node.at)

    def _may_be_number(self, node: Node) -> bool:
        is_plain = node.kind in ("name", "value")
        return not is_plain or any(isinstance(value, int | float) for value in self._values(node))

    def _values(self, node: Node) -> Sequence[Any]:
        """The values that a node can have: a constant, a list's choices, or a range's ends."""
        if node.kind == "value":
            return [node.detail]
        parameter = self._parameters[node.detail]
        if isinstance(parameter, ListedParameter):
            return parameter.values
        return [parameter.low, parameter.high]


def _items(node: Node) -> Sequence[Node]:
    return node.parts if node.kind == "list" else [node]


def _grown(size: float, sign: str, other: float) -> float:
    if sign == "**":
        return float(max(size, 1.0) ** other)
    return size * other if sign == "*" else size + other
