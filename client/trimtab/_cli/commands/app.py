"""The commands, in the order of the help page."""

from collections.abc import Callable
from typing import Annotated

from typer import Exit, Option, Typer

from trimtab._cli.commands import (
    backup,
    comparing,
    exporting,
    inspect_matrix,
    inspect_space,
    inspecting,
    run,
    serving,
    steering,
    tune_command,
    tune_petsc,
    tune_problem,
    tune_solver,
)
from trimtab._cli.help import HelpfulCommand, HelpfulGroup

_EXAMPLE = "trimtab tune command --param w=1.0..1.99 --baseline w=1 -- ./solver -w {w}"

app = Typer(
    cls=HelpfulGroup,
    rich_markup_mode=None,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
tune = Typer(
    cls=HelpfulGroup,
    no_args_is_help=True,
    help=f"Search for the fastest setting of a program or a solver.\n\nExample: {_EXAMPLE}",
)


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"trimtab {version('trimtab')}")
        raise Exit


@app.callback(
    help="Find the parameters that make a program fastest, and measure the speed-up.\n\n"
    f"Each command explains itself with --help.\n\nExample: {_EXAMPLE}"
)
def _main(
    version: Annotated[
        bool, Option("--version", callback=_print_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    pass


def _add(group: str, *commands: Callable[..., None]) -> None:
    for command in commands:
        name, kind = _NAMES.get(command), _KINDS.get(command, HelpfulCommand)
        app.command(name, cls=kind, rich_help_panel=group)(command)


_NAMES: dict[object, str] = {inspecting.list_studies: "list", steering.import_results: "import"}
_KINDS: dict[object, type[HelpfulCommand]] = {
    comparing.verify: tune_command.WithProgram,
    comparing.compare: comparing.WithCommands,
}

tune.command(cls=tune_command.WithProgram)(tune_command.command)
tune.command(cls=tune_command.WithProgram)(tune_petsc.petsc)
for built_in in (tune_solver.linear, tune_solver.gmres, tune_solver.sor, tune_problem.problem):
    tune.command(cls=HelpfulCommand)(built_in)
app.add_typer(tune, name="tune", rich_help_panel="Tune and measure")
_add("Tune and measure", comparing.verify, comparing.compare, run.run, run.init)
_add("Read a study", inspecting.best, inspecting.status, inspecting.list_studies, inspecting.front)
_add("Read a study", exporting.report, exporting.export)
_add("Change a study", steering.budget, steering.pause, steering.resume, steering.enqueue)
_add("Change a study", steering.import_results, steering.invalidate, steering.delete)
_add("Look into a file", inspect_space.space, inspect_matrix.inspect)
_add("Run a service", serving.serve, serving.worker, backup.backup, backup.restore)
