"""All that decides what a command measures, beyond its own words, as short digests."""

import hashlib
import os
import re
import shutil
from collections.abc import Iterator, Mapping, Sequence
from itertools import islice
from pathlib import Path

from trimtab._launch.changes import FILE
from trimtab._launch.spec import Fingerprint
from trimtab_protocol.schemas import Definition, ListedParameter, Size, printable
from trimtab_workers.caller.digest import digest
from trimtab_workers.objectives.commands.placeholders import Filler, names_in, spelt
from trimtab_workers.objectives.commands.recipe import SEPARATORS, Recipe

_MOST_FILES = 100
# Only this many bytes are read at each end of a file, so that a huge one does not delay the start.
_SAMPLE, _INPUT_SAMPLE = 2**26, 2**16
_WRITTEN = re.compile(r"(?:>|(?<!\S)(?:-o|--output|tee)[ =]) *([^\s;&|)>]+)")


def fingerprint(recipe: Recipe, definition: Definition) -> Fingerprint:
    stdin = recipe.stdin or ""
    parts: dict[str, object] = {
        "--prepare": list(recipe.prepare),
        "--check": list(recipe.check),
        "--metric": recipe.metric,
        "--flag": {name: tuple(switch) for name, switch in recipe.switches.items()},
        "--ok-status": set(recipe.ok_status),
        "--same-output": recipe.same_output_as is not None and recipe.compares_printed,
        "--stdin": _content(Path(stdin)) if os.path.isfile(stdin) else stdin,
        **{f"--env {name}": text for name, text in recipe.env.items()},
        **{f"--template {each.target}": each.text for each in recipe.templates},
    }
    if recipe.same_files:
        parts["--same-file"] = list(recipe.same_files)
    if any(recipe.tolerance):
        parts["--tolerance"] = tuple(recipe.tolerance)
    if recipe.spellings:
        parts["the switches in --space"] = dict(recipe.spellings)
    if recipe.inputs:
        paths = {n: Path(recipe.folder or "", words[0]) for n, words in recipe.inputs.items()}
        parts["the inputs"] = {
            n: _content(p, _INPUT_SAMPLE) for n, p in sorted(paths.items()) if os.path.isfile(p)
        }
    files = dict(islice(_files(recipe, definition.space), _MOST_FILES))
    parts |= {part: _content(Path(path)) for part, path in files.items()}
    # Only a prepare step writes programs.
    outputs = {
        p: path for p, path in files.items() if recipe.prepare or not os.access(path, os.X_OK)
    }
    return Fingerprint({printable(part): digest(value) for part, value in parts.items()}, outputs)


def checks_in(digests: Mapping[str, object]) -> list[str]:
    """The options that checked each run's answer, told from a fingerprint alone."""
    unused = {"--check": digest([]), "--same-output": digest(False), "--same-file": None}
    return [part for part, blank in unused.items() if digests.get(part, blank) != blank]


def program_files(recipe: Recipe) -> Fingerprint:
    """The fingerprint of the files alone, for a command with no other step and no placeholder."""
    files = dict(islice(_files(recipe, {}), _MOST_FILES))
    outputs = {part: path for part, path in files.items() if not os.access(path, os.X_OK)}
    return Fingerprint({part: digest(_content(Path(p))) for part, p in files.items()}, outputs)


def _files(recipe: Recipe, space: Mapping[str, object]) -> Iterator[tuple[str, str]]:
    """The programs and files that the recipe names, also within a script or after an = sign."""
    steps = (*recipe.steps, list(recipe.env.values()))
    written = {name for step in steps for name in _WRITTEN.findall(" ".join(step))}
    words = (word for step in steps for word in step)
    parts = (part for word in words for part in (word, *SEPARATORS.split(word)) if part)
    names = (name for part in parts for name in _with_each_choice(part, space, recipe.sizes))
    for name in (name for name in dict.fromkeys(names) if name and name not in written):
        if os.path.isfile(path := os.path.join(recipe.folder or "", name)):
            if not os.path.realpath(path).startswith(("/proc/", "/sys/", "/dev/")):
                yield printable(FILE + name), path
        elif os.sep not in name and (program := shutil.which(name)):
            yield printable(FILE + name), program


def _with_each_choice(word: str, space: Mapping[str, object], sizes: Sequence[Size]) -> list[str]:
    for name in names_in(word)[:1]:
        if isinstance(parameter := space.get(name), ListedParameter):
            return [Filler({name: spelt(v)}).text(word) for v in parameter.values[:_MOST_FILES]]
        if name == "size" and sizes:
            return [Filler({name: spelt(size)}).text(word) for size in sizes]
    return [word]


def _content(path: Path, sample: int = _SAMPLE) -> str:
    try:
        with path.open("rb") as file:
            size = os.fstat(file.fileno()).st_size
            content = hashlib.sha256(file.read(sample))
            file.seek(max(file.tell(), size - sample))
            content.update(file.read(sample))
    except OSError:
        return ""
    return f"{size} {content.hexdigest()}"
