"""What a command brings to a study, from the command line or from a study file."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from trimtab._io.input_lists import words_of
from trimtab._io.study_files.objectives import Command
from trimtab._launch.commands import refusals
from trimtab._launch.commands.command_line import LineRecord, flag_like
from trimtab._launch.commands.fingerprint import fingerprint
from trimtab._launch.commands.standard_input import input_file, is_copy
from trimtab._launch.commands.warnings import most_cores_named, warnings_about
from trimtab._launch.inputs import with_found_inputs
from trimtab._launch.resources import Resources
from trimtab._launch.spec import Asked, ByHand, Subject
from trimtab._sdk.definition import Keys
from trimtab_protocol.errors import InputError
from trimtab_protocol.schemas import Definition, Params, printable, validated
from trimtab_service.errors import Invalid
from trimtab_service.space.space import Space
from trimtab_workers.allotment import bytes_in
from trimtab_workers.objectives.commands.checks import named_files
from trimtab_workers.objectives.commands.command import CommandObjective
from trimtab_workers.objectives.commands.pasted import PastedLine
from trimtab_workers.objectives.commands.placeholders import Filler, spelt
from trimtab_workers.objectives.commands.recipe import Recipe
from trimtab_workers.objectives.commands.script import script_for
from trimtab_workers.objectives.commands.switches import Switch, switches_from
from trimtab_workers.objectives.commands.templates import Template
from trimtab_workers.objectives.outputs import Tolerance

_TRIALS = 100
_CACHE_SIZE = "1G"
_SWITCH = {"type": "choice", "values": [False, True]}


def command_study(
    options: Command,
    asked: Asked,
    folder: Path | None = None,
    spellings: Mapping[str, str] | None = None,
    stored: Definition | None = None,
) -> tuple[Asked, Subject]:
    """What was asked for, with the switches added to its space, and the command's subject.

    `folder` is where the command runs, and `spellings` are those of a space file. The braces of
    the command mean what they did for the `stored` study, if there is one.
    """
    switches, keys = _with_switches(options, with_found_inputs(asked.keys, folder or Path()))
    definition, resources = validated(Definition, {"goal": "fastest"} | keys), asked.resources
    given, is_old = options, stored is not None and has_single_braces(stored)
    if is_old:
        options = _with_braces_doubled(options, [*definition.space, "scratch"])
    recipe = Recipe(
        command=options.command,
        names=list(definition.space),
        prepare=options.prepare,
        check=options.check,
        metric=options.metric,
        env=options.env,
        warm_up=options.warm_up,
        folder=str(folder) if folder else None,
        switches=switches,
        spellings=spellings or {},
        flag_like={*flag_like(definition), *switches},
        templates=[Template.read(given, folder or Path()) for given in options.templates],
        stdin=input_file(options.stdin, folder or Path(), runs_here=not resources.ray),
        ok_status=options.ok_status,
        same_output_as=_baseline(definition, options),
        compares_printed=options.same_output,
        same_files=options.same_file,
        tolerance=_tolerance(options),
        build_cache=_cache_size(options),
        inputs={name: words_of(name, folder or Path()) for name in definition.inputs},
        progress=options.progress,
        sizes=definition.sizes,
    )
    refusals.require_sense(recipe, definition)
    if not resources.ray:
        refusals.require_programs(recipe)
    is_timed = keys.get("goal", "fastest") == "fastest" and not options.metric
    # No worker runs a command that it finds in a study. The record only serves to print answers.
    record: Keys = {"name": "command", "command": list(map(printable, given.command))}
    record |= {"flags": list(map(printable, options.flags))} if switches else {}
    record |= {"spellings": dict(spellings)} if spellings else {}
    if folder and folder.resolve() != Path.cwd():
        record["folder"] = printable(str(folder.resolve()))
    # Input that was piped in has to be piped in again.
    is_piped, threads = is_copy(recipe.stdin), _threads(recipe, resources)
    by_hand = replace(recipe, stdin=None) if is_piped else recipe
    record["by_hand"] = LineRecord.of(by_hand, threads, is_piped).model_dump(exclude_defaults=True)
    defaults: Keys = {
        "goal": "fastest",
        "unit": "s" if is_timed else None,
        "budget": {"trials": _TRIALS},
        "objective": record,
    }
    if recipe.build_cache:
        defaults["build_parameters"] = recipe.build_parameters
    if any("{scratch}" not in path for path in options.same_file):
        resources = _one_at_a_time(resources)
    cores = most_cores_named(recipe, definition)

    def resumed(study: Definition) -> Subject | None:
        if not has_single_braces(study):
            return None
        # Input from a pipe can be read only once.
        same = given.model_copy(update={"stdin": recipe.stdin})
        return command_study(same, asked, folder, spellings, study)[1]

    subject = Subject(
        "command",
        CommandObjective(recipe),
        defaults,
        warnings=partial(warnings_about, recipe, definition, resources, is_old=is_old),
        fingerprint=partial(fingerprint, recipe, definition),
        script=partial(script_for, by_hand, variables=threads),
        checked=_checks_in_words(recipe),
        by_hand=ByHand(
            partial(PastedLine, recipe, threads),
            is_checked=bool(recipe.check) or recipe.same_output_as is not None,
            warms_up=recipe.warm_up,
            cores=cores,
            folder=folder or Path(),
            needs_baseline=recipe.same_output_as is not None,
            prepares=bool(recipe.prepare),
            results=_result_paths(recipe, folder or Path()),
        ),
        # Only the baseline's run can judge an output, or say what a reported cost is in seconds.
        baseline_first=recipe.same_output_as is not None or bool(recipe.metric),
        resumed=resumed,
    )
    return replace(asked, keys=keys, resources=resources), subject


def has_single_braces(study: Definition) -> bool:
    """Whether it is a study of the first release, which passed doubled braces as they stood."""
    record = study.objective
    return bool(record and record.name == "command" and record.arguments.keys() == {"command"})


def _with_braces_doubled(options: Command, names: Sequence[str]) -> Command:
    """Today's spelling of a command in which only the placeholders of these names were special."""
    placeholder = "|".join(rf"(?<!\$)\{{{re.escape(name)}\}}" for name in names)

    def doubled(text: str) -> str:
        return re.sub(rf"({placeholder})|[{{}}]", lambda found: found[1] or 2 * found[0], text)

    steps = {
        key: list(map(doubled, getattr(options, key))) for key in ("command", "prepare", "check")
    }
    env = {name: doubled(text) for name, text in options.env.items()}
    return options.model_copy(update={**steps, "env": env})


