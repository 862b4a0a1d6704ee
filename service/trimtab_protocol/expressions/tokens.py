"""Splits an expression into tokens, and writes names and values so that they read back."""

import math
import re
from typing import Any, Literal, NamedTuple

from trimtab_protocol.expressions.tree import ExpressionError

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
