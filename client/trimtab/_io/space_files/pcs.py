"""The pcs files of ParamILS and SMAC, in the old syntax and the new."""

import re

from trimtab._io.space_files.draft import Draft, at_line, compared, joined, number_in, values_from
from trimtab._io.space_files.foreign import smac_tree
from trimtab_protocol.expressions.tree import Node

_NAME = r"[^\s|{}\[\],=<>!]+"
_DEFAULT = r"(?:\[(?P<default>[^\]]*)\])?"
_LISTED = re.compile(
    rf"(?P<name>{_NAME})(?:\s+(?P<type>categorical|ordinal|c|o))?\s*\{{(?P<values>[^}}]*)\}}\s*{_DEFAULT}\s*(?P<flags>i?)"
)
_RANGE = re.compile(
    rf"(?P<name>{_NAME})(?:\s+(?P<type>real|integer|r|i))?\s*\[(?P<ends>[^\]]*)\]\s*{_DEFAULT}\s*(?P<flags>log|i?\s*l?|li)"
)
_CONDITION = re.compile(rf"(?P<name>{_NAME})\s*\|(?P<condition>.*)")
_MEMBERSHIP = re.compile(rf"(?P<name>{_NAME})\s+in\s*\{{(?P<values>[^}}]*)\}}")
_COMPARISON = re.compile(
    rf"(?P<name>{_NAME})\s*(?P<sign>[=!<>]=|[<>=])\s*(?P<value>[^\s=<>()&|,]+)"
)
_FORMS = (
    "this is not a line of a pcs or irace file; write NAME {A, B} [A], NAME [LOW, HIGH] [DEFAULT], "
    "CHILD | PARENT in {A}, or {NAME=A, OTHER=B}"
)


def read_pcs(text: str) -> Draft:
    draft, clauses = Draft("pcs"), []
    for number, whole in enumerate(text.split("\n"), 1):
        line = whole.partition("#")[0].strip()
        with at_line(number):
            if line.startswith("{") and line.endswith("}"):
                clauses.append((line[1:-1], number))
            elif found := _CONDITION.fullmatch(line):
                draft.add_condition(found["name"], _condition(found["condition"]), number)
            elif found := _LISTED.fullmatch(line) or _RANGE.fullmatch(line):
                _add(draft, found)
            elif line.lower() not in ("", "conditionals:", "forbidden:"):
                raise ValueError(_FORMS)
    for clause, number in clauses:
        with at_line(number):
            draft.forbidden.append((_forbidden(clause, draft), number))
    return draft


def _words(text: str) -> list[str]:
    return [word.strip() for word in text.split(",")]


def _add(draft: Draft, found: re.Match[str]) -> None:
    name, kind, flags = found["name"], (found["type"] or "")[:1], found["flags"]
    if found.re is _LISTED:
        values = values_from(_words(found["values"]))
        draft.add(name, {"type": "ordinal" if kind == "o" else "choice", "values": values})
    else:
        if len(ends := list(map(number_in, _words(found["ends"])))) != 2 or None in ends:
            raise ValueError(f"{name}: a range is two numbers, as in [1, 10]")
        is_whole = kind == "i" or "i" in flags
        parameter = {"type": "int" if is_whole else "float", "low": ends[0], "high": ends[1]}
        draft.add(name, parameter | ({"log": True} if "l" in flags else {}))
    if found["default"] is not None:
        draft.defaults[name] = found["default"].strip()
    # SMAC passes each parameter to a program's wrapper as `-NAME VALUE`.
    draft.spellings[name] = f"-{name} "


def _condition(text: str) -> Node:
    """The tree of a condition, which has no brackets, and where && binds more tightly than ||."""
    cases = ([_test(part.strip()) for part in case.split("&&")] for case in text.split("||"))
    return joined("or", [joined("and", tests) for tests in cases])


def _test(text: str) -> Node:
    if found := _MEMBERSHIP.fullmatch(text):
        return compared(found["name"], "in", _words(found["values"]))
    if found := _COMPARISON.fullmatch(text):
        return compared(
            found["name"], "==" if found["sign"] == "=" else found["sign"], found["value"]
        )
    raise ValueError(f"cannot read {text[:200]!r}; write PARENT in {{A, B}}, or PARENT == A")


def _forbidden(text: str, draft: Draft) -> Node:
    """The tree of a forbidden clause.

    Names and values may contain operators, so the clause is read as arithmetic only if it is not
    made of plain comparisons.
    """
    tests = [_COMPARISON.fullmatch(part.strip()) for part in re.split(r",|&&|\|\|", text)]
    if all(test and _is_plain(test, draft) for test in tests):
        return _condition(text.replace(",", "&&"))
    return smac_tree(text, draft.space)


def _is_plain(test: re.Match[str], draft: Draft) -> bool:
    if test["sign"] == "=":
        return True
    values = map(str, draft.space.get(test["name"], {}).get("values", ()))
    return test["name"] in draft.space and (
        test["value"] in values or number_in(test["value"]) is not None
    )
