"""`trimtab compare` and `trimtab verify`."""

from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit

from trimtab._cli.commands.tune_command import OkStatus, Program, WithProgram
from trimtab._cli.help import common
from trimtab._cli.options import (
    AsJson,
    ProgramWords,
    StudyName,
    Where,
    cores_from,
    grouped,
    inputs_from,
    one_or_all,
    valued,
)
from trimtab_protocol.errors import InputError


class WithCommands(WithProgram):
    hint = "If it is a command's, put each whole command in quotes."


Precision = Annotated[
    str | None, valued("Go on until the ratio is known this well, such as 2%.", "SHARE")
]
Seconds = Annotated[float | None, valued("The most time to spend. The default is 60.", "SECONDS")]


@common("--precision", "--seconds", "--prepare", "--ok-status", "--json")
def compare(
    commands: Annotated[
        list[str],
        Argument(metavar="'COMMAND'...", help="The commands, with the one to compare with first."),
    ],
    precision: Precision = None,
    seconds: Seconds = None,
    prepare: Annotated[str | None, valued("Run this before each run, untimed.", "COMMAND")] = None,
    ok_status: OkStatus = None,
    as_json: AsJson = False,
) -> None:
    """Measure how much faster other commands are than the first one.

    The commands run in turn until the answer is clear. Put each command in quotes. If one has a
    pipe or other shell syntax, they all run through sh.

    Example: trimtab compare './old input' './new input'
    """
    from trimtab._cli.statuses import statuses_from
    from trimtab._cli.verdicts import show
    from trimtab._comparing.compare import contest_of
    from trimtab._comparing.contest import Terms

    terms = Terms.of(precision, seconds)
    show(contest_of(commands, terms, prepare, statuses_from(ok_status or "0")), as_json)


@grouped
@common("--precision", "--seconds", "--inputs", "--file", "--json")
def verify(
    name: StudyName,
    where: Where,
    *,
    program: ProgramWords = None,
    precision: Precision = None,
    seconds: Seconds = None,
    file: Annotated[Path | None, valued("Take the program from this study file.", "FILE")] = None,
    matrix: Annotated[
        list[str] | None, valued("The matrix, if the study tuned a solver.", "FILE")
    ] = None,
    rhs: Annotated[list[str] | None, valued("The right-hand side of each matrix.", "FILE")] = None,
    inputs: Annotated[
        list[str] | None, valued("Measure on these inputs instead of the study's.", "INPUTS")
    ] = None,
    cpus_per_trial: Annotated[
        str | None, valued("The cores for each run. The default is the study's.", "N|all")
    ] = None,
    flag: Annotated[
        list[str] | None, valued("Spell a switch in this way instead of the study's.", "ON[/OFF]")
    ] = None,
    how: Program,
    as_json: AsJson = False,
) -> None:
    """Measure a study's best setting against its baseline again.

    Give the program as you gave it to tune, with options such as --prepare and --env. The
    parameters come from the study. The exit status is 1 if no gain is proven.

    Example: trimtab verify pressure -- ./solver -w {omega}
    """
    where.start_service_early()
    from trimtab._cli import NO_RESULT
    from trimtab._cli.verdicts import show
    from trimtab._comparing import verify as verifying
    from trimtab._comparing.contest import Terms
    from trimtab._io.input_lists import find_inputs

    family = inputs_from(inputs)
    matrices = one_or_all(matrix) or (
        find_inputs(family) if family and not (program or file) else None
    )
    files = {key: path for key, path in (("matrix", matrices), ("rhs", one_or_all(rhs))) if path}
    if sum(map(bool, (program, file, files))) > 1:
        raise InputError("give only one of a program, --file and --matrix")
    if not program and (flag or how != Program()):
        raise InputError("options such as --env and --prepare go with a program; give it after --")
    terms = Terms.of(precision, seconds)
    definition = (status := verifying.stored(name, where.server, where.db)).definition
    if file:
        subject = verifying.file_subject(definition, file, family)
    elif program:
        subject = verifying.command_subject(definition, how.options(program, flag), family)
    else:
        subject = verifying.solver_subject(definition, files)
    cpus = cores_from(cpus_per_trial)
    with ExitStack() as stack:
        contest = verifying.contest_of(status, subject, terms, cpus, stack)
        if not show(contest, as_json, status).gain_proven:
            raise Exit(NO_RESULT)
