"""Walks the lists of a JSON or YAML document, and blames each fault on its line."""

from collections.abc import Collection, Iterator
from contextlib import AbstractContextManager
from typing import Any

from trimtab._io.documents.document import Document
from trimtab._io.space_files.draft import Line, at_line
from trimtab._io.text import LineError
from trimtab_protocol.schemas import suggestion
from trimtab_protocol.warnings import space_files as space_file_warnings
from trimtab_protocol.warnings.base import Message


def entries(
    document: Document, path: str
) -> Iterator[tuple[Any, Line, AbstractContextManager[None]]]:
    """Each item of the list at a dotted path, its line, and a context that names it in errors."""
    found: Any = document.content
    for key in path.split("."):
        found = found.get(key) if isinstance(found, dict) else None
    if not isinstance(found or [], list):
        raise LineError(document.locate(path), f"{path} must be a list")
    for index, entry in enumerate(found or []):
        line = document.locate(field := f"{path}.{index}")
        yield entry, line, at_line(line, field)


def left_out(entry: Any, known: Collection[str], place: str) -> list[Message]:
    """A warning for each key that is not `known`, since it may be a misspelt one that matters."""
    others = [str(key) for key in entry if key not in known] if isinstance(entry, dict) else []
    return [
        space_file_warnings.UNKNOWN_KEY(key=key, place=place, hint=suggestion(key, known) or ".")
        for key in others
    ]


def field_of(entry: Any, key: str, kind: Any) -> Any:
    if not isinstance(entry, dict) or key not in entry:
        raise ValueError(f"{key!r} is missing; add it")
    if not isinstance(entry[key], kind):
        wanted = {str: "text", list: "a list"}.get(kind, "a number")
        raise ValueError(f"{key!r} must be {wanted}")
    return entry[key]
