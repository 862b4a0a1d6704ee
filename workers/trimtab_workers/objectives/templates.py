"""Puts a setting's values into a command. No shell is involved, and no argument is split."""

import json
import re
from collections.abc import Collection, Mapping, Sequence
from typing import Any

from trimtab_protocol.errors import InputError

_PLACEHOLDER = re.compile(r"(?<!\$)\{([^{}]+)\}")


def spelt(value: Any) -> str:
    """Text as it is; numbers exactly; true, false and null as in JSON."""
    return value if isinstance(value, str) else json.dumps(value)


def variable(name: str) -> str:
    return "TRIMTAB_PARAM_" + re.sub(r"\W", "_", name, flags=re.ASCII).upper()


def fill(template: str, values: Mapping[str, Any], names: Collection[str]) -> str | None:
    """None if it names an inactive parameter. Braces around anything else are left alone."""
    if any(name in names and name not in values for name in _PLACEHOLDER.findall(template)):
        return None
    return _PLACEHOLDER.sub(lambda m: spelt(values[m[1]]) if m[1] in values else m[0], template)


def fill_command(
    command: Sequence[str], values: Mapping[str, Any], names: Collection[str]
) -> list[str]:
    """An inactive parameter's argument is left out, and with it the flag that it follows."""
    filled: list[str] = []
    for before, template in zip(["", *command], command, strict=False):
        if (argument := fill(template, values, names)) is not None:
            filled.append(argument)
        elif _PLACEHOLDER.fullmatch(template) and re.fullmatch(r"--?[\w-]+", before):
            filled.pop()
    return filled


def refuse_misspelt(templates: Sequence[str], names: Collection[str]) -> None:
    """An unknown name in braces is a slip if it is close to a parameter's, or stands alone."""
    from trimtab_protocol.schemas import suggestion

    used = {name for template in templates for name in _PLACEHOLDER.findall(template)}
    for name in sorted(used - {*names, "scratch"}):
        hint = suggestion(name, set(names) - used)
        if name.isidentifier() and (hint or f"{{{name}}}" in templates):
            remedy = hint or "; add it with --param"
            raise InputError(f"the command names {{{name}}}, which is not a parameter{remedy}")
