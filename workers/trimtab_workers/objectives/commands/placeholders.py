"""Finds each {name} in a text, and puts a setting's values in its place."""

import json
import re
import shlex
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, NamedTuple

_BRACE = re.compile(r"[{}]")


class _Name(NamedTuple):
    """Text in single braces. It is a placeholder only if it is known."""

    name: str


def spelt(value: Any) -> str:
    """A value as a program gets it: text as it is, and anything else as in JSON."""
    # JSON is slow, and a command may have hundreds of whole numbers.
    return str(value) if isinstance(value, str) or type(value) is int else json.dumps(value)


def names_in(text: str) -> list[str]:
    return [piece.name for piece in _pieces(text) if isinstance(piece, _Name)]


@dataclass(frozen=True)
class Filler:
    """Fills placeholders with the values of one setting.

    `values` are single words. Each of `lists` stands for any number of words.

    The `inactive` parameters have no value in this setting. Those that are `flag_like` hold whole
    options, so a flag before one is not its own.
    """

    values: Mapping[str, str]
    lists: Mapping[str, list[str]] = field(default_factory=dict)
    inactive: Collection[str] = ()
    flag_like: Collection[str] = ()

    def lacks(self, text: str) -> bool:
        return bool(self.inactive) and any(name in self.inactive for name in names_in(text))

    def has_any(self, text: str) -> bool:
        return any(name in self.values or name in self.lists for name in names_in(text))

    def text(self, text: str, *, for_shell: bool = False) -> str:
        """The text with its placeholders filled. Braces around an unknown name are left alone."""
        join = shlex.join if for_shell else " ".join

        def filled(name: str) -> str:
            if name in self.lists:
                return join(self.lists[name])
            return self.values.get(name, "" if name in self.inactive else f"{{{name}}}")

        return "".join(p if isinstance(p, str) else filled(p.name) for p in _pieces(text))

    def words(self, text: str) -> list[str]:
        is_list = text[:1] + text[-1:] == "{}" and text[1:-1] in self.lists
        return self.lists[text[1:-1]] if is_list else [self.text(text)]


@lru_cache(maxsize=4096)
def _pieces(text: str) -> tuple[str | _Name, ...]:
    """Splits a text into literal pieces and names in braces.

    Two braces stand for one, unless they belong to different pairs, as in nested JSON.
    """
    places, partners = [found.start() for found in _BRACE.finditer(text)], _partners(text)
    pieces: list[str | _Name] = []
    seconds: set[int] = set()
    done = 0
    for index, at in enumerate(places):
        if at < done:
            continue
        pieces.append(text[done:at])
        end, is_twice = partners.get(at), text[at + 1 : at + 2] == text[at]
        if is_twice and ((end is None and at + 1 not in partners) or at + 1 in seconds):
            pieces.append(text[at])
            done = at + 2
        elif is_twice and end is not None and end > at and partners.get(at + 1) == end - 1:
            pieces.append("{")
            seconds.add(end)
            done = at + 2
        elif end and end > at + 1 and end == places[index + 1] and text[at - 1 : at] != "$":
            pieces.append(_Name(text[at + 1 : end]))
            done = end + 1
        else:
            done = at
    return (*pieces, text[done:])


def _partners(text: str) -> dict[int, int]:
    """Maps the position of each brace to that of the brace that pairs with it."""
    partners, opened = {}, []
    for found in _BRACE.finditer(text):
        if found[0] == "{":
            opened.append(found.start())
        elif opened:
            partners[found.start()] = start = opened.pop()
            partners[start] = found.start()
    return partners
