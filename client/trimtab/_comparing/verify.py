"""Measuring a stored study's answer against its baseline again."""

import os
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, Literal

from trimtab._comparing.contest import Contest, Terms
from trimtab._comparing.result import Comparison
from trimtab._io.input_lists import find_inputs
from trimtab._io.study_files.objectives import Command, Petsc
from trimtab._launch import subjects
from trimtab._launch.api.from_file import spec_from_file
from trimtab._launch.commands.command_line import recorded
from trimtab._launch.commands.fingerprint import checks_in
from trimtab._launch.commands.petsc import petsc_study
from trimtab._launch.commands.subject import command_study
from trimtab._launch.embedded import Location, service
from trimtab._launch.inputs import SIZE, objects_of, with_matrices
from trimtab._launch.resources import Resources
from trimtab._launch.spec import Asked, Start, Subject
from trimtab._sdk.definition import Keys, labelled_keys, spell_checked
from trimtab._sdk.errors import InputError, NoResultError, require_best
from trimtab._sdk.space import Space
from trimtab_protocol.input_names import Inputs
from trimtab_protocol.petsc_options import Spelling
from trimtab_protocol.schemas import SOLVERS, Best, Definition, Status, validated
from trimtab_protocol.warnings import measuring, winner
from trimtab_protocol.warnings.base import Message
from trimtab_service.measure.goals import Goals
from trimtab_workers.objectives.function import FunctionObjective
from trimtab_workers.pool.cpus import usable_cores
from trimtab_workers.pool.pinning import pinned
from trimtab_workers.sandbox.pickling import PickledObjective
from trimtab_workers.sandbox.sandbox import Sandbox

# These options only check a run, and change nothing that it measures.
_GUARDS = ("--check", "--same-output", "--same-file", "--tolerance", "--ok-status")
# A baseline that is stopped runs this much longer than the study has proven, to allow for noise.
_BEYOND_PROVEN = 1.25
_FILES = (".toml", ".yaml", ".yml", ".json")


@spell_checked
def verify(
    name: str,
    program: str | Sequence[Any] | Callable[..., Any] | None = None,
    *,
    precision: float | str | None = None,
    seconds: float | None = None,
    options: Mapping[str, Any] | None = None,
    space: Space | None = None,
    inputs: Inputs | Location | None = None,
    cpus_per_trial: int | Literal["all"] | None = None,
    db: Location | None = None,
    server: str | None = None,
) -> Comparison:
    """Measure a study's best setting against its baseline again, here and now.

    Args:
        name: The study's name. Nothing is added to the study.
        program: The function, or the command with its placeholders, as the study had it. A study of
            a built-in solver needs none.
        precision: How far the interval may reach from the ratio, as 0.02 or "2%". By default it is
            2%, or a third of the gain if that is more. Without it, a baseline that was too slow
            to finish in the study is stopped here too, once it has shown the gain.
        seconds: The most time to spend. By default it is 60, or what three runs of each take.
        options: The objective's other keys: `setup`, `prepare` and `check` for a function, those of
            a study file for a command, and `matrix` and `rhs` for a solver.
        space: The study's space, if its choices are objects that the study knows only by labels.
        inputs: Those to measure on, as for `tune`. A command gets the study's own by default.
        cpus_per_trial: Cores for each run, or "all"; by default as many as the study gave.
        db: An SQLite file or a PostgreSQL URL. The default is TRIMTAB_DB, or trimtab.db.
        server: The URL of a running service, to use in place of `db`.
    """
    terms, status = Terms.of(precision, seconds), stored(name, server, db)
    definition, options = status.definition, dict(options or {})
    if callable(program):
        subject = _function(definition, program, options, space, inputs)
    elif program:
        words = program if isinstance(program, str) else [str(word) for word in program]
        subject = command_subject(
            definition, validated(Command, {**options, "command": words}), inputs
        )
    else:
        subject = solver_subject(
            definition, options | ({"matrix": find_inputs(inputs)} if inputs else {})
        )
    with ExitStack() as stack:
        return contest_of(status, subject, terms, cpus_per_trial, stack).run()


