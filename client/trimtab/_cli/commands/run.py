"""`trimtab run` and `trimtab init`."""

import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from trimtab._cli.options import AsJson, Slots, StudyOptions, Where, grouped
from trimtab._sdk.errors import InputError

if TYPE_CHECKING:
    from trimtab._cli.launch import FileOptions
    from trimtab._io.study_files.study_file import StudyFile


class _Nowhere(Where):
    def start_service_early(self) -> None:
        """A dry run has no service."""


@grouped
def run(
    study: StudyOptions,
    slots: Slots,
    where: Where,
    path: Annotated[Path, Argument(metavar="STUDY_FILE", help="TOML, YAML or JSON.")],
    is_dry: Annotated[
        bool, Option("--dry-run", help="Check the file, run the baseline once, and store nothing.")
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Run the study in a file. Options outrank the file.

    Example: trimtab init && trimtab run study.toml
    """
    where = _Nowhere() if is_dry else where
    where.start_service_early()
    from trimtab._cli.launch import FileOptions
    from trimtab._io.study_files.study_file import read_study_file

    file = read_study_file(path)
    results = study.results or (file.start.results and file.beside(file.start.results))
    start = {"results": results, "start_from": study.start_from or file.start.study}
    options = FileOptions(**vars(study) | start, file=file, is_dry=is_dry, as_json=as_json)
    _tune(file, options, slots, where)


def _tune(file: "StudyFile", options: "FileOptions", slots: Slots, where: Where) -> None:
    from trimtab._cli.commands.tune_command import tune_command
    from trimtab._cli.commands.tune_solver import tune_solver
    from trimtab._cli.launch import launch
    from trimtab._cli.output import print_outcome
    from trimtab._io.study_files.objectives import Command, Function
    from trimtab_protocol.schemas import SolverArguments
    from trimtab_workers.objective import Objective

    chosen, as_json = file.objective, options.as_json
    objective: Objective
    if isinstance(chosen, SolverArguments):
        paths = {key: file.beside(path) for key, path in chosen.files.items()}
        arguments = chosen.model_dump(exclude_unset=True) | paths
        return tune_solver(arguments, file.study, options, slots, where, as_json)
    if isinstance(chosen, Command):
        definition = file.definition()
        with file.document.blamed("objective"):
            command = chosen.objective(definition, file.folder)
        return tune_command(command, file.study, options, slots, where, as_json)
    if isinstance(chosen, Function):
        definition = file.definition()
        with file.document.blamed("objective"):
            objective = chosen.objective(definition, file.folder)
        unit = "s" if (options.goal or definition.goal) == "fastest" else None
        defaults = {"unit": unit, "objective": {"name": "function", "function": chosen.function}}
    else:
        with file.document.blamed("objective"):
            objective = problem = chosen.objective()
        defaults = chosen.definition(problem)
    outcome = launch(chosen.name, defaults | file.study, objective, options, slots, where)
    return print_outcome(outcome, as_json)


def init(
    path: Annotated[Path, Argument(metavar="FILE", help="Ends in .toml, .yaml or .json.")] = Path(
        "study.toml"
    ),
) -> None:
    """Write a study file to start from.

    Example: trimtab init study.yaml
    """
    from trimtab._io.study_files.document import format_of
    from trimtab._io.study_files.starters import STARTERS

    starter = STARTERS[format_of(path)]
    try:
        with path.open("x", encoding="utf-8") as file:
            file.write(starter)
    except OSError as error:
        raise InputError(f"cannot create {path}: {error.strerror}; give another name") from None
    print(f"Wrote {path}. Try: trimtab run {shlex.quote(str(path))}")
