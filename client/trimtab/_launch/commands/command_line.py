"""The command line that runs a stored study's answer, built from its record of the program."""

import re
import shlex
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from pydantic import BaseModel, ValidationError

from trimtab._io.input_lists import words_of
from trimtab._sdk.errors import can_run_trials
from trimtab_protocol.errors import InputError
from trimtab_protocol.schemas import Definition, ListedParameter, Params, printable
from trimtab_workers.caller.digest import digest
from trimtab_workers.objectives.commands.recipe import Recipe
from trimtab_workers.objectives.commands.script import script_for
from trimtab_workers.objectives.commands.switches import switches_from

_PROGRAMS = ("command", "petsc")
_KINDS = {"command": list, "flags": list, "spellings": dict, "folder": str}


class LineRecord(BaseModel):
    """What a study records besides the command's words, so that any machine can print the line.

    `mentions` are trimtab's variables that the program's scripts read, and `input` has the words
    of the first input. Values of --env and templates may hold secrets, so `withheld` only says
    that there are some.
    """

    prepare: list[str] = []
    stdin: str | None = None
    piped: bool = False
    threads: str | None = None
    mentions: list[str] = []
    input: list[str] = []
    withheld: bool = False

    @classmethod
    def of(cls, recipe: Recipe, variables: Mapping[str, str], is_piped: bool) -> Self:
        if recipe.env or recipe.templates:
            return cls(withheld=True)
        scripts = " ".join(recipe.scripts([*recipe.prepare, *recipe.command]))
        own = {*recipe.variables.values(), "TRIMTAB_INPUT", "TRIMTAB_SIZE", "TRIMTAB_SCRATCH"}
        return cls(
            prepare=list(map(printable, recipe.prepare)),
            stdin=recipe.stdin and printable(recipe.stdin),
            piped=is_piped,
            threads=variables.get("OMP_NUM_THREADS"),
            mentions=sorted(own.intersection(re.findall(r"TRIMTAB_\w+", scripts))),
            input=list(map(printable, next(iter(recipe.inputs.values()), ()))),
        )


@dataclass(frozen=True)
class _Recalled(Recipe):
    """A recipe rebuilt from a record. It uses the stored `mentions`, and never opens a script."""

    mentions: Sequence[str] = ()

    def scripts(self, words: Sequence[str]) -> Iterator[str]:
        return iter(self.mentions)


def recorded(definition: Definition, key: str) -> Any:
    """One field of the program's record, or None if it is malformed: anyone may have written it."""
    objective = definition.objective
    found = objective.arguments.get(key) if objective and objective.name in _PROGRAMS else None
    entries: Any = found.values() if isinstance(found, dict) else found
    is_usual = isinstance(found, _KINDS[key]) and all(isinstance(each, str) for each in entries)
    return found if is_usual else None


def flag_like(definition: Definition) -> set[str]:
    return {
        name
        for name, each in definition.space.items()
        if isinstance(each, ListedParameter)
        and all(re.match(r"-[^\d.]|$", str(value)) for value in each.values)
    }


def recorded_script(definition: Definition, params: Params) -> str | None:
    """The line for a shell in the working folder, or None if the record lacks a part of it."""
    return _script(definition, params, is_here=True) if can_run_trials() else None


def served_script(definition: Definition, params: Params) -> str | None:
    """The line for the dashboard. It depends on neither the service's folder nor its files."""
    line, folder = _script(definition, params, is_here=False), recorded(definition, "folder")
    return f"cd {shlex.quote(folder)} && {line}" if line and folder else line


def _script(definition: Definition, params: Params, *, is_here: bool) -> str | None:
    words, rest = recorded(definition, "command"), _by_hand(definition, is_here=is_here)
    if not words or rest is None or rest.withheld:
        return None
    try:
        switches = switches_from(recorded(definition, "flags") or [], ())
        recipe = _Recalled(
            words,
            list(definition.space),
            prepare=rest.prepare,
            stdin=rest.stdin,
            folder=recorded(definition, "folder") if is_here else None,
            switches=switches,
            spellings=recorded(definition, "spellings") or {},
            flag_like={*flag_like(definition), *switches},
            inputs={name: rest.input or [name] for name in definition.inputs[:1]},
            sizes=definition.sizes,
            mentions=rest.mentions,
        )
        return script_for(recipe, params, {"OMP_NUM_THREADS": rest.threads} if rest.threads else {})
    except (InputError, RecursionError, ValueError):
        return None


def _by_hand(definition: Definition, *, is_here: bool) -> LineRecord | None:
    if (objective := definition.objective) is None:
        return None
    if "by_hand" in objective.arguments:
        try:
            return LineRecord.model_validate(objective.arguments["by_hand"])
        except ValidationError:
            return None
    # An older record has only digests, which can show that there was nothing but the words.
    parts, folder = objective.digests, recorded(definition, "folder")
    is_bare = parts.get("--prepare") == digest([]) and parts.get("--stdin") == digest("")
    if not is_bare or any(part.startswith(("--env", "--template")) for part in parts):
        return None
    if not is_here:
        return None if any(" " in name for name in definition.inputs[:1]) else LineRecord()
    inputs = {name: words_of(name, Path(folder or "")) for name in definition.inputs[:1]}
    words = recorded(definition, "command") or []
    return LineRecord.of(
        Recipe(words, list(definition.space), folder=folder, inputs=inputs), {}, False
    )