def stored(name: str, server: str | None, db: Location | None) -> Status:
    """The status of a study that can be verified. An embedded service ends before any timing."""
    if (
        not isinstance(name, str)
        or "/" in name
        or (os.path.splitext(name)[1] in _FILES and os.path.isfile(name))
    ):
        raise InputError(
            f"name: {name!r:.100} is not a study's name; give that, and a file with --file"
        )
    with service(server, db, read_only=True) as client:
        status = client.study(name).status()
    if status.definition.baseline is None:
        raise InputError(f"study {name!r} has no baseline to verify against; use compare")
    if not require_best(status).feasible:
        raise NoResultError(f"no setting of study {name!r} has met its constraints")
    return status


def contest_of(
    status: Status,
    subject: Subject,
    terms: Terms,
    cpus_per_trial: int | Literal["all"] | None,
    stack: ExitStack,
) -> Contest:
    """A contest of the baseline and the best setting. Cores stay pinned while `stack` is open."""
    definition, best, cores = status.definition, require_best(status), usable_cores()
    parts = definition.objective.digests if definition.objective else {}
    cpus, gpus = (_count(parts.get(key)) for key in ("cpus_per_trial", "gpus_per_trial"))
    usual: int | Literal["all"] = "all" if cpus >= max(2, cores) else max(1, cpus)
    resources = Resources(
        cpus_per_trial=usual if cpus_per_trial is None else cpus_per_trial, gpus_per_trial=gpus
    )
    resources.require_gpus()
    allotment, is_cost = resources.allotment(cores), definition.goal == "fastest"
    warnings = [*subject.warnings(), *_differences(definition, subject)]
    if (wanted := allotment.cpus if cpus_per_trial else cpus) > cores:
        warnings.append(measuring.FEWER_CORES(wanted=wanted, count=cores))
    if best.last_check == "failed":
        warnings.append(winner.VERIFIED_AS_TRIALS(study=status.name))
    if not best.changes:
        warnings.append(measuring.NOTHING_TO_VERIFY())
    stack.enter_context(pinned(allotment.cpus))
    devices = [str(device) for device in range(gpus)]
    return Contest(
        partial(
            Sandbox,
            PickledObjective.of(subject.objective),
            allotment,
            is_cost=is_cost,
            devices=devices,
        ),
        [("the baseline", definition.baseline or {}), ("the best setting", best.params)],
        replace(terms, waits_for_setup=True),
        sign=-1.0 if definition.goal == "maximize" else 1.0,
        timeout=definition.timeout_seconds,
        warnings=warnings,
        may_win=bool(best.changes),
        inputs=subject.defaults.get("inputs", ()),
        size=definition.real_size,
        enough_gain=None if terms.precision else _enough_gain(best),
        is_noisy=bool(definition.noisy),
        is_total=definition.aggregate == "total",
        broken_limits=Goals(definition).missed,
    )


def _enough_gain(best: Best) -> float | None:
    """The gain at which to stop a baseline that was too slow ever to finish in the study."""
    stated = best.speedup
    if stated and stated.at_least and stated.low and stated.high is None:
        return _BEYOND_PROVEN * max(1.0, stated.low)
    return None


def file_subject(definition: Definition, path: Path, inputs: Any = None) -> Subject:
    keys = {"inputs": inputs, "held_out": 0.0} if inputs else {}
    spec = spec_from_file(path, Asked(keys, Resources(), Start()))
    if spec.definition.space.keys() != definition.space.keys():
        raise InputError(
            f"{path} has other parameters than study {definition.name!r}; give its own file"
        )
    return _on(spec.subject.resumed(definition) or spec.subject, spec.definition.inputs)


def command_subject(definition: Definition, options: Command, inputs: Any = None) -> Subject:
    """The subject for a command. Its switches and spellings default to the study's own."""
    if spelling := Spelling.of(definition):
        return _petsc(definition, options, spelling, inputs)
    options = options.model_copy(
        update={"flags": options.flags or recorded(definition, "flags") or []}
    )
    keys = definition.model_dump(exclude={"objective", "held_out"})
    asked = Asked(keys | ({"inputs": inputs} if inputs else {}), Resources(), Start())
    spellings = recorded(definition, "spellings")
    asked, subject = command_study(options, asked, None, spellings, definition)
    return _on(subject, asked.keys.get("inputs", ()))


