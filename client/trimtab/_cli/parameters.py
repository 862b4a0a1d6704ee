"""The command line's short way to write parameters and settings."""

import json
import re
from collections.abc import Mapping, Sequence
from typing import Any

from trimtab_protocol.errors import InputError
from trimtab_protocol.schemas import suggestion
from trimtab_protocol.warnings import commands as command_warnings
from trimtab_protocol.warnings.base import warn
from trimtab_workers.objectives.printed import number

_FORMS = "write NAME=LOW..HIGH, with :log or :step=S if you like, or NAME=A,B,C[:ordered]"
_ORDERED = ":ordered"
# Quotes stay a part of a choice, unless they enclose all of one that holds a comma.
_CHOICE = re.compile(
    r"""(?:"(?P<double>[^"]*,[^"]*)"|'(?P<single>[^']*,[^']*)'|(?P<bare>(?:\\,|[^,])*))(?=,|\Z)"""
)
_SWITCH_WORDS = {"on": True, "off": False}
# This matches a number with something before or after it: 256m, 1.5 GiB, -O3, 0x10, 2^10, 90%.
_END = r"[-+]?[^\W\d]{0,3}\.?\d[\w^*/%+-]*(\.\d[\w%+-]*)? ?[^\W\d]{0,5}"
_SCALE = r"(:log|:step=.*)?"
_RANGE = re.compile(rf" *(?P<low>{_END}) *(?P<mark>\.{{2,3}}|…) *(?P<high>{_END}){_SCALE}")
_SIZE = r"\d+(\.\d+)? ?([kKmMgGtT]i?[bB]?|[nuµm]?s|min|h|%)"
_LONE_RANGE = re.compile(
    rf"(?P<low>{_SIZE}|\d+(?=\W+{_SIZE})|[\w-]+(?=\.\.))(?P<mark>\.\.|[-:–])"
    rf"(?P<high>{_SIZE}|(?<=\.\.)[\w-]+){_SCALE}"
)


def assignments(option: str, texts: Sequence[str], remedy: str) -> dict[str, str]:
    found: dict[str, str] = {}
    for text in texts:
        name, equals, value = text.partition("=")
        if not name.strip() or not equals:
            raise InputError(f"{option} {text}: {remedy}")
        if name.strip() in found:
            raise InputError(f"{option} {name}: given twice; keep one")
        found[name.strip()] = value
    return found


def space_from(texts: Sequence[str]) -> dict[str, Any]:
    given = assignments("--param", texts, _FORMS)
    if not given:
        raise InputError(
            f"--param: there is nothing to tune; {_FORMS}, or give --space FILE. To go on with a "
            "study, repeat its whole command"
        )
    return {name: _parameter(name, text) for name, text in given.items()}


def setting_from(option: str, texts: Sequence[str], space: Mapping[str, Any]) -> dict[str, Any]:
    """Read a setting. Each text holds one NAME=VALUE, or several with commas between."""
    parts = [part for text in texts for part in re.split(r"(?<!\\),(?=[\w.@:-]+=)", text)]
    return {
        name: _value(text, space.get(name, {}))
        for name, text in assignments(option, parts, "write NAME=VALUE").items()
    }


def with_conditions(texts: Sequence[str], space: Mapping[str, Any]) -> dict[str, Any]:
    """The space with the conditions added. Each text has the form NAME: EXPRESSION.

    All the conditions of a parameter must hold, including one that it already had.
    """
    space = dict(space)
    for text in texts:
        # A name may have colons of its own.
        names = [name for name in space if re.match(rf"\s*{re.escape(name)}\s*:", text)]
        if not names:
            given, colon, _ = text.partition(":")
            cause = f"{given.strip()!r} is not a parameter{suggestion(given.strip(), space)}"
            raise InputError(f"--when {text}: {cause if colon else 'write NAME: EXPRESSION'}")
        name = max(names, key=len)
        when = text.lstrip().removeprefix(name).partition(":")[2].strip()
        earlier = space[name].get("when")
        space[name] = space[name] | {"when": f"({earlier}) and ({when})" if earlier else when}
    return space


def choice(text: str) -> Any:
    """The value of a choice: a JSON scalar if that prints as the same text, or else the text.

    A program thus gets exactly what was typed.
    """
    try:
        value = json.loads(text, parse_constant=str)
    except ValueError:
        return text
    is_scalar = value is None or isinstance(value, int | float)
    return value if is_scalar and json.dumps(value) == text else text


