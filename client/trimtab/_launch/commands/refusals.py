"""Refuses a command that cannot work, before anything is started or stored."""

import os
import re
import shutil
from collections import Counter
from collections.abc import Collection, Iterable

from trimtab_protocol.errors import InputError
from trimtab_protocol.schemas import Definition, suggestion
from trimtab_workers.objectives.commands.arguments import is_code
from trimtab_workers.objectives.commands.placeholders import names_in
from trimtab_workers.objectives.commands.recipe import Recipe


def require_sense(recipe: Recipe, definition: Definition) -> None:
    if not recipe.command:
        raise InputError("command: there is nothing to run; put the program after --")
    try:
        _ = recipe.pattern
    except re.error as error:
        raise InputError(f"metric: {error}; write a pattern like 'time: (\\S+)'") from None
    _require_sound_progress(recipe.progress)
    if recipe.inputs and "input" in recipe.names:
        raise InputError("space.input: {input} stands for the run's input; rename the parameter")
    known = {*recipe.names, "scratch", "args"}
    if recipe.sizes:
        known.add("size")
    elif "size" not in known:
        _refuse_size_without_sizes(recipe)
    if recipe.switches:
        known.add("flags")
    if recipe.inputs:
        known.add("input")
    texts = recipe.texts_with_templates
    unused = known - {"scratch", "args"} - {name for text in texts for name in names_in(text)}
    _refuse_misspelt("the command", recipe.texts, known, unused)
    if recipe.sizes:
        _require_sound_sizes(recipe)
    conditions = {name: each.when for name, each in definition.space.items()}
    for step in recipe.steps:
        for word in (word for index, word in enumerate(step) if is_code(step, index)):
            if name := next(filter(conditions.get, names_in(word)), None):
                raise InputError(
                    f"the command's code names {{{name}}}, which has no value in some settings; "
                    f"pass it as an argument, or read it from {recipe.variables[name]}"
                )
    _require_sound_templates(recipe, definition, known, unused)


def _require_sound_sizes(recipe: Recipe) -> None:
    if "size" in recipe.names:
        raise InputError("space.size: {size} stands for the run's size; rename the parameter")
    texts = recipe.texts_with_templates
    mentions = " ".join([*texts, *recipe.scripts([*recipe.prepare, *recipe.command])])
    if not any("size" in names_in(text) for text in texts) and "TRIMTAB_SIZE" not in mentions:
        raise InputError(
            "sizes: the command has no {size}, so every size would do the same work; write "
            "{size} where the program takes it"
        )


def _refuse_size_without_sizes(recipe: Recipe) -> None:
    # In code with a variable of that name, the braces are the language's own, as in an f-string.
    code = (word for step in recipe.steps for at, word in enumerate(step) if is_code(step, at))
    own = {word for word in code if re.search(r"\bsize\b", word.replace("{size}", ""))}
    if any("size" in names_in(text) for text in recipe.texts_with_templates if text not in own):
        raise InputError(
            "the command names {size}, but the study has no sizes; give them, as in --sizes "
            "80,200,700, or add the parameter with --param. For plain braces, write {{size}}"
        )


def _require_sound_progress(text: str | None) -> None:
    example = r"write a pattern like 'epoch (\d+) loss (\S+)'"
    try:
        pattern = re.compile(text or "(.)")
    except re.error as error:
        raise InputError(f"progress: {error}; {example}") from None
    if "value" not in pattern.groupindex and pattern.groups not in (1, 2):
        raise InputError(
            f"progress: it needs a group for the value, after one for the step; {example}"
        )


def _require_sound_templates(
    recipe: Recipe, definition: Definition, known: set[str], unused: set[str]
) -> None:
    for target, count in Counter(template.target for template in recipe.templates).items():
        if count > 1:
            raise InputError(f"template: {count} of them write {target}; give each its own name")
    for template in recipe.templates:
        for number, line in enumerate(template.lines, 1):
            if "{" not in line:
                continue
            place = f"{template.source}, line {number},"
            # Here a word in braces on a line of its own is more likely the file's own syntax.
            _refuse_misspelt(place, [f"{line} "], known, unused)
            named = {n: definition.space[n].when for n in names_in(line) if n in definition.space}
            for name, when in named.items():
                if other := next((n for n, w in named.items() if when and w != when), None):
                    raise InputError(
                        f"{place} names {{{name}}}, so it is left out while {name} is inactive, "
                        f"and {{{other}}} would go with it; give each a line of its own"
                    )


def _refuse_misspelt(
    where: str, texts: Iterable[str], names: Collection[str], unused: Collection[str]
) -> None:
    """Refuse an unknown name in braces if it is close to an unused one, or stands alone."""
    for text in texts:
        for name in names_in(text):
            hint = name not in names and name.isidentifier() and suggestion(name, unused)
            if hint or (name not in names and name.isidentifier() and text == f"{{{name}}}"):
                option = "--flag" if name == "flags" else "--param"
                raise InputError(
                    f"{where} names {{{name}}}, which is not a parameter"
                    f"{hint or f'; add it with {option}.'} For plain braces, write {{{{{name}}}}}"
                )


def require_programs(recipe: Recipe) -> None:
    """Each step's program must exist, unless the prepare step may build it."""
    for step in [recipe.prepare] if recipe.prepare else [recipe.command, recipe.check]:
        if step and (remedy := _why_unrunnable(step[0], recipe.folder or "")):
            raise InputError(f"cannot run {step[0]!r}; {remedy}")


def _why_unrunnable(program: str, folder: str) -> str | None:
    local = os.path.join(folder, program)
    if shutil.which(local if os.sep in program else program):
        return None
    if os.path.isfile(local):
        return "make it executable" if os.sep in program else f"write ./{program}"
    if re.match(r"\w+=", program):
        return "set variables with --env"
    if " " in program:
        return "no shell splits it, so write the program and its arguments without quotes"
    return None if "{" in program else "check its path"
