"""On/off options of a program, as `--flag` declares them."""

import re
import shlex
from collections.abc import Collection, Sequence
from typing import NamedTuple

from trimtab_protocol.errors import InputError


class Switch(NamedTuple):
    """The words that a program gets while the switch is on, and while it is off."""

    on: list[str]
    off: list[str]


def switches_from(texts: Sequence[str], taken: Collection[str]) -> dict[str, Switch]:
    """The switches by parameter name. The name of `-funroll-loops` is funroll-loops."""
    switches: dict[str, Switch] = {}
    for text in texts:
        on, off = _sides(text.strip())
        name = re.sub(r"[^\w.-]+", "_", on.lstrip("-+/")).strip("_")
        if not name:
            raise InputError(f"flag {text!r}: write it like --flag=-funroll-loops, or -fa/-fno-a")
        if name in switches or name in taken:
            raise InputError(f"flag {text}: there is a parameter named {name} already; keep one")
        try:
            switches[name] = Switch(_words(on), _words(off))
        except ValueError as error:
            raise InputError(f"flag {text}: {error}; check its quotes") from None
    return switches


def _words(side: str) -> list[str]:
    if " " in side:
        return shlex.split(side)
    return [side] if side else []


def _sides(text: str) -> tuple[str, str]:
    """Splits ON/OFF into its two sides. A slash in a path, as in -I/opt/include, does not count."""
    if text.startswith(("-", "+")):
        parts = re.split(r"/(?=[-+])", text, maxsplit=1)
    else:
        parts = text.split("/") if text.count("/") == 1 and text[0] not in "/." else [text]
    return parts[0].strip(), "".join(parts[1:]).strip()