def _parameter(name: str, text: str) -> dict[str, Any]:
    if text.endswith(_ORDERED):
        parameter = _parameter(name, text.removesuffix(_ORDERED))
        return parameter | {"type": "ordinal"} if "values" in parameter else parameter
    _refuse_units(name, text)
    span, *flags = text.split(":")
    start, dots, end = span.partition("..")
    low, high = _bound(start), _bound(end)
    if not dots or "," in text or (low is None and high is None):
        if not text or _is_mistyped_range(text):
            raise InputError(f"--param {name}={text}: {_FORMS}")
        if flags and "," in span and suggestion(flags[-1], [_ORDERED[1:]]):
            warn(command_warnings.MISSPELT_ORDERED(name=name, suffix=flags[-1]))
        values = [choice(value) for value in _choices_in(text)]
        if _looks_paired(values):
            warn(command_warnings.PAIRED_CHOICES(name=name, first=values[0], second=values[1]))
        return {"type": "choice", "values": values}
    if low is None or high is None or end.startswith("."):
        raise InputError(f"--param {name}={text}: {_FORMS}")
    parameter = {"low": low, "high": high}
    for flag in flags:
        key, _, step = flag.partition("=")
        if flag != "log" and (key != "step" or _bound(step) is None):
            raise InputError(f"--param {name}={text}: {_FORMS}")
        parameter[key] = flag == "log" or _bound(step)
    is_whole = all(isinstance(value, int) for value in parameter.values())
    return {"type": "int" if is_whole else "float", **parameter}


def _choices_in(text: str) -> list[str]:
    """Splits a list at its commas, but not at one that has a backslash or is within quotes."""
    choices = []
    while True:
        found = _CHOICE.match(text)
        assert found is not None
        choices.append(found["double"] or found["single"] or found["bare"].replace("\\,", ","))
        if found.end() == len(text):
            return choices
        text = text[found.end() + 1 :]


def _looks_paired(values: Sequence[Any]) -> bool:
    """Whether words and numbers take turns, as in static,4,dynamic,8."""
    are_words = all(isinstance(value, str) for value in values[::2])
    are_numbers = all(type(value) is int for value in values[1::2])
    return len(values) >= 4 and len(values) % 2 == 0 and are_words and are_numbers


def _value(text: str, parameter: Mapping[str, Any]) -> Any:
    if len(choices := _choices_in(text)) == 1:
        text = choices[0]
    if "low" in parameter:
        return _bound(text, choice(text))
    # A space file may hold "1" as text.
    values = parameter.get("values", ())
    if text in _SWITCH_WORDS and values and all(isinstance(each, bool) for each in values):
        return _SWITCH_WORDS[text]
    return text if text in values and choice(text) not in values else choice(text)


def _refuse_units(name: str, text: str) -> None:
    """Refuse a range whose ends are not plain numbers, which would be taken for a choice."""
    choices = _choices_in(text)
    for each in choices:
        found = _RANGE.fullmatch(each) or (len(choices) == 1 and _LONE_RANGE.fullmatch(each))
        if found and len(choices) > 1 and found["low"][0].isalpha():
            # A choice may look like a range, as git's v1..v2 does.
            continue
        if found and None in (number(found["low"]), number(found["high"])):
            raise InputError(
                f"--param {name}={text}: a range's ends are plain numbers. Give both in one unit, "
                f"and put the unit in the command, as in {name}=256..4096 with {{{name}}}m; or "
                "list the choices with commas between"
            )
        if found and (len(choices) > 1 or found["mark"] != ".."):
            raise InputError(f"--param {name}={text}: {_FORMS}")


def _is_mistyped_range(text: str) -> bool:
    """Whether the text is like 1-5, 1:5, [1,5] or 1..5,log, which would be taken for choices."""
    figure = r"\s*[+-]?[\d.]+(?:e[+-]?\d+)?\s*"
    forms = (f"{figure}([-:]{figure})+(:log)?", rf"[\[(]{figure},.*", rf"{figure}\.\.{figure},.*")
    return any(re.fullmatch(form, text) for form in forms)


def _bound(text: str, otherwise: Any = None) -> Any:
    if re.fullmatch(r"[+-]?\d{1,30}", text.strip()):
        return int(text)
    value = number(text)
    return otherwise if value is None else value
