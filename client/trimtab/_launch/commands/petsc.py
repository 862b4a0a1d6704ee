"""Builds the study of a PETSc program, which first has to be run to survey its solver."""

import pickle
import sys
import tempfile
import time
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from trimtab._io.input_lists import words_of
from trimtab._io.study_files.objectives import Petsc
from trimtab._launch.commands import refusals
from trimtab._launch.commands.fingerprint import program_files
from trimtab._launch.inputs import tasks_of, with_found_inputs
from trimtab._launch.ranges import with_ranges
from trimtab._launch.resources import Resources
from trimtab._launch.spec import Asked, ByHand, Subject
from trimtab._sdk.definition import Keys
from trimtab_protocol.errors import InputError
from trimtab_protocol.petsc_options import AS_IS, Spelling
from trimtab_protocol.schemas import Params, printable
from trimtab_protocol.warnings import petsc as petsc_warnings
from trimtab_protocol.warnings.base import Message
from trimtab_workers.objectives.commands.placeholders import names_in
from trimtab_workers.objectives.commands.recipe import Recipe
from trimtab_workers.pool.cpus import usable_cores
from trimtab_workers.sandbox.pickling import PickledObjective
from trimtab_workers.sandbox.sandbox import Sandbox

if TYPE_CHECKING:
    from trimtab_workers.objectives.petsc.objective import PetscObjective
    from trimtab_workers.objectives.petsc.survey import Survey

_TRIALS = 150
_SILENT_SECONDS, _SECONDS_BETWEEN_LINES = 5.0, 2.0
# A rank that keeps this many cores busy has threads. A library's idle ones spin for less.
_THREADED = 1.5


