"""The commands, in the order of the help page."""

from typing import Annotated, Any

from typer import Exit, Option, Typer
from typer.core import TyperGroup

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


class _TuneFirst(TyperGroup):
    def list_commands(self, ctx: Any) -> list[str]:
        """Typer would put a group after all plain commands."""
        return sorted(super().list_commands(ctx), key=lambda name: name != "tune")


app = Typer(
    cls=_TuneFirst,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
tune = Typer(
    no_args_is_help=True,
    help="Tune a solver, a program or a test problem.\n\nExample: trimtab tune sor",
)


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"trimtab {version('trimtab')}")
        raise Exit


@app.callback()
def _main(
    version: Annotated[
        bool, Option("--version", callback=_print_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Find the parameters that make a program fastest.

    Example: trimtab tune sor
    """


app.add_typer(tune, name="tune")
tune.command()(tune_solver.sor)
tune.command()(tune_solver.gmres)
tune.command()(tune_solver.linear)
tune.command(cls=tune_command.WithProgram)(tune_petsc.petsc)
tune.command(cls=tune_command.WithProgram)(tune_command.command)
tune.command()(tune_problem.problem)
app.command(cls=tune_command.WithProgram)(comparing.verify)
app.command(cls=comparing.WithCommands)(comparing.compare)
app.command()(run.run)
app.command()(run.init)
app.command()(serving.serve)
app.command()(serving.worker)
app.command("list")(inspecting.list_studies)
app.command()(inspecting.status)
app.command()(inspecting.best)
app.command()(inspecting.front)
app.command()(exporting.export)
app.command()(exporting.report)
app.command("inspect")(inspect_matrix.inspect)
app.command()(inspect_space.space)
for change in (
    steering.pause,
    steering.resume,
    steering.budget,
    steering.enqueue,
    steering.invalidate,
    steering.delete,
):
    app.command(rich_help_panel="Change a study")(change)
app.command("import", rich_help_panel="Change a study")(steering.import_results)
app.command()(backup.backup)
app.command()(backup.restore)
