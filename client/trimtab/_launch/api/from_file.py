"""Builds a `StudySpec` from a study file."""

import os
from collections.abc import Container
from dataclasses import replace
from pathlib import Path

from trimtab._io.sizes import number_in
from trimtab._io.study_files.objectives import Command, Function, Petsc
from trimtab._io.study_files.study_file import StudyFile, read_study_file
from trimtab._launch import subjects
from trimtab._launch.commands.petsc import petsc_study
from trimtab._launch.commands.subject import command_study
from trimtab._launch.inputs import with_found_inputs, with_matrices
from trimtab._launch.spec import Asked, Start, StudySpec, Subject, layered
from trimtab._sdk.definition import Keys
from trimtab_protocol.errors import InputError
from trimtab_protocol.schemas import Definition, SolverArguments, validated


def spec_from_file(path: Path, options: Asked, typed: Container[str] = ()) -> StudySpec:
    """The spec of a study file. The command line's `options` override it if they were `typed`."""
    file = read_study_file(path)
    with file.document.blamed():
        needs = {key: value for key, value in file.allotment.items() if key not in typed}
        options = replace(options, resources=replace(options.resources, **needs))
    results = options.start.results or (file.start.results and file.beside(file.start.results))
    start = Start(options.start.study or file.start.study, results, file.start.enqueue)
    keys = layered(file.study, options.keys)
    for key in ("rules", "limits"):
        if isinstance(own := file.study.get(key), list):
            keys[key] = [*own, *options.keys.get(key, ())]
    asked = replace(options, keys=_seen_from(file.folder, keys, options.keys), start=start)
    if isinstance(file.objective, Command | Petsc) and "sizes" not in options.keys:
        with file.document.blamed():
            _require_spelling(keys.get("sizes"))
    if isinstance(file.objective, Command):
        with file.document.blamed("objective", unless=options.keys):
            asked, subject = command_study(file.objective, asked, file.folder, file.spellings)
    elif isinstance(file.objective, Petsc):
        with file.document.blamed("objective", unless=options.keys):
            asked, subject = petsc_study(file.objective, asked, file.folder)
    else:
        asked, subject = _with_subject(file, asked, options.keys)
    with file.document.blamed(unless=options.keys):
        return StudySpec.of(asked, subject)


def _require_spelling(sizes: object) -> None:
    """A file's 1e6 is read as a real number, which a program that counts would refuse."""
    reals = [size for size in sizes if isinstance(size, float)] if isinstance(sizes, list) else []
    if reals and all(size.is_integer() for size in reals):
        raise InputError(
            f"sizes: the program would get {reals[-1]}; write {reals[-1]:.0f}, or put the size in "
            "quotes so that the program gets it as it is written"
        )


def _seen_from(folder: Path, keys: Keys, typed: Keys) -> Keys:
    """The keys, with inputs typed on the command line made relative to the file's `folder`."""
    if "inputs" not in typed or folder.resolve() == Path.cwd():
        return keys
    found = with_found_inputs({key: typed.get(key) for key in ("inputs", "held_out")})
    return keys | {
        key: [os.path.relpath(name, folder) if os.path.exists(name) else name for name in names]
        for key, names in found.items()
        if isinstance(names, list)
    }


def _with_subject(
    file: StudyFile, asked: Asked, from_options: Container[str]
) -> tuple[Asked, Subject]:
    chosen, keys = file.objective, asked.keys
    if isinstance(chosen, Function):
        if "sizes" in from_options:
            # The command line keeps 1e6 as it was typed, but a function wants the number.
            keys = keys | {"sizes": [number_in(str(size)) or size for size in keys["sizes"]]}
        with file.document.blamed(unless=from_options):
            given, keys = keys.get("inputs"), with_found_inputs(keys, file.folder)
            definition = validated(Definition, keys)
        # A number in the file stays a number.
        own = {str(each): each for each in given} if isinstance(given, list) else {}
        inputs = {name: own.get(name, name) for name in definition.inputs}
        with file.document.blamed("objective"):
            objective, resources = chosen.objective(file.folder), asked.resources
            subject = subjects.function(
                objective, keys, definition, inputs, resources, chosen.function
            )
        return replace(asked, keys=keys), subject
    with file.document.blamed("objective", unless=from_options):
        if not isinstance(chosen, SolverArguments):
            return asked, subjects.problem(chosen.model_dump(), keys)
        arguments, keys = with_matrices(chosen.model_dump(exclude_unset=True), keys, file.folder)
        arguments |= validated(SolverArguments, arguments).with_files(file.beside)
        return replace(asked, keys=keys), subjects.solver(arguments, keys)