def petsc_study(
    options: Petsc, asked: Asked, folder: Path | None = None, spelling: Spelling | None = None
) -> tuple[Asked, Subject]:
    """Survey the program, and return what was asked for with its subject.

    The user's `space` changes the ranges, or adds options. `spelling` is a stored study's.
    """
    # This import loads SciPy, which a study of another kind need not wait for.
    from trimtab_workers.objectives.petsc.objective import NO_CAP_YET, PastedOptions

    keys = dict(with_found_inputs(asked.keys, folder or Path()))
    tasks = tasks_of(keys)
    inputs = {name: words_of(name, folder or Path()) for name in tasks.inputs}
    recipe = Recipe(
        options.command,
        (),
        folder=str(folder) if folder else None,
        inputs=inputs,
        sizes=tasks.sizes,
    )
    _require_sense(recipe, keys)
    survey = _survey(options, recipe, asked)
    objective = replace(survey.objective, spelling=spelling or survey.objective.spelling)
    own, suggested = survey.offer.study()
    ranges = {
        name: _with_own_value(name, each, own) for name, each in keys.pop("space", {}).items()
    }
    added: Params = {name: AS_IS for name in ranges if name not in own["space"]}
    own["space"] = with_ranges(own["space"], ranges, may_add=True)
    own["baseline"] |= added
    if all(each.is_met for each in objective.real_standards.values()):
        own["caps"] = {"initial": NO_CAP_YET}
    keys["rules"] = [*own.pop("rules"), *keys.get("rules", ())]
    record = {"name": "petsc", "command": list(map(printable, options.command))}
    record |= objective.spelling.model_dump(exclude_defaults=True)
    record |= options.model_dump(include={"tol"}, exclude_none=True)
    resources, warnings = _for_ranks(asked.resources, objective.ranks, survey.width)
    if isinstance(cpus := resources.cpus_per_trial or 1, int):
        program = replace(objective.program, threads=max(1, cpus // objective.ranks))
        objective = replace(objective, program=program)

    def script(params: Params) -> str:
        program = objective.program.on(objective.program.real_task())
        return program.script(objective.spelling.words(params))

    # With --tol, the survey may have run an input with another tolerance than the study's baseline.
    seconds = {
        name: each.seconds
        for name, each in objective.real_standards.items()
        if each.is_met and each.seconds and each.spelling.own_rtol == objective.spelling.own_rtol
    }
    files = [words[0] for _, words in sorted(inputs.items())]
    accuracy, checked = _standards_in_words(objective)

    subject = Subject(
        "petsc",
        objective,
        {"goal": "fastest", "unit": "s", "budget": {"trials": _TRIALS}, "objective": record} | own,
        notes=lambda _: [("Accuracy", accuracy)],
        remedy="Try a larger --tol.",
        warnings=lambda: [*survey.warnings, *warnings],
        fingerprint=lambda: program_files(replace(recipe, command=[*recipe.command, *files])),
        script=script,
        checked=checked,
        by_hand=ByHand(
            lambda *_: PastedOptions(objective), is_checked=True, baseline_values=seconds
        ),
        suggested=[added | each for each in suggested],
    )
    return replace(asked, keys=keys, resources=resources), subject


def _standards_in_words(objective: "PetscObjective") -> tuple[str, str]:
    """The accuracy that a setting must reach, and how its runs are checked."""
    standard = objective.standard
    if not objective.program.inputs:
        return standard.demand.in_words(), standard.in_words()
    accuracy = standard.demand.in_words()
    if not objective.tol:
        accuracy = f"the baseline's on each input; at its strictest, {accuracy}"
    solution = ", and to the true solution of its input" if standard.allowed_error else ""
    return accuracy, f"Each of its solves was held to its true residual{solution}."


def _require_sense(recipe: Recipe, keys: Keys) -> None:
    if not recipe.command:
        raise InputError("there is no program to run; give it after --")
    for name, given in (("input", recipe.inputs), ("size", recipe.sizes)):
        if given and not _names(recipe, name):
            raise InputError(
                f"{name}s: the command has no {{{name}}}, so every {name} would do the same work; "
                f"write {{{name}}} where the program takes it"
            )
    if keys.get("goal", "fastest") == "maximize":
        raise InputError("goal: a solver's cost is to be made small; drop the key, or --goal")
    if "baseline" in keys:
        raise InputError("baseline: that is the program as it is; put its options in the command")
    space = keys.get("space", {})
    if not (isinstance(space, dict) and all(isinstance(each, dict) for each in space.values())):
        raise InputError("space: give a table for each parameter")
    refusals.require_programs(recipe)


def _names(recipe: Recipe, placeholder: str) -> bool:
    return any(placeholder in names_in(word) for word in recipe.command)


def _survey(options: Petsc, recipe: Recipe, asked: Asked) -> "Survey":
    from trimtab_workers.objectives.petsc.program import Program
    from trimtab_workers.objectives.petsc.survey import Surveyor

    program = Program(
        options.command, options.prefix, recipe.folder, inputs=recipe.inputs, sizes=recipe.sizes
    )
    allotment = asked.resources.allotment_by_hand(usable_cores())
    timeout = asked.keys.get("timeout_seconds")
    with tempfile.TemporaryDirectory(prefix="trimtab-") as scratch:
        surveyor = Surveyor(program, options.tol, Path(scratch, "survey"))
        # The sandbox asks several times a second whether to cancel, which is the time to look.
        look = _Steps(surveyor.step).look
        with closing(Sandbox(PickledObjective.of(surveyor), allotment, is_cost=False)) as sandbox:
            result = sandbox.evaluate({}, None, timeout, look) or {}
        if result.get("status") != "ok":
            raise InputError(_hint(recipe) + str(result.get("error")))
        found: Survey = pickle.loads(surveyor.target.read_bytes())
    return found


def _hint(recipe: Recipe) -> str:
    """Such braces reach the program as they are, which a working command may well intend."""
    for name, given in (("input", recipe.inputs), ("size", recipe.sizes)):
        if not given and _names(recipe, name):
            return f"the command names {{{name}}}, but there are none; give --{name}s. As it is, "
    return ""


class _Steps:
    """Says what the survey is doing, once it has taken long. Quick steps are passed over."""

    def __init__(self, step: Path) -> None:
        self._step, self._said, self._due = step, "", time.monotonic() + _SILENT_SECONDS

    def look(self) -> bool:
        is_due = time.monotonic() >= self._due and self._step.exists()
        if is_due and (step := self._step.read_text()) != self._said:
            print(step, file=sys.stderr, flush=True)
            self._said, self._due = step, time.monotonic() + _SECONDS_BETWEEN_LINES
        return False


def _with_own_value(name: str, given: Keys, own: Keys) -> Keys:
    """The user's parameter with the choice AS_IS added, so that the baseline stays in the space."""
    if name in own["space"] and name not in own["baseline"]:
        return given
    if not isinstance(values := given.get("values"), list):
        raise InputError(
            f"space.{name}: list its values, as in --param {name}=A,B,C, so that the program's own "
            "can be one of them"
        )
    return given | {"values": [AS_IS, *(value for value in values if value != AS_IS)]}


def _for_ranks(resources: Resources, ranks: int, width: float) -> tuple[Resources, list[Message]]:
    """Resources with a core for each MPI rank, and a warning if there are too few cores.

    `width` is how many cores the program has kept busy by hand.
    """
    usable = usable_cores()
    if resources.cpus_per_trial is None and resources.is_local and width > _THREADED * ranks:
        resources = resources.with_cores(usable, usable, "by hand the program's ranks use threads")
    elif resources.cpus_per_trial in (None, 1):
        is_whole = resources.is_local and ranks >= max(2, usable)
        why = f"the program has {ranks} rank{'s' if ranks > 1 else ''}"
        is_stated = resources.cpus_per_trial == ranks
        cpus: Literal["all"] | int = "all" if is_whole else ranks
        resources = replace(
            resources, cpus_per_trial=cpus, why_these_cores="" if is_stated else why
        )
    cores = resources.allotment(usable_cores()).cpus
    if resources.is_local and ranks > cores:
        return resources, [petsc_warnings.TOO_MANY_RANKS(count=ranks, available=cores)]
    return resources, []
