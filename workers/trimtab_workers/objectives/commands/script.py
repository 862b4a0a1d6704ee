"""One setting as lines for a shell, which do by hand what a trial does. Nothing runs them here."""

import os
import re
import shlex
import stat
from collections.abc import Iterator, Mapping, Sequence
from pathlib import PurePath
from typing import Any, NamedTuple

from trimtab_workers.objective import Task
from trimtab_workers.objectives.commands.arguments import fill_command, fill_variable
from trimtab_workers.objectives.commands.placeholders import Filler, spelt
from trimtab_workers.objectives.commands.recipe import Recipe
from trimtab_workers.objectives.commands.templates import Template

# This text stands for the scratch folder until a word has been quoted.
_SCRATCH = "/trimtab-scratch-folder"
_NAME = re.compile(r"[A-Za-z_]\w*", re.ASCII)


class Script(NamedTuple):
    """The lines that write the templates, the prepare step if there is one, and the command.

    All of them find the scratch folder in the shell's variable `scratch`.
    """

    templates: list[str]
    prepare: list[str]
    command: str

    @classmethod
    def of(
        cls,
        recipe: Recipe,
        params: Mapping[str, Any],
        variables: Mapping[str, str],
        task: Task,
    ) -> "Script":
        filler = recipe.filler(params, _SCRATCH, task)
        settings = _settings({**variables, **_variables(recipe, params, filler, task)})
        *prepare, command = (
            _step(settings, fill_command(step, filler))
            for step in (recipe.prepare, recipe.command)
            if step
        )
        if stdin := recipe.stdin and fill_variable(recipe.stdin, filler):
            command += f" < {_quoted(stdin)}"
        lines = [line for each in recipe.templates for line in _written(each, filler)]
        return cls(lines, prepare, command)


def script_for(
    recipe: Recipe, params: Mapping[str, Any], variables: Mapping[str, str] | None = None
) -> str:
    """The shell script that runs one setting, at the real size and on the first input.

    It is one line, unless there are templates to write.
    """
    script = Script.of(recipe, params, variables or {}, recipe.shown_task)
    lines, steps = script.templates, [*script.prepare, script.command]
    is_away = recipe.folder and os.path.realpath(recipe.folder) != os.getcwd()
    first = [f"cd {shlex.quote(os.path.abspath(recipe.folder or ''))}"] if is_away else []
    if lines or any('"$scratch"' in step for step in steps):
        first.append("scratch=$(mktemp -d)")
    if lines:
        return "\n".join([" && ".join(first), *lines, " && ".join(steps)])
    return " && ".join([*first, *steps])


def _variables(
    recipe: Recipe, params: Mapping[str, Any], filler: Filler, task: Task
) -> dict[str, str]:
    """The environment variables that the script must set.

    A parameter that no placeholder names can reach the program only through its variable.
    """
    texts = recipe.texts_with_templates
    mentions = " ".join([*texts, *recipe.scripts([*recipe.prepare, *recipe.command])])
    mentioned, placed = set(re.findall(r"TRIMTAB_\w+", mentions)), recipe.reached_through(texts)
    own = {name: fill_variable(text, filler) for name, text in recipe.env.items()}
    for name, value in params.items():
        if name not in placed or recipe.variables[name] in mentioned:
            own[recipe.variables[name]] = spelt(value)
    if recipe.inputs and ("TRIMTAB_INPUT" in mentioned or "{input}" not in mentions):
        own["TRIMTAB_INPUT"] = task.input
    if task.size is not None and "TRIMTAB_SIZE" in mentioned:
        own["TRIMTAB_SIZE"] = spelt(task.size)
    if "TRIMTAB_SCRATCH" in mentioned:
        own["TRIMTAB_SCRATCH"] = _SCRATCH
    return {name: text for name, text in own.items() if text is not None}


def _settings(variables: Mapping[str, str]) -> list[str]:
    if all(map(_NAME.fullmatch, variables)):
        return [f"{name}={_quoted(text)}" for name, text in variables.items()]
    return ["env", *(_quoted(f"{name}={text}") for name, text in variables.items())]


def _step(settings: Sequence[str], words: Sequence[str]) -> str:
    return " ".join([*settings, *map(_quoted, words)])


def _written(template: Template, filler: Filler) -> Iterator[str]:
    text, target = template.filled(filler), PurePath(_SCRATCH, template.target)
    path = _quoted(str(target))
    if str(target.parent) != _SCRATCH:
        yield f"mkdir -p {_quoted(str(target.parent))}"
    is_plain = re.sub(r"[\n\t]", "", text).isprintable() and template.encoding == "utf-8"
    if is_plain and text.endswith("\n") and _SCRATCH not in text:
        end = "EOF"
        while end in text.split("\n"):
            end += "_"
        yield f"cat > {path} <<'{end}'\n{text}{end}"
    else:
        yield f"printf %b {_quoted(_escaped(template.encoded(text)))} > {path}"
    if template.mode & stat.S_IXUSR:
        yield f"chmod +x {path}"


def _escaped(data: bytes) -> str:
    plain = {*range(32, 127), ord("\n")} - {ord("\\")}
    return "".join(chr(byte) if byte in plain else f"\\0{byte:03o}" for byte in data)


def _quoted(word: str) -> str:
    parts = word.split(_SCRATCH)
    return '"$scratch"'.join(part and shlex.quote(part) for part in parts) or "''"
