"""A family of inputs from a pattern, a folder, a list file such as irace's, or plain words."""

import glob
import os
import re
import shlex
from collections.abc import Iterator, Sequence
from pathlib import Path

from trimtab._io.text import read_text
from trimtab_protocol.errors import InputError

_LIST_ENDINGS = ("", ".txt", ".list", ".lst")
_LARGEST_LIST = 2**24
# To tell a list of files from other text, the first 20 entries within 65,536 characters are read.
_SAMPLED, _GLANCE = 20, 2**16
_COMMENT = re.compile(r"(^|\s)#.*")


def find_inputs(given: object, folder: Path = Path(), key: str = "inputs") -> list[str]:
    """The names of the inputs. A file's name is its path as seen from `folder`.

    A single text is a pattern, a folder, a list file, or words with commas between. In a list,
    each item is a pattern or an input itself.
    """
    if isinstance(given, str | os.PathLike):
        names = _from_one(os.path.expanduser(os.fspath(given)), folder, key)
    elif isinstance(given, Sequence) and all(map(_is_name, given)):
        texts = (os.path.expanduser(str(each)) for each in given)
        names = [name for text in texts for name in _matches(text, folder, key) or [text]]
    else:
        raise InputError(f"{key}: give a pattern, a folder, a list file, or a list of names")
    if not names:
        raise InputError(f"{key}: {given} holds no input")
    is_there = {name: _names_a_file(name, folder) for name in names}
    missing = [name for name in names if not is_there[name]]
    if missing and any(is_there.values()):
        raise InputError(f"{key}: there is no file {missing[0]}; check its path")
    for name in names:
        if name != name.encode(errors="replace").decode():
            raise InputError(f"{key}: the name {name!a} is not valid Unicode; rename the file")
    return list(dict.fromkeys(names))


def refuse_lists_among(given: Sequence[str]) -> None:
    """Refuse a list file among several inputs, where it would be run as one input itself."""
    folders = [text for text in given if os.path.isdir(text)]
    for text in given:
        if Path(text).suffix.lower() in _LIST_ENDINGS and _lists_files(text, folders):
            raise InputError(
                f"inputs: {text} lists inputs, but each use of a repeated --inputs is one input "
                "or a pattern. Give --inputs once, with one list of paths that include their folder"
            )


def _lists_files(text: str, folders: Sequence[str]) -> bool:
    if not os.path.isfile(text):
        return False
    try:
        with open(text, encoding="utf-8-sig", errors="replace") as file:
            entries = _entries(file.read(_GLANCE))[:_SAMPLED]
    except OSError:
        return False
    homes = [Path(home) for home in (".", os.path.dirname(text), *folders)]
    return bool(entries) and all(
        any(_exists(words_of(entry, home)[0], home) for home in homes) for entry in entries
    )


def words_of(name: str, folder: Path) -> list[str]:
    """An input's words: its file, and any arguments that follow it on a line of a list file."""
    try:
        return [name] if _exists(name, folder) else shlex.split(name) or [name]
    except ValueError:
        return [name]


def _names_a_file(name: str, folder: Path) -> bool:
    """Whether the name starts with a file. Arguments or a matrix's `:options` may follow."""
    paths = words_of(name, folder)[0], name.partition(":")[0] or name
    return any(_exists(path, folder) for path in paths)


def _is_name(given: object) -> bool:
    return isinstance(given, Path) or type(given) in (str, int, float)


def _from_one(text: str, folder: Path, key: str) -> list[str]:
    if matches := _matches(text, folder, key):
        return matches
    if os.path.isdir(folder / text):
        inside = glob.glob(os.path.join(glob.escape(text), "**"), root_dir=folder, recursive=True)
        return sorted(name for name in inside if (folder / name).is_file())
    if _exists(text, folder):
        return list(_listed(text, folder, key))
    if "," in text:
        return [word.strip() for word in text.split(",") if word.strip()]
    raise InputError(f"{key}: there is no file or folder {text}; check its path")


def _matches(text: str, folder: Path, key: str) -> list[str]:
    """The files that match the text, or an empty list if it is not a pattern."""
    if not glob.has_magic(text) or _exists(text, folder):
        return []
    for pattern in dict.fromkeys([text, text.partition(":")[0]]):
        if matches := sorted(glob.glob(pattern, root_dir=folder, recursive=True)):
            files = [name for name in matches if (folder / name).is_file()] or matches
            return [name + text.removeprefix(pattern) for name in files]
    raise InputError(f"{key}: no file matches {text}; check the pattern and the working folder")


def _listed(text: str, folder: Path, key: str) -> Iterator[str]:
    """The inputs in a list file, whose paths start from its own folder or the working one."""
    path, home = folder / text, os.path.dirname(text)
    is_one = InputError(
        f"{key}: {text} is one input, and not a list of them. Put a pattern in quotes, so that "
        "the shell leaves it whole"
    )
    if path.stat().st_size > _LARGEST_LIST:
        raise is_one
    try:
        entries = _entries(read_text(path))
    except InputError:
        if path.suffix.lower() in _LIST_ENDINGS:
            raise
        raise is_one from None
    names = [_placed(entry, home, folder) for entry in entries]
    has_files = any(_exists(words_of(name, folder)[0], folder) for name in names[:_SAMPLED])
    if not has_files and path.suffix.lower() not in _LIST_ENDINGS:
        raise is_one
    if not has_files and any(re.search(r"/|\.[A-Za-z]\w*$", entry.split()[0]) for entry in entries):
        raise InputError(
            f"{key}: {text} lists {names[0]:.200}, which is neither beside it nor here. Put its "
            "folder before each name, or move the list into that folder"
        )
    yield from names


def _entries(text: str) -> list[str]:
    return [entry for line in text.split("\n") if (entry := _COMMENT.sub("", line).strip())]


def _placed(entry: str, home: str, folder: Path) -> str:
    for words in ([entry], words_of(entry, folder)):
        for first in dict.fromkeys([words[0], words[0].replace("\\", "/")]):
            for path in (os.path.join(home, first), first):
                if _exists(path := os.path.normpath(os.path.expanduser(path)), folder):
                    return shlex.join([path, *words[1:]]) if words[1:] else path
    return entry


def _exists(name: str, folder: Path) -> bool:
    return os.path.exists(os.path.join(folder, name))
