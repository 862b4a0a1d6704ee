"""Warnings, found before any run, that a command will not do what its owner meant."""

import os
import re
import shlex
from collections.abc import Iterator
from dataclasses import replace

from trimtab._launch.commands.standard_input import has_unread_input
from trimtab._launch.resources import Resources
from trimtab._launch.spec import is_measured
from trimtab_protocol.schemas import Definition, ListedParameter
from trimtab_protocol.warnings import commands as command_warnings
from trimtab_protocol.warnings import cores
from trimtab_protocol.warnings.base import Message
from trimtab_workers.allotment import MPI_LAUNCHER, THREAD_VARIABLES
from trimtab_workers.objectives.commands import arguments
from trimtab_workers.objectives.commands.placeholders import names_in
from trimtab_workers.objectives.commands.recipe import Recipe
from trimtab_workers.objectives.commands.variables import usual_variable
from trimtab_workers.pool.cpus import usable_cores

_RANKS = ("-n", "-np", "--np", "--n", "-c")
# This matches {{.Name}}, {{json .State}}, {{ name }} and {{name|upper}}, but not {{print $1}}.
_TEMPLATE = re.compile(
    r"(?<!\{)\{\{(-? ?(?:\w+ )?\$?\.[\w. |]*| [\w.]+(?: ?\|[^{}]*)? |\w+[.|][\w.|]+)-?\}\}"
)


