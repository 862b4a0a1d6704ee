"""`trimtab tune petsc`."""

import os
import re
import shlex
from pathlib import Path
from typing import Annotated

from trimtab._cli.help import SPACE, common
from trimtab._cli.options import AsJson, ProgramWords, Slots, StudyOptions, Where, grouped, valued
from trimtab_protocol.errors import InputError


@grouped
@common(
    "--seconds", "--trials", "--sizes", "--prefix", "--tol", "--options-file", "--name", "--json"
)
def petsc(
    study: StudyOptions,
    slots: Slots,
    where: Where,
    *,
    program: ProgramWords = None,
    prefix: Annotated[str, valued("The options prefix of the solver to tune.", "TEXT")] = "",
    tol: Annotated[
        float | None,
        valued("The true relative residual to reach. The default is the baseline's.", "NUMBER"),
    ] = None,
    param: Annotated[
        list[str] | None,
        valued(
            "Try these values of a PETSc option, such as pc_type=hypre,lu.", "NAME=VALUES", SPACE
        ),
    ] = None,
    options_file: Annotated[
        Path | None, valued("Write the best options to this file, for -options_file.", "FILE")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Find the fastest solver options for a PETSc program, at the accuracy that it has today.

    The program needs no change. The default budget is 150 trials. With --sizes, write {size} in
    the command, and with --inputs, {input}.

    Example: trimtab tune petsc -- mpiexec -n 4 ./application -n 300
    """
    where.start_service_early()
    from trimtab._cli.launch import asked_by, launch
    from trimtab._cli.parameters import space_from
    from trimtab._io.study_files.objectives import Petsc
    from trimtab._launch.commands.petsc import petsc_study
    from trimtab._launch.spec import StudySpec
    from trimtab_protocol.schemas import validated

    if options_file and (options_file.is_dir() or not os.access(options_file.parent, os.W_OK)):
        raise InputError(f"--options-file: cannot write {options_file}; check its folder")
    options = validated(Petsc, {"command": [], "prefix": prefix.lstrip("-"), "tol": tol})
    asked = asked_by(study, slots, where, space=space_from(param) if param else None)
    chosen = options.model_copy(update={"command": program or []})
    best = launch(StudySpec.of(*petsc_study(chosen, asked)), as_json).best
    if options_file and best:
        lines = re.sub(r" (?=-[A-Za-z])", "\n", " ".join(shlex.split(best.options or "")))
        options_file.write_text(lines and f"{lines}\n")
