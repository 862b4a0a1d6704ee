"""Parses text into a tree with Python's precedence, and writes a tree as text that reads back.

Python's own parser would not do: real parameters are called `lambda`, `sp.restart` or `@1:otfs`.
"""

import math
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, Literal, NamedTuple

from trimtab_protocol.expressions.tree import ExpressionError, Kind, Node

LONGEST = 4096

_NAME = r"[^\W\d]\w*(?:\.\w+)*"
_DIGITS = r"[0-9]+(?:_[0-9]+)*"
_TOKEN = re.compile(
    rf"""(?P<number>(?:{_DIGITS}\.?(?:{_DIGITS})?|\.{_DIGITS})(?:[eE][+-]?[0-9]+)?)
    |(?P<word>{_NAME})
    |(?P<quoted>'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*"|`(?:[^`\\]|\\.)*`)
    |(?P<sign>\*\*|//|<=|>=|==|!=|[-+*/%<>()\[\]{{}},])""",
    re.VERBOSE | re.DOTALL,
)
_SPACE = re.compile(r"\s*")
_KEYWORDS = ("and", "or", "not", "in")
_CONSTANTS = {"True": True, "False": False, "None": None}
# JSON and the command line spell the constants so. A parameter of the same name outranks them.
SOFT_CONSTANTS = {"true": True, "false": False, "null": None}
_ESCAPES = {"n": "\n", "t": "\t", "r": "\r", **{mark: mark for mark in "\\'\"`"}}
_REMEDIES = {
    "=": "write == to compare",
    "&": "write the word 'and'",
    "|": "write the word 'or'",
    "!": "write the word 'not'",
    "^": "write ** for a power",
    "≤": "write <=",
    "≥": "write >=",
    "≠": "write !=",
    "×": "write *",
    **dict.fromkeys("‘’“”", "use straight quotes"),
    **dict.fromkeys("'\"`", "close the quote"),
}

DEEPEST = 24

_COMPARISONS = ("<", "<=", ">", ">=", "==", "!=", "in", "not")
_CLOSING = {"(": ")", "[": "]", "{": "}"}
_FUNCTIONS = ("min", "max", "abs")
_FOREIGN_WORDS = {
    "is": "write == or !=",
    "if": "write 'A if C else B' as (C and A) or (not C and B)",
}

_LEVELS = {"or": 0, "and": 1, "not": 2, "comparison": 3}
_SUM, _PRODUCT, _POWER, _ATOM = range(4, 8)


class Token(NamedTuple):
    kind: Literal["value", "name", "sign", "end"]
    content: Any
    at: int


def tokens_of(text: str) -> list[Token]:
    if len(text) > LONGEST:
        cause = f"it is too long; keep to {LONGEST} characters, in several rules if need be"
        raise ExpressionError(cause, LONGEST)
    tokens, at = [], 0
    while (at := _after_space(text, at)) < len(text):
        if text.startswith("%in%", at):
            raise ExpressionError("this is R's spelling; write NAME in [A, B]", at)
        if (found := _TOKEN.match(text, at)) is None:
            remedy = _REMEDIES.get(text[at], "if it is part of a name, put that in `backticks`")
            raise ExpressionError(f"{text[at]!r} cannot stand here; {remedy}", at)
        tokens.append(_token(str(found.lastgroup), found[0], at))
        at = found.end()
    return [*tokens, Token("end", None, len(text))]


def written_name(name: str) -> str:
    is_plain = re.fullmatch(_NAME, name) and name not in (*_KEYWORDS, *_CONSTANTS)
    return name if is_plain else _quoted(name, "`")


def written_value(value: Any) -> str:
    return _quoted(value, "'") if isinstance(value, str) else repr(value)


def _quoted(text: str, mark: str) -> str:
    return mark + text.replace("\\", "\\\\").replace(mark, f"\\{mark}") + mark


def _after_space(text: str, at: int) -> int:
    found = _SPACE.match(text, at)
    return found.end() if found else at


def _token(group: str, text: str, at: int) -> Token:
    if group == "number":
        if not math.isfinite(float(text)):
            raise ExpressionError("this number is too large", at)
        return Token("value", int(text) if text.replace("_", "").isdigit() else float(text), at)
    if group == "quoted":
        content = re.sub(r"(?s)\\(.)", lambda found: _ESCAPES.get(found[1], found[0]), text[1:-1])
        return Token("name" if text[0] == "`" else "value", content, at)
    if text in _CONSTANTS:
        return Token("value", _CONSTANTS[text], at)
    return Token("sign" if group == "sign" or text in _KEYWORDS else "name", text, at)


def parse(text: str) -> Node:
    """The text's tree. Anything that is not in the language raises an `ExpressionError`."""
    return _Parser(tokens_of(text)).whole()


