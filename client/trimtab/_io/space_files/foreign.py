"""Reads the expressions of R and of SMAC, by putting trimtab's words in place of theirs."""

import re
from collections.abc import Container

from trimtab_protocol.expressions.syntax import parse, written_name, written_value
from trimtab_protocol.expressions.tree import ExpressionError, Node

_TOKEN = re.compile(
    r"""(?P<quoted>"[^"]*"|'[^']*'|`[^`]*`)
    |(?P<span>\(\s*\d{1,4}\s*:\s*\d{1,4}\s*\)|\d{1,4}\s*:\s*\d{1,4})
    |(?P<number>(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)L?(?![\w.])
    |(?P<call>[\w.]+)\s*\(
    |(?P<word>[\w.]+)
    |(?P<sign>%in%|%/%|%%|&&?|\|\|?|!=?|\^)""",
    re.VERBOSE,
)
_SIGNS = {"%in%": "in", "%/%": "//", "%%": "%", "^": "**", "!=": "!=", "!": "not"}
_CONSTANTS = {"TRUE": "True", "T": "True", "FALSE": "False", "F": "False"}
# These calls of R are dropped: here a list needs no `c`, and numeric choices are numbers already.
_CONVERSIONS = ("c", "as.numeric", "as.double")


def r_tree(text: str, names: Container[str]) -> Node:
    return _with_tight_remainders(_tree(text, names, bare_values=False))


def smac_tree(text: str, names: Container[str]) -> Node:
    return _tree(text, names, bare_values=True)


def python_tree(text: str, original: str | None = None) -> Node:
    try:
        return parse(text)
    except ExpressionError as error:
        shown = " ".join((original or text).split())[:200]
        raise ValueError(f"cannot carry over {shown}: {error}") from None


def _tree(text: str, names: Container[str], *, bare_values: bool) -> Node:
    def translated(token: re.Match[str]) -> str:
        word = token[token.lastgroup or 0]
        match token.lastgroup:
            case "span":
                first, last = sorted(map(int, re.findall(r"\d+", word)))
                return str(list(range(first, last + 1)))
            case "call":
                return "(" if word in _CONVERSIONS else f"{word}("
            case "sign":
                return f" {_SIGNS.get(word) or ('and' if '&' in word else 'or')} "
            case "word" if word not in names:
                return written_value(word) if bare_values else _CONSTANTS.get(word, word)
            case "word":
                return written_name(word)
        return word

    # R lets a single value stand for a list.
    listed = re.sub(r"""%in%\s*("[^"]*"|'[^']*'|[\d.]+(?![\d.]|\s*:))""", r"%in% c(\1)", text)
    return python_tree(_TOKEN.sub(translated, listed), text)


def _with_tight_remainders(node: Node) -> Node:
    """The tree regrouped as in R, where %% and %/% bind more tightly than * and /."""
    node = node._replace(parts=tuple(map(_with_tight_remainders, node.parts)))
    if node.kind != "arithmetic" or not {"*", "/"} & set(node.detail):
        return node
    signs, parts = [], [node.parts[0]]
    for sign, part in zip(node.detail, node.parts[1:], strict=True):
        if sign in ("%", "//"):
            parts[-1] = Node("arithmetic", part.at, (sign,), (parts[-1], part))
        else:
            signs.append(sign)
            parts.append(part)
    return node._replace(detail=tuple(signs), parts=tuple(parts))