def _one_at_a_time(resources: Resources) -> Resources:
    """Trials that write the same file would be judged by each other's results."""
    if (resources.workers or 1) > 1:
        raise InputError(
            "same_file: several workers would write this one file at once; have the program "
            "write it in {scratch}, or drop --workers"
        )
    return replace(resources, workers=1)


def _result_paths(recipe: Recipe, folder: Path) -> list[Path]:
    """Those at the real size. Another placeholder is filled only when a run is made."""
    real = {"size": spelt(recipe.sizes[-1])} if recipe.sizes else {}
    names = map(Filler(real).text, named_files(recipe))
    return [(folder / name).absolute() for name in names if "{" not in name]


def _checks_in_words(recipe: Recipe) -> str:
    compared = ["output"] if recipe.same_output_as is not None and recipe.compares_printed else []
    compared += map(printable, recipe.same_files)
    parts = [f"matched the baseline's {' and '.join(compared)}"] if compared else []
    if compared and any(recipe.tolerance):
        parts[0] += f" to within {' or '.join(f'{each:g}' for each in recipe.tolerance if each)}"
    if recipe.check:
        parts.append("passed --check")
    if parts:
        return f"Each of its runs has {', and '.join(parts)}."
    return "Its result was not checked; --same-output, --same-file or --check would do that."


def _threads(recipe: Recipe, resources: Resources) -> dict[str, str]:
    """The variables that hold a run by hand to as many threads as its trials had."""
    cpus = resources.cpus_per_trial
    is_limited = cpus not in (None, 1, "all") and not recipe.starts_mpi
    return {"OMP_NUM_THREADS": str(cpus)} if is_limited else {}


def declared_switches(flags: Sequence[str], space: Keys) -> Keys:
    """The parameters that these switches add to a space."""
    return {name: _SWITCH for name in _switches(flags, space) if name not in space}


def _switches(flags: Sequence[str], space: Keys) -> dict[str, Switch]:
    # A study file may declare a switch's parameter itself, to give it a condition.
    return switches_from(flags, [name for name, each in space.items() if not _is_switch(each)])


def _with_switches(options: Command, keys: Keys) -> tuple[dict[str, Switch], Keys]:
    space, baseline = keys.get("space", {}), keys.get("baseline")
    if not options.flags or not isinstance(space, dict):
        return {}, keys
    switches = _switches(options.flags, space)
    keys = keys | {"space": space | declared_switches(options.flags, space)}
    if isinstance(baseline, dict) or space.keys() <= switches.keys():
        keys["baseline"] = dict.fromkeys(switches, False) | (baseline or {})
    return switches, keys


def _is_switch(parameter: object) -> bool:
    values = parameter.get("values") if isinstance(parameter, dict) else None
    return isinstance(values, list) and all(isinstance(value, bool) for value in values)


def _tolerance(options: Command) -> Tolerance:
    for key in ("tolerance", "abs_tolerance"):
        if (given := getattr(options, key)) is None:
            continue
        if not (options.same_output or options.same_file):
            raise InputError(f"{key}: nothing is compared; add --same-output or --same-file")
        if not 0 <= given < (1 if key == "tolerance" else math.inf):
            raise InputError(f"{key}: {given:g} is no usable tolerance; write it like 1e-6")
    return Tolerance(options.tolerance or 0.0, options.abs_tolerance or 0.0)


def _baseline(definition: Definition, options: Command) -> Params | None:
    """The setting whose result every run must give, if they are compared."""
    if not (options.same_output or options.same_file):
        return None
    if definition.baseline is None:
        key = "same_output" if options.same_output else "same_file"
        raise InputError(f"{key}: there is no baseline to compare with; give one")
    try:
        return Space.of(definition).check(definition.baseline, "baseline")
    except Invalid as error:
        raise InputError(str(error)) from None


def _cache_size(options: Command) -> int | None:
    if not options.cache_builds and options.cache_size is None:
        return None
    if not options.prepare:
        raise InputError("cache_builds: there is no prepare step to build anything; add one")
    return bytes_in("cache_size", options.cache_size or _CACHE_SIZE)
