"""What an expression gives for a setting, and how far it is from being true."""

import math
import operator
import sys
from collections.abc import Callable, Mapping
from typing import Any

from trimtab_protocol.expressions.tree import Node

Values = Mapping[str, Any]
Meaning = Callable[[Values], Any]
Gap = Callable[[Values], float]

# Python's integers have no limit, so a power is measured before it is computed.
MOST_BITS = 1023
# An inactive parameter raises KeyError, and the others come from undefined arithmetic.
UNDEFINED = (KeyError, ArithmeticError, TypeError, ValueError)


def _power(base: Any, exponent: Any) -> Any:
    if abs(base) > 1 and exponent * math.log2(abs(base)) > MOST_BITS:
        raise OverflowError
    is_whole = isinstance(base, int) and isinstance(exponent, int) and exponent >= 0
    return base**exponent if is_whole else math.pow(base, exponent)


_OPERATORS: Mapping[str, Callable[[Any, Any], Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "//": operator.floordiv,
    "%": operator.mod,
    "**": _power,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
    "in": lambda item, items: item in items,
    "not in": lambda item, items: item not in items,
}
_FUNCTIONS: Mapping[str, Callable[..., Any]] = {"min": min, "max": max, "abs": abs}


def meaning_of(node: Node) -> Meaning:
    """A function from a setting to the value. It raises one of `UNDEFINED` if there is none."""
    detail, parts = node.detail, [meaning_of(part) for part in node.parts]
    match node.kind:
        case "value":
            return lambda values: detail
        case "name":
            return operator.itemgetter(detail)
        case "lookup":
            return lambda values: detail.get(value := parts[0](values), value)
        case "list" if not node.names and all(part.kind == "value" for part in node.parts):
            items = frozenset(part.detail for part in node.parts)
            return lambda values: items
        case "list":
            return lambda values: [part(values) for part in parts]
        case "call":
            return lambda values: _FUNCTIONS[detail](*[part(values) for part in parts])
        case "not":
            return lambda values: not parts[0](values)
        case "and" | "or":
            return _connective(parts, decisive=node.kind == "or")
    steps = list(zip([_OPERATORS[sign] for sign in detail], parts[1:], strict=True))
    return (_arithmetic if node.kind == "arithmetic" else _comparison)(parts[0], steps)


def test_of(node: Node) -> Callable[[Values], bool]:
    """A test of a setting. An expression with no value, as after a division by 0, is false."""
    meaning = meaning_of(node)

    def holds(values: Values) -> bool:
        try:
            return bool(meaning(values))
        except UNDEFINED:
            return False

    return holds


def gap_of(node: Node, *, wanted: bool = True) -> Gap:
    """A function that says how far a setting is from making the node `wanted`, and 0 if it does."""
    if node.kind == "not":
        return gap_of(node.parts[0], wanted=not wanted)
    if node.kind in ("and", "or"):
        gaps = [gap_of(part, wanted=wanted) for part in node.parts]
        join: Callable[[list[float]], float] = sum if (node.kind == "and") == wanted else min
        return lambda values: join([gap(values) for gap in gaps])
    if node.kind == "comparison" and len(node.parts) > 2:
        pairs = zip(node.detail, node.parts, node.parts[1:], strict=False)
        links = tuple(Node("comparison", a.at, (sign,), (a, b)) for sign, a, b in pairs)
        return gap_of(Node("and", node.at, None, links), wanted=wanted)
    if node.kind != "comparison":
        zero = Node("value", node.at, 0)
        node = Node("comparison", node.at, ("!=",), (Node("not", node.at, None, (node,)), zero))
        wanted = not wanted
    compare, (first, second) = _OPERATORS[node.detail[0]], map(meaning_of, node.parts)

    def gap(values: Values) -> float:
        try:
            left, right = first(values), second(values)
            if compare(left, right) == wanted:
                return 0.0
            # In this order, min also replaces the NaN that two infinities leave.
            return 1.0 + math.log1p(min(sys.float_info.max, abs(left - right)))
        except UNDEFINED:
            return 1.0

    return gap


def _connective(parts: list[Meaning], *, decisive: bool) -> Meaning:
    """An `and` or `or`. As in SQL, an inactive parameter is unknown, and other parts may decide."""

    def joined(values: Values) -> Any:
        value = unknown = None
        for part in parts:
            try:
                if bool(value := part(values)) == decisive:
                    return value
            except KeyError as error:
                unknown = error
        if unknown:
            raise unknown
        return value

    return joined


def _arithmetic(first: Meaning, steps: list[tuple[Callable[..., Any], Meaning]]) -> Meaning:
    def computed(values: Values) -> Any:
        result = first(values)
        for operate, part in steps:
            # Python would repeat or format a text, to any length.
            if isinstance(operand := part(values), str) or isinstance(result, str):
                raise TypeError
            result = operate(result, operand)
        return result

    return computed


def _comparison(first: Meaning, steps: list[tuple[Callable[..., Any], Meaning]]) -> Meaning:
    def compared(values: Values) -> bool:
        left = first(values)
        for compare, part in steps:
            if not compare(left, right := part(values)):
                return False
            left = right
        return True

    return compared