def _petsc(definition: Definition, given: Command, spelling: Spelling, inputs: Any) -> Subject:
    if given.model_dump(exclude={"command"}, exclude_defaults=True):
        raise InputError(
            "a study of a PETSc program takes only the program; drop the other options"
        )
    stored = definition.objective.arguments if definition.objective else {}
    options = {"command": given.command, "prefix": spelling.prefix, "tol": stored.get("tol")}
    keys: Keys = {"timeout_seconds": definition.timeout_seconds, "sizes": definition.sizes[-1:]}
    keys |= {"inputs": inputs or definition.inputs} if inputs or definition.inputs else {}
    asked = Asked(keys, Resources(), Start())
    asked, subject = petsc_study(validated(Petsc, options), asked, spelling=spelling)
    return _on(subject, asked.keys.get("inputs", ()))


def _on(subject: Subject, inputs: Sequence[str]) -> Subject:
    return replace(subject, defaults=subject.defaults | {"inputs": inputs})


def solver_subject(definition: Definition, files: Mapping[str, Any]) -> Subject:
    objective = definition.objective
    if objective is None or objective.name not in SOLVERS:
        words = " ".join(recorded(definition, "command") or ["PROGRAM", "ARGUMENT..."])
        raise InputError(
            "a program that is stored in a study is never run, so give it again, with the options "
            f"that shaped or checked its runs: trimtab verify {definition.name} -- {words}, or "
            "--file STUDY_FILE, or pass the function in Python"
        )
    needed = {"matrix"} if definition.inputs else {"matrix", "rhs"}
    if missing := needed & (objective.arguments.keys() - files.keys()):
        key = min(missing)
        raise InputError(f"{key}: the study knows this file only by its digest; give --{key}")
    if files and "matrix" not in objective.arguments:
        raise InputError(f"study {definition.name!r} solved a built-in system, so give it no file")

    def real(path: object) -> str:
        return str(path).replace(SIZE, str(definition.real_size or SIZE))

    paths = {
        k: [*map(real, v)] if isinstance(v, list | tuple) else real(v) for k, v in files.items()
    }
    arguments, keys = with_matrices(objective.model_dump(exclude={"rhs"}) | paths, {})
    return _on(subjects.solver(arguments, keys), keys.get("inputs", ()))


def _function(
    definition: Definition,
    function: Callable[..., Any],
    steps: dict[str, Any],
    space: Space | None,
    inputs: Any,
) -> Subject:
    if unknown := steps.keys() - {"setup", "load", "prepare", "check", "warm_up"}:
        raise InputError(
            f"options.{min(unknown)}: a function has only setup, load, prepare, check and warm_up"
        )
    if definition.inputs and inputs is None:
        raise InputError("inputs: the study knows its inputs only by their names; give them again")
    objective = FunctionObjective(function, labels=labelled_keys({"space": space})[1], **steps)
    objects = {} if inputs is None else objects_of(inputs)
    return _on(subjects.function(objective, {}, definition, objects, Resources()), list(objects))


def _differences(definition: Definition, subject: Subject) -> list[Message]:
    """Warnings about how the given program differs from the study's.

    Changed files get none, since they are expected. Changed arguments are more likely a slip.
    """
    stored, given = definition.objective, subject.defaults.get("objective") or {}
    if stored is None or ("fingerprint" not in stored.arguments and stored.name not in SOLVERS):
        return []
    # A study with inputs may be verified on other ones, so its matrices are not compared.
    keys = ("command",) if definition.inputs else ("command", "matrix", "rhs")
    changed = [
        key
        for key in keys
        if _at_real_size(key, given.get(key)) != _at_real_size(key, stored.arguments.get(key))
    ]
    dropped: list[str] = []
    if stored.name == subject.name == "command" and subject.fingerprint:
        then, now = stored.digests, subject.fingerprint().parts
        options = (part for part in then | now if part.startswith("--") and part not in _GUARDS)
        changed += [part for part in options if now.get(part) != then.get(part)]
        dropped = [part for part in checks_in(then) if part not in checks_in(now)]
    found = []
    if changed:
        found.append(measuring.OTHER_PROGRAM(part=" and ".join(changed)))
    if dropped:
        found.append(measuring.UNCHECKED(part=" and ".join(dropped)))
    return found


def _at_real_size(key: str, argument: Any) -> Any:
    """A solver's study with sizes lists a file for each."""
    return (
        argument[-1] if key != "command" and argument and isinstance(argument, list) else argument
    )


def _count(digest: object) -> int:
    return int(str(digest)) if str(digest).isdecimal() else 0
