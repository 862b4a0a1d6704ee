"""A study file's content, and the line of each key."""

import json
import re
import tomllib
from collections.abc import Callable, Container, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from trimtab._io.documents.spaces import with_plain_spaces
from trimtab._io.text import LineError, read_text
from trimtab_protocol.errors import InputError

# A locator gives the line of a dotted field, such as space.omega.low.
Locator = Callable[[str], int | None]

_JSON_TOKEN = re.compile(r'("(?:[^"\\]|\\.)*")(\s*:)?|[\[\]{},\n]')
_MOST_TOML_LINES = 1000


@dataclass(frozen=True)
class Document:
    path: Path
    content: dict[str, Any]
    locate: Locator

    @contextmanager
    def blamed(self, within: str = "", unless: Container[str] = ()) -> Iterator[None]:
        """Gives the file and the line to an error of the form "field: cause".

        `unless` holds the keys whose values came from elsewhere.
        """
        try:
            yield
        except InputError as error:
            field, colon, _ = str(error).partition(": ")
            parts = field.split(".") if colon else []
            if parts and parts[0] in unless:
                raise
            fields = [".".join(parts[:count]) for count in range(len(parts), 0, -1)]
            if within:
                fields = [*(f"{within}.{each}" for each in fields), *fields, within]
            line = next(filter(None, map(self.locate, fields)), None)
            raise LineError(line, str(error)).in_file(self.path) from None


def format_of(path: Path) -> str:
    found = path.suffix.lower().replace(".yml", ".yaml")[1:]
    if found not in _READERS:
        raise InputError(
            f"{path}: a study file is in TOML, YAML or JSON, and its name ends in .toml, .yaml or "
            ".json. Another tuner's parameter file goes to `trimtab tune command --space`"
        )
    return found


def read_document(path: Path) -> Document:
    document = parsed_document(with_plain_spaces(read_text(path), path), path, format_of(path))
    if not document.content or not isinstance(document.content, dict):
        raise InputError(f"{path}: holds no study; `trimtab init` writes an example")
    return document


def parsed_document(text: str, path: Path, form: str) -> Document:
    try:
        return Document(path, *_READERS[form](text))
    except LineError as error:
        raise error.in_file(path) from None
    except RecursionError:
        raise InputError(f"{path}: is nested too deeply; flatten it") from None


def _read_yaml(text: str) -> tuple[Any, Locator]:
    # The SDK reads space files, and is installed without PyYAML.
    try:
        from trimtab._io.documents.yaml_form import read_yaml
    except ModuleNotFoundError:
        raise LineError(None, "reading YAML needs PyYAML; install it") from None
    return read_yaml(text)


def _read_json(text: str) -> tuple[Any, Locator]:
    try:
        content = json.loads(text)
    except ValueError as error:
        cause = f"{getattr(error, 'msg', error)}; JSON takes no comments or trailing commas"
        raise LineError(getattr(error, "lineno", None), cause) from None
    lines: dict[tuple[str | int, ...], int] = {}
    trail: list[str | int] = []
    line = 1
    for token in _JSON_TOKEN.finditer(text):
        if token[2]:
            trail[-1] = json.loads(token[1])
            if tuple(trail) in lines:
                raise LineError(line, f"{trail[-1]!r} is given twice; keep one")
            lines[tuple(trail)] = line
        elif token[0] in "[{":
            lines.setdefault(tuple(trail), line)
            trail.append(0 if token[0] == "[" else "")
        elif token[0] in "]}":
            trail.pop()
        elif token[0] == "," and isinstance(trail[-1], int):
            trail[-1] += 1
        line += token[0].count("\n")
    return content, {".".join(map(str, keys)): line for keys, line in lines.items()}.get


def _read_toml(text: str) -> tuple[Any, Locator]:
    try:
        return tomllib.loads(text), partial(_toml_line, text.split("\n")[:_MOST_TOML_LINES])
    except ValueError as error:
        cause, _, place = str(error).partition(" (at ")
        line = re.match(r"line (\d+)", place)
        if cause.startswith("Cannot"):
            cause = "a key or a table is given twice; keep one"
        elif "\\" in cause or "hex" in cause:
            cause += "; put text with backslashes in 'single quotes'"
        else:
            cause += "; check the quotes and brackets"
        raise LineError(int(line[1]) if line else text.rstrip().count("\n") + 1, cause) from None


def _toml_line(lines: list[str], field: str) -> int | None:
    """The field's line. tomllib keeps no positions, so ever longer prefixes are parsed."""
    start = 0
    for end in range(1, len(lines) + 1):
        with suppress(tomllib.TOMLDecodeError):
            if _has(tomllib.loads("\n".join(lines[:end])), field):
                key = re.compile(rf"\b{re.escape(field.rpartition('.')[2])}\W?\s*=")
                naming = [index for index in range(start, end) if key.search(lines[index])]
                return (naming[0] if len(naming) == 1 else start) + 1
            start = end
    return None


def _has(content: Any, field: str) -> bool:
    if isinstance(content, list):
        content = {str(index): item for index, item in enumerate(content)}
    return isinstance(content, dict) and any(
        field == key or (field.startswith(f"{key}.") and _has(item, field[len(key) + 1 :]))
        for key, item in content.items()
    )


_READERS = {"toml": _read_toml, "yaml": _read_yaml, "json": _read_json}
