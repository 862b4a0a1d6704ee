"""`trimtab tune command`."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

from trimtab._cli.help import GOALS, JUDGING, PREPARING, SPACE, HelpfulCommand, common
from trimtab._cli.options import (
    AsJson,
    ProgramWords,
    Slots,
    StudyOptions,
    Where,
    grouped,
    switch,
    valued,
)

if TYPE_CHECKING:
    from trimtab._io.study_files.objectives import Command


class WithProgram(HelpfulCommand):
    hint = "If it is your program's, put -- before the program."

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """Add a hint to an unknown option, which without `--` may be the program's own."""
        is_separated = "--" in args
        try:
            return super().parse_args(ctx, args)
        except Exception as error:
            # Which package defines NoSuchOption depends on Typer's version.
            if type(error).__name__ == "NoSuchOption" and not is_separated:
                vars(error)["message"] += f". {self.hint}"
            raise


OkStatus = Annotated[
    str | None,
    valued(
        "The exit statuses that mean success, such as 0,10,20. The default is 0.", "LIST", JUDGING
    ),
]


@dataclass(frozen=True)
class Program:
    prepare: Annotated[
        str | None,
        valued("Run this before each run, untimed. It may compile, say.", "COMMAND", PREPARING),
    ] = None
    cache_builds: Annotated[
        bool,
        switch(
            "--cache-builds", "Keep what --prepare builds in {scratch}, and reuse it.", PREPARING
        ),
    ] = False
    cache_size: Annotated[
        str | None, valued("The most space for kept builds. The default is 1G.", "SIZE", PREPARING)
    ] = None
    template: Annotated[
        list[str] | None,
        valued(
            "Fill in the placeholders of the file IN, and save it as {scratch}/OUT.",
            "IN:OUT",
            PREPARING,
        ),
    ] = None
    stdin: Annotated[
        str | None,
        valued(
            "Each run's standard input. With -, it is a copy of trimtab's own.", "FILE", PREPARING
        ),
    ] = None
    env: Annotated[
        list[str] | None,
        valued("Set a variable for each run, such as THREADS={n}.", "NAME=TEXT", PREPARING),
    ] = None
    ok_status: OkStatus = None
    same_output: Annotated[
        bool,
        switch("--same-output", "Fail a run whose output differs from the baseline's.", JUDGING),
    ] = False
    same_file: Annotated[
        list[str] | None,
        valued(
            "Fail a run that does not write this file, or folder, as the baseline does.",
            "PATH",
            JUDGING,
        ),
    ] = None
    tolerance: Annotated[
        float | None,
        valued(
            "With --same-output or --same-file, let numbers differ by this share, such as 1e-6.",
            "NUMBER",
            JUDGING,
        ),
    ] = None
    abs_tolerance: Annotated[
        float | None,
        valued("Also let them differ by this much, which matters near zero.", "NUMBER", JUDGING),
    ] = None
    check: Annotated[
        str | None,
        valued(
            "Pipe each run's output into this command, untimed. If it fails, so does the run.",
            "COMMAND",
            JUDGING,
        ),
    ] = None
    metric: Annotated[
        str | None,
        valued(
            "Read the value from the output instead of timing the run, as with 'time: (\\S+)'.",
            "REGEX",
            JUDGING,
        ),
    ] = None
    progress: Annotated[
        str | None,
        valued(
            "Read a step and a value while the program runs, and stop it if it cannot catch up.",
            "REGEX",
            JUDGING,
        ),
    ] = None
    warm_up: Annotated[
        bool,
        switch(
            "--warm-up/--no-warm-up",
            "Whether each worker makes an untimed run first, as it does by default.",
            PREPARING,
        ),
    ] = True

    def options(self, program: list[str] | None, flag: list[str] | None) -> "Command":
        from trimtab._cli.parameters import assignments
        from trimtab._cli.statuses import statuses_from
        from trimtab._io.study_files.objectives import Command
        from trimtab._io.text import words

        # Validation is skipped, since it would refuse a file name that is not valid Unicode.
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
            same_file=self.same_file or [],
            tolerance=self.tolerance,
            abs_tolerance=self.abs_tolerance,
            cache_builds=self.cache_builds,
            cache_size=self.cache_size,
        )


@grouped
@common("--param", "--flag", "--baseline", "--rule", "--trials", "--seconds", "--name", "--json")
def command(
    study: StudyOptions,
    slots: Slots,
    where: Where,
    *,
    program: ProgramWords = None,
    param: Annotated[
        list[str] | None,
        valued(
            "A parameter and its values: real numbers w=1.0..1.99, integers n=2..200, a log scale "
            "n=2..200:log, steps n=8..64:step=8, choices pc=ssor,ilu, or choices in order "
            "effort=low,high:ordered.",
            "NAME=VALUES",
        ),
    ] = None,
    space_files: Annotated[
        list[str] | None,
        valued(
            "Read the parameters from a file of irace, SMAC, ConfigSpace or Kernel Tuner.",
            "FILE",
            SPACE,
            "--space",
        ),
    ] = None,
    when: Annotated[
        list[str] | None,
        valued(
            "Use a parameter only under a condition, such as 'unroll: tile > 1'.",
            "'NAME: EXPRESSION'",
            SPACE,
        ),
    ] = None,
    flag: Annotated[
        list[str] | None,
        valued(
            "A switch to try on and off, such as --flag=-funroll-loops or --flag=-fa/-fno-a.",
            "ON[/OFF]",
        ),
    ] = None,
    baseline: Annotated[
        list[str] | None,
        valued(
            "The value that you use today. The speed-up is measured against these values.",
            "NAME=VALUE",
        ),
    ] = None,
    how: Program,
    noisy: Annotated[
        bool | None,
        switch(
            "--noisy/--exact",
            "Whether the value of a setting varies between runs. By default only times do.",
            GOALS,
        ),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Tune any program that you can start from a shell.

    In the program's arguments, {NAME} stands for that parameter's value, {flags} for the switches
    that are on, and {args} for every parameter. {input} is the run's input, {size} its size, and
    {scratch} an empty folder for its files. Write {{ and }} for plain braces. The default budget is
    100 trials.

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
    known = space | declared_switches(flag or [], space)
    setting = setting_from("--baseline", baseline, known) if baseline else None
    keys: dict[str, Any] = {"space": space, "baseline": setting, "noisy": noisy}
    asked = asked_by(study, slots, where, **(file.under(keys) if file else keys))
    spellings = file.spellings if file else {}
    launch(StudySpec.of(*command_study(options, asked, spellings=spellings)), as_json)
