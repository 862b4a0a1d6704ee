"""All that decides what a command measures, beyond its own words, as short digests."""

import hashlib
import os
import re
import shutil
from collections.abc import Iterator
from pathlib import Path

from trimtab._launch.changes import FILE
from trimtab._launch.commands.standard_input import COPY_PREFIX
from trimtab_protocol.schemas import printable
from trimtab_workers.caller.digest import digest
from trimtab_workers.objectives.commands.recipe import Recipe

_MOST_FILES = 100
# Of a larger file, this much is read at each end, so that a huge input does not delay the start.
_SAMPLE = 2**26


def fingerprint(recipe: Recipe) -> dict[str, str]:
    stdin = recipe.stdin or ""
    parts = {
        "--prepare": list(recipe.prepare),
        "--check": list(recipe.check),
        "--metric": recipe.metric,
        "--flag": {name: tuple(switch) for name, switch in recipe.switches.items()},
        "--ok-status": set(recipe.ok_status),
        "--same-output": recipe.same_output_as is not None,
        "--stdin": _content(Path(stdin)) if os.path.isfile(stdin) else stdin,
        **{f"--env {name}": text for name, text in recipe.env.items()},
        **{f"--template {each.target}": each.text for each in recipe.templates},
    }
    files = [path for path in dict.fromkeys(_files(recipe)) if COPY_PREFIX not in path]
    parts |= {FILE + path: _content(Path(path)) for path in files[:_MOST_FILES]}
    return {printable(part): digest(value) for part, value in parts.items()}


def _files(recipe: Recipe) -> Iterator[str]:
    """The programs and files that its words name, also within a script or after an = sign."""
    steps = (recipe.command, recipe.prepare, recipe.check, list(recipe.env.values()))
    for word in (word for step in steps for word in step):
        for part in filter(None, (word, *re.split(r"""[\s;&|()<>=,:@'"]+""", word))):
            local = os.path.relpath(os.path.join(recipe.folder or "", part))
            if os.path.isfile(local):
                if not os.path.realpath(local).startswith(("/proc/", "/sys/", "/dev/")):
                    yield part if os.path.isabs(part) else local
            elif os.sep not in part and (program := shutil.which(part)):
                yield program


def _content(path: Path) -> str:
    try:
        with path.open("rb") as file:
            size = os.fstat(file.fileno()).st_size
            content = hashlib.sha256(file.read(_SAMPLE))
            file.seek(max(file.tell(), size - _SAMPLE))
            content.update(file.read(_SAMPLE))
    except OSError:
        return ""
    return f"{size} {content.hexdigest()}"
