"""`trimtab tune command`."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option
from typer.core import TyperCommand

from trimtab._cli.options import AsJson, ProgramWords, Slots, StudyOptions, Where, grouped, valued

if TYPE_CHECKING:
    from trimtab._io.study_files.objectives import Command


class WithProgram(TyperCommand):
    hint = "If it is your program's, put -- before the program."

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """Without `--`, the program's own options are taken for ours."""
        is_separated = "--" in args
        try:
            return super().parse_args(ctx, args)
        except Exception as error:
            # Which package defines NoSuchOption depends on Typer's version.
            if type(error).__name__ == "NoSuchOption" and not is_separated:
                vars(error)["message"] += f". {self.hint}"
            raise


@dataclass(frozen=True)
class Program:
    prepare: Annotated[
        str | None, valued("Untimed, before each run: a compile, say.", "COMMAND")
    ] = None
    cache_builds: Annotated[
        bool,
        Option("--cache-builds", help="Keep what --prepare builds in {scratch}, and reuse it."),
    ] = False
    cache_size: Annotated[str | None, valued("The most to keep; 1G by default.", "SIZE")] = None
    template: Annotated[
        list[str] | None, valued("Fill in the file IN, as {scratch}/OUT.", "IN:OUT")
    ] = None
    stdin: Annotated[str | None, valued("Each run's input; - copies trimtab's own.", "FILE")] = None
    env: Annotated[list[str] | None, valued("A variable, like THREADS={n}.", "NAME=TEXT")] = None
    ok_status: Annotated[
        str | None, valued("Exit statuses that mean success, like 0,10,20.", "LIST")
    ] = None
    same_output: Annotated[
        bool, Option("--same-output", help="Fail a run whose output is not the baseline's.")
    ] = False
    check: Annotated[
        str | None, valued("Untimed, after each run, with its output as input.", "COMMAND")
    ] = None
    metric: Annotated[
        str | None, valued("Read the value from the last match's group.", "REGEX")
    ] = None
    progress: Annotated[
        str | None, valued("Read a step and a value as it runs, to stop it if hopeless.", "REGEX")
    ] = None
    warm_up: Annotated[bool, Option(help="Make one untimed run in each slot first.")] = True

    def options(self, program: list[str] | None, flag: list[str] | None) -> "Command":
        from trimtab._cli.parameters import assignments
        from trimtab._cli.statuses import statuses_from
        from trimtab._io.study_files.objectives import Command
        from trimtab._io.text import words

        # Without validation, which would refuse a file name that is not valid Unicode.
        return Command.model_construct(
            command=program or [],
            prepare=words("--prepare", self.prepare),
            check=words("--check", self.check),
            metric=self.metric,
            progress=self.progress,
            env=assignments("--env", self.env or [], "write NAME=TEXT"),
            warm_up=self.warm_up,
            flags=flag or [],
            templates=self.template or [],
            stdin=self.stdin,
            ok_status=statuses_from(self.ok_status or "0"),
            same_output=self.same_output,
            cache_builds=self.cache_builds,
            cache_size=self.cache_size,
        )


@grouped
def command(
    study: StudyOptions,
    slots: Slots,
    where: Where,
    *,
    program: ProgramWords = None,
    param: Annotated[
        list[str] | None,
        valued("1.0..1.99, 2..200:log, 8..64:step=8, ssor,ilu or low,high:ordered.", "NAME=RANGE"),
    ] = None,
    space_files: Annotated[
        list[str] | None,
        valued(
            "Parameters in a file of irace, SMAC, ConfigSpace or Kernel Tuner.", "FILE", "--space"
        ),
    ] = None,
    when: Annotated[
        list[str] | None,
        valued("When a parameter is active: 'unroll: tile > 1'.", "'NAME: EXPRESSION'"),
    ] = None,
    flag: Annotated[
        list[str] | None,
        valued("A switch for {flags}: --flag=-funroll-loops, or --flag=-fa/-fno-a.", "ON[/OFF]"),
    ] = None,
    baseline: Annotated[
        list[str] | None, valued("Today's setting, to compare with.", "NAME=VALUE")
    ] = None,
    how: Program,
    noisy: Annotated[
        bool | None, Option("--noisy/--exact", help="Whether one setting's values vary.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Tune any program. Each {name} is replaced by its value, and {scratch} by a folder.

    {flags} gives the switches that are on, and {args} every parameter. {{ and }} are plain braces.
    With --inputs, {input} is the one that the run is on.

    Example: trimtab tune command --param w=1.0..1.99 --baseline w=1 -- ./solver -w {w}
    """
    where.start_service_early()
    from trimtab._cli.launch import asked_by, launch
    from trimtab._cli.parameters import (
        setting_from,
        space_from,
        with_conditions,
    )
    from trimtab._io.space_files.reading import space_file_at
    from trimtab._launch.commands.subject import command_study, declared_switches
    from trimtab._launch.spec import StudySpec
    from trimtab_protocol.errors import InputError

    if space_files and len(space_files) > 1:
        raise InputError("--space: given twice; keep one, and add to it with --param")
    file = space_file_at(space_files[0], has_baseline=bool(baseline)) if space_files else None
    space = space_from(param or []) if param or not (flag or file) else {}
    space = file.space | space if file else space
    if when:
        space = with_conditions(when, space | declared_switches(flag or [], space))
    options = how.options(program, flag)
    setting = setting_from("--baseline", baseline, space) if baseline else None
    keys: dict[str, Any] = {"space": space, "baseline": setting, "noisy": noisy}
    asked = asked_by(study, slots, where, **(file.under(keys) if file else keys))
    spellings = file.spellings if file else {}
    launch(StudySpec.of(*command_study(options, asked, spellings=spellings)), as_json)