class _Parser:
    def __init__(self, tokens: list[Token]) -> None:
        self._tokens = tokens[::-1]
        self._depth = 0

    def whole(self) -> Node:
        node = self._either()
        if self._next.kind != "end":
            remedy = _FOREIGN_WORDS.get(self._next.content, "an operator is missing before it")
            if self._next.kind == "sign":
                remedy = "remove it"
            raise ExpressionError(f"this cannot stand here; {remedy}", self._next.at)
        return node

    @property
    def _next(self) -> Token:
        return self._tokens[-1]

    def _take(self, *signs: str) -> str | None:
        is_wanted = self._next.kind == "sign" and self._next.content in signs
        return self._tokens.pop().content if is_wanted else None

    def _require(self, sign: str) -> None:
        if not self._take(sign):
            raise ExpressionError(f"{sign!r} is missing", self._next.at)

    @contextmanager
    def _deeper(self) -> Iterator[None]:
        self._depth += 1
        if self._depth > DEEPEST:
            raise ExpressionError(f"it is nested too deep; keep to {DEEPEST} levels", self._next.at)
        yield
        self._depth -= 1

    def _chain(self, kind: Kind, operand: Callable[[], Node], *signs: str) -> Node:
        """Parse operands joined by `signs` into one node, so that a long sum adds no depth."""
        parts, between = [operand()], []
        while sign := self._take(*signs):
            between.append(sign)
            parts.append(operand())
        return Node(kind, parts[0].at, tuple(between), tuple(parts)) if between else parts[0]

    def _either(self) -> Node:
        return self._chain("or", lambda: self._chain("and", self._negation, "and"), "or")

    def _negation(self) -> Node:
        at = self._next.at
        if not self._take("not"):
            return self._comparison()
        with self._deeper():
            return Node("not", at, None, (self._negation(),))

    def _comparison(self) -> Node:
        parts, between = [self._sum()], []
        while sign := self._take(*_COMPARISONS):
            if sign == "not":
                self._require("in")
            between.append("not in" if sign == "not" else sign)
            if sign in ("in", "not"):
                parts.append(self._list())
                break
            parts.append(self._sum())
        node = Node("comparison", parts[0].at, tuple(between), tuple(parts))
        return node if between else parts[0]

    def _sum(self) -> Node:
        return self._chain("arithmetic", self._product, "+", "-")

    def _product(self) -> Node:
        return self._chain("arithmetic", self._signed, "*", "/", "//", "%")

    def _signed(self) -> Node:
        at = self._next.at
        if sign := self._take("+", "-"):
            with self._deeper():
                operand = self._signed()
            if operand.kind == "value" and type(operand.detail) in (int, float):
                return Node("value", at, -operand.detail if sign == "-" else operand.detail)
            return Node("arithmetic", at, (sign,), (Node("value", at, 0), operand))
        base = self._atom()
        if not self._take("**"):
            return base
        with self._deeper():
            return Node("arithmetic", at, ("**",), (base, self._signed()))

    def _atom(self) -> Node:
        kind, content, at = self._next
        if self._take("("):
            with self._deeper():
                inner = self._either()
            self._require(")")
            return inner
        if (kind, content) == ("sign", "{"):
            raise ExpressionError("write a parameter's name without braces here", at)
        if kind != "name" and kind != "value":
            raise ExpressionError("a name, a number or a quoted text is missing", at)
        self._tokens.pop()
        if kind == "value" or self._next[:2] != ("sign", "("):
            return Node(kind, at, content)
        if content not in _FUNCTIONS:
            raise ExpressionError(f"there is no function {content!r}; use min, max or abs", at)
        arguments = self._list().parts
        if not arguments or (len(arguments) == 1) != (content == "abs"):
            wanted = "one number" if content == "abs" else "two numbers or more"
            raise ExpressionError(f"{content} takes {wanted}", at)
        return Node("call", at, content, arguments)

    def _list(self) -> Node:
        at, items = self._next.at, []
        if not (opening := self._take(*_CLOSING)):
            raise ExpressionError("a list is missing; write one like [1, 2, 4]", at)
        with self._deeper():
            while not self._take(_CLOSING[opening]):
                items.append(self._either())
                if not self._take(","):
                    self._require(_CLOSING[opening])
                    break
        return Node("list", at, None, tuple(items))


def written(node: Node) -> str:
    """The text of a tree from the parser. The lookups of a checked tree cannot be written."""
    match node.kind:
        case "value":
            return written_value(node.detail)
        case "name":
            return written_name(node.detail)
        case "list":
            return f"[{', '.join(map(written, node.parts))}]"
        case "call":
            return f"{node.detail}({', '.join(map(written, node.parts))})"
        case "not":
            return f"not {_within(node.parts[0], _LEVELS['comparison'])}"
    first, *others = (_within(part, _level(node)) for part in node.parts)
    signs = [node.kind] * len(others) if node.kind in ("and", "or") else node.detail
    return first + "".join(f" {sign} {part}" for sign, part in zip(signs, others, strict=True))


def _within(node: Node, level: int) -> str:
    is_negative = node.kind == "value" and written(node).startswith("-") and level == _POWER
    return f"({written(node)})" if _level(node) <= level or is_negative else written(node)


def _level(node: Node) -> int:
    if node.kind != "arithmetic":
        return _LEVELS.get(node.kind, _ATOM)
    return {"+": _SUM, "-": _SUM, "**": _POWER}.get(node.detail[0], _PRODUCT)
