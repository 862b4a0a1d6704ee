"""irace's parameter file: a line for each parameter, then [forbidden] and [global] sections."""

import itertools
import math
import re
from typing import Any

from trimtab._io.space_files.draft import Draft, at_line, compared, number_in, values_from
from trimtab._io.space_files.foreign import r_tree
from trimtab_protocol.expressions.meaning import UNDEFINED, meaning_of
from trimtab_protocol.expressions.tree import Node
from trimtab_protocol.warnings import space_files as space_file_warnings

_QUOTED = r""""[^"]*"|'[^']*'"""
_START = rf"\s*(?P<name>[\w.]+)\s+(?P<switch>{_QUOTED})\s*"
_PARAMETER = re.compile(
    rf"""{_START}(?P<type>\w+)(?P<log>\s*,\s*log)?\s*\((?P<domain>(?:{_QUOTED}|[^()"'])*)\)\s*(?:\|(?P<condition>.*))?"""
)
_FORM = 'write NAME "SWITCH" TYPE (VALUES), and then | CONDITION if there is one'
_SCENARIO_OPTION = re.compile(
    r"(?m)^\s*(parameterFile|targetRunner|trainInstances(Dir|File)|maxExperiments|maxTime)\s*(=|<-)"
)
_TYPES = {"c": "choice", "o": "ordinal", "i": "int", "r": "float"}
_MOST_CORNERS = 1000


def looks_like_irace(text: str) -> bool:
    return any(re.match(_START, line) for line in text.split("\n"))


def is_scenario(text: str) -> bool:
    return bool(_SCENARIO_OPTION.search(text))


def read_irace(text: str) -> Draft:
    draft, sections = Draft("irace"), _sections(text)
    declared = []
    for number, line in sections[""]:
        with at_line(number):
            if line.startswith("["):
                raise ValueError("there is no such section; write [forbidden] or [global]")
            if not (found := _PARAMETER.fullmatch(line)):
                raise ValueError(f"this is not a parameter; {_FORM}")
            declared.append((number, found))
    names = [found["name"] for _, found in declared]
    # A parameter whose range depends on other parameters is added after them.
    while declared:
        ready = [each for each in declared if _needs(each[1], names) <= draft.space.keys()]
        for number, found in ready or declared[:1]:
            with at_line(number):
                _add(draft, found, names, number)
            declared.remove((number, found))
    draft.space = {name: draft.space[name] for name in names}
    for number, line in sections["forbidden"]:
        with at_line(number):
            draft.forbidden.append((r_tree(line, names), number))
    for number, line in sections["global"]:
        _set_option(draft, line, number)
    return draft


def _sections(text: str) -> dict[str, list[tuple[int, str]]]:
    sections: dict[str, list[tuple[int, str]]] = {"": [], "forbidden": [], "global": []}
    current = sections[""]
    for number, whole in enumerate(text.split("\n"), 1):
        line = re.sub(rf"({_QUOTED})|#.*", lambda found: found[1] or "", whole).strip()
        if line in ("[forbidden]", "[global]"):
            current = sections[line[1:-1]]
        elif line:
            current.append((number, line))
    return sections


def _words(domain: str) -> list[str]:
    words = (word.strip() for word in re.findall(rf"(?:{_QUOTED}|[^,])+", domain))
    return [word[1:-1] if re.fullmatch(_QUOTED, word) else word for word in words if word]


def _needs(found: re.Match[str], names: list[str]) -> set[str]:
    is_range = found["type"] in ("i", "r")
    return set(re.findall(r"[\w.]+", found["domain"])) & set(names) if is_range else set()


def _add(draft: Draft, found: re.Match[str], names: list[str], line: int) -> None:
    name, words = found["name"], _words(found["domain"])
    if (kind := _TYPES.get(found["type"])) is None or (found["log"] and found["type"] in "co"):
        raise ValueError(f"{name}: its type must be c, o, i, r, i,log or r,log")
    if found["condition"] is not None:
        draft.add_condition(name, r_tree(found["condition"], names), line)
    draft.spellings[name] = found["switch"][1:-1]
    if kind in ("choice", "ordinal"):
        draft.add(name, {"type": kind, "values": values_from(words)})
        return
    if len(words) != 2:
        raise ValueError(f"{name}: a range has two ends, as in (1, 10)")
    ends = []
    for word, sign, extreme in zip(words, (">=", "<="), (min, max), strict=True):
        if (end := number_in(word)) is None:
            end = extreme(_reach(draft, name, tree := r_tree(word, names)))
            end = (math.ceil if extreme is min else math.floor)(end) if kind == "int" else end
            draft.rules.append((compared(name, sign, tree), line))
            draft.notes.append(space_file_warnings.DEPENDENT_RANGE(parameter=name, expression=word))
            # In irace, a parameter is inactive whenever one that its range names is.
            for condition, _ in (
                each for other in tree.names for each in draft.conditions.get(other, ())
            ):
                draft.add_condition(name, condition, line)
        ends.append(end)
    draft.add(
        name,
        {"type": kind, "low": ends[0], "high": ends[1]} | ({"log": True} if found["log"] else {}),
    )


def _reach(draft: Draft, name: str, bound: Node) -> list[Any]:
    """The values that a bound takes at the ends of the ranges of the parameters in it."""
    try:
        others = (draft.space[other] for other in bound.names)
        corners = itertools.product(
            *(each.get("values") or (each["low"], each["high"]) for each in others)
        )
        settings = (dict(zip(bound.names, corner, strict=True)) for corner in corners)
        return [
            float(value)
            for value in map(meaning_of(bound), itertools.islice(settings, _MOST_CORNERS))
        ]
    except UNDEFINED:
        raise ValueError(
            f"{name}: an end of its range must be a number, or a sum over other numbers that do "
            "not depend on it"
        ) from None


def _set_option(draft: Draft, line: str, number: int) -> None:
    if not (found := re.fullmatch(r"digits\s*=\s*(\d\d?)", line)):
        draft.notes.append(space_file_warnings.UNKNOWN_LINE(number=number, line=line))
        return
    step = float(f"1e-{found[1]}")
    for parameter in draft.space.values():
        # A finer step would be lost in a float's own rounding.
        if parameter["type"] == "float" and max(-parameter["low"], parameter["high"]) < 1e14 * step:
            parameter["step"] = step