def warnings_about(
    recipe: Recipe, definition: Definition, resources: Resources, *, is_old: bool = False
) -> list[Message]:
    """With `is_old`, trimtab itself has doubled the braces, to keep a stored study's meaning."""
    found = [*_unreached(recipe), *_empty_choices(recipe, definition), *_shared_variables(recipe)]
    found += [*_risky_omissions(recipe, definition), *(() if is_old else _doubled_braces(recipe))]
    cpus = resources.cpus_per_trial
    if cpus is None:
        # A timed study gives its trials the cores that they ask for, as far as there are any.
        may_get_more = resources.is_local and is_measured(definition)
        cpus = max(1, usable_cores() // (resources.workers or 1)) if may_get_more else 1
    if isinstance(cpus, int):
        found += _too_parallel(recipe, definition, cpus)
    if recipe.switches and definition.baseline is None:
        found.append(command_warnings.NO_BASELINE())
    if recipe.progress and definition.also:
        found.append(command_warnings.PROGRESS_UNUSED())
    if not recipe.stdin and has_unread_input():
        found.append(command_warnings.UNREAD_INPUT())
    return found


def _unreached(recipe: Recipe) -> Iterator[Message]:
    reached = recipe.reached_through(recipe.texts_with_templates)
    valued = [name for name in recipe.names if name not in recipe.switches]
    unused = [name for name in valued if name not in reached]
    if len(unused) > 1 and unused == valued:
        yield command_warnings.NO_PLACEHOLDERS(
            parameter=unused[0], variable=recipe.variables[unused[0]]
        )
    else:
        for name in unused:
            yield command_warnings.UNUSED_PARAMETER(parameter=name, variable=recipe.variables[name])
    if recipe.switches.keys() - reached:
        yield command_warnings.UNUSED_SWITCHES()
    texts = "\n".join(recipe.texts_with_templates)
    mentions = " ".join([texts, *recipe.scripts([*recipe.prepare, *recipe.command])])
    if recipe.inputs and "{input}" not in texts and "TRIMTAB_INPUT" not in mentions:
        yield command_warnings.UNUSED_INPUT()
    if "{input}" in texts and not recipe.inputs and "input" not in recipe.names:
        yield command_warnings.NO_INPUTS()
    for template in recipe.templates:
        first = re.escape(template.target.partition("/")[0])
        if not re.search(rf"(\{{scratch\}}|TRIMTAB_SCRATCH\}}?)(/{first}|(?![}}\"']*/\w))", texts):
            yield command_warnings.UNUSED_TEMPLATE(file=template.target)


def _doubled_braces(recipe: Recipe) -> Iterator[Message]:
    texts = "\n".join(recipe.texts_with_templates)
    for found in _TEMPLATE.finditer(texts):
        if found[1] not in recipe.names:
            yield command_warnings.TEMPLATE_BRACES(
                written=found[0], passed=found[0][1:-1], escaped="{{" + found[0] + "}}"
            )
            break
    for name in recipe.names:
        if re.search(rf"(?<!\{{)\{{\{{{re.escape(name)}\}}\}}", texts):
            yield command_warnings.DOUBLED_BRACES(name=name)


def _empty_choices(recipe: Recipe, definition: Definition) -> Iterator[Message]:
    for name, each in definition.space.items():
        has_empty = isinstance(each, ListedParameter) and "" in each.values
        if has_empty and f"{{{name}}}" in (*recipe.command, *recipe.prepare, *recipe.check):
            yield command_warnings.EMPTY_CHOICE(parameter=name)


def _shared_variables(recipe: Recipe) -> Iterator[Message]:
    groups: dict[str, list[str]] = {}
    for name in recipe.names:
        groups.setdefault(usual_variable(name), []).append(name)
    for variable, names in groups.items():
        if len(names) > 1 and not recipe.switches.keys() >= set(names):
            own = ", and ".join(f"{name} is in {recipe.variables[name]}" for name in names)
            yield command_warnings.SHARED_VARIABLE(
                parameters=" and ".join(names), variable=variable, their_own_variables=own
            )


def _risky_omissions(recipe: Recipe, definition: Definition) -> Iterator[Message]:
    everything = recipe.filler(dict.fromkeys(recipe.names, True), "")
    for name, when in ((name, each.when) for name, each in definition.space.items() if each.when):
        alike = {other for other, each in definition.space.items() if each.when == when}
        values = {key: text for key, text in everything.values.items() if key not in alike}
        filler = replace(everything, values=values, inactive=alike)
        steps = (*recipe.steps, *([v] for v in recipe.env.values()))
        for words in (each for step in steps for each in arguments.word_lists(step, filler)):
            for index, word in enumerate(words):
                if name not in names_in(word) or not arguments.is_left_out(words, index, filler):
                    continue
                quoted = shlex.quote(word)
                if others := [n for n in names_in(word) if n in recipe.names and n not in alike]:
                    yield command_warnings.OMITS_ANOTHER(
                        parameter=name, argument=quoted, other=others[0]
                    )
                elif len(word.split()) > 2 or ";" in word:
                    yield command_warnings.OMITS_MUCH(parameter=name, argument=quoted)
                elif arguments.keeps_doubtful_flag(words, index, filler):
                    yield command_warnings.KEEPS_FLAG(
                        parameter=name, argument=quoted, flag=words[index - 1]
                    )


def most_cores_named(recipe: Recipe, definition: Definition) -> int:
    """The most threads or ranks that the command asks for in any setting."""
    return max([1, *_counts(recipe, definition).values()])


def _too_parallel(recipe: Recipe, definition: Definition, cpus: int) -> Iterator[Message]:
    for source, most in _counts(recipe, definition).items():
        if most > cpus:
            kind = "threads" if source in THREAD_VARIABLES else "ranks"
            has = f"{cpus} core{'s' if cpus > 1 else ''}"
            yield cores.TOO_PARALLEL(source=source, count=most, threads_or_ranks=kind, cores=has)


def _counts(recipe: Recipe, definition: Definition) -> dict[str, int]:
    """The largest count that each thread variable and each MPI launcher is given."""
    words = [part for word in recipe.command for part in word.split()]
    counts = {name: text for name, text in recipe.env.items() if name in THREAD_VARIABLES}
    counts |= {
        w.partition("=")[0]: w.partition("=")[2] for w in words if w.startswith(THREAD_VARIABLES)
    }
    for at, word in enumerate(words):
        if MPI_LAUNCHER.fullmatch(os.path.basename(word)):
            pairs = zip(words[at + 1 :], words[at + 2 :], strict=False)
            counts[word] = next((count for flag, count in pairs if flag in _RANKS), "")
    return {source: _largest(text, definition) for source, text in counts.items()}


def _largest(text: str, definition: Definition) -> int:
    if found := re.fullmatch(r"\d+", text):
        return int(found[0])
    if text == "{size}" and definition.sizes:
        return size if isinstance(size := definition.real_size, int) else 0
    if (parameter := definition.space.get(text[1:-1])) is None:
        return 0
    values = parameter.values if isinstance(parameter, ListedParameter) else [parameter.high]
    return max((int(value) for value in values if isinstance(value, int | float)), default=0)
