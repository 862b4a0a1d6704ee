"""`trimtab tune command`."""

from typing import Annotated, Any

from typer import Argument, Option
from typer.core import TyperCommand

from trimtab._cli.options import AsJson, Slots, StudyOptions, Where, grouped


class WithProgram(TyperCommand):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """Without `--`, the program's own options are taken for ours."""
        is_separated = "--" in args
        try:
            return super().parse_args(ctx, args)
        except Exception as error:
            # Which package defines NoSuchOption depends on Typer's version.
            if type(error).__name__ == "NoSuchOption" and not is_separated:
                vars(error)["message"] += ". If it is your program's, put -- before the program."
            raise


@grouped
def command(
    study: StudyOptions,
    slots: Slots,
    where: Where,
    program: Annotated[
        list[str] | None, Argument(metavar="-- PROGRAM ARGUMENT...", show_default=False)
    ] = None,
    param: Annotated[
        list[str] | None,
        Option(metavar="NAME=RANGE", help="1.0..1.99, 2..200:log, 8..64:step=8 or ssor,ilu."),
    ] = None,
    baseline: Annotated[
        list[str] | None, Option(metavar="NAME=VALUE", help="Today's setting, to compare with.")
    ] = None,
    prepare: Annotated[
        str | None, Option(metavar="COMMAND", help="Untimed, before each run: a compile, say.")
    ] = None,
    check: Annotated[
        str | None,
        Option(metavar="COMMAND", help="Untimed, after each run, with its output as input."),
    ] = None,
    metric: Annotated[
        str | None, Option(metavar="REGEX", help="Read the value from the last match's group.")
    ] = None,
    env: Annotated[
        list[str] | None, Option(metavar="NAME=TEXT", help="A variable, like THREADS={n}.")
    ] = None,
    noisy: Annotated[
        bool | None, Option("--noisy/--exact", help="Whether one setting's values vary.")
    ] = None,
    warm_up: Annotated[bool, Option(help="Make one untimed run in each slot first.")] = True,
    as_json: AsJson = False,
) -> None:
    """Tune any program. Each {name} is replaced by its value, and {scratch} by a folder.

    Example: trimtab tune command --param w=1.0..1.99 --baseline w=1 -- ./solver -w {w}
    """
    where.start_service_early()
    from trimtab._cli.launch import asked_by, launch
    from trimtab._cli.parameters import assignments, setting_from, space_from
    from trimtab._io.text import words
    from trimtab._launch import subjects
    from trimtab._launch.spec import StudySpec
    from trimtab_workers.objectives.command import CommandObjective

    space = space_from(param or [])
    objective = CommandObjective(
        program or [],
        list(space),
        words("--prepare", prepare),
        words("--check", check),
        metric,
        assignments("--env", env or [], "write NAME=TEXT"),
        warm_up,
    )
    setting = setting_from("--baseline", baseline, space) if baseline else None
    asked = asked_by(study, slots, where, space=space, baseline=setting, noisy=noisy)
    subject = subjects.command(objective, asked.keys, runs_here=not slots.ray)
    launch(StudySpec.of(asked, subject), as_json)
