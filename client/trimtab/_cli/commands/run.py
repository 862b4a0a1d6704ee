"""`trimtab run` and `trimtab init`."""

import json
import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Context, Option

from trimtab._cli.help import common
from trimtab._cli.options import AsJson, Slots, StudyOptions, Where, grouped
from trimtab_protocol.errors import InputError

if TYPE_CHECKING:
    from trimtab._launch.spec import StudySpec


@grouped
@common("--dry-run", "--trials", "--seconds", "--name", "--workers", "--json")
def run(
    context: Context,
    study: StudyOptions,
    slots: Slots,
    where: Where,
    path: Annotated[Path, Argument(metavar="STUDY_FILE", help="The study, in TOML, YAML or JSON.")],
    is_dry: Annotated[
        bool, Option("--dry-run", help="Check the file, run the baseline once, and store nothing.")
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Run the study that a file describes.

    An option on the command line overrides the same key in the file.

    Example: trimtab init && trimtab run study.toml
    """
    if not is_dry:
        where.start_service_early()
    from trimtab._cli.launch import asked_by, launch
    from trimtab._launch.api.from_file import spec_from_file

    sources = {name: context.get_parameter_source(name) for name in vars(slots)}
    typed = [name for name, source in sources.items() if source and source.name != "DEFAULT"]
    spec = spec_from_file(path, asked_by(study, slots, where), typed)
    if is_dry:
        _print_dry_run(spec, as_json)
    else:
        launch(spec, as_json)


def _print_dry_run(spec: "StudySpec", as_json: bool) -> None:
    from trimtab._cli.output import print_rows
    from trimtab._launch.dry_run import dry_run
    from trimtab._sdk import wording

    found, definition = dry_run(spec), spec.definition
    if as_json:
        print(json.dumps(found))
        return
    setting, result = wording.setting(found["params"], exact=True), found["result"]
    value = wording.quantity(float(result["value"]), definition)
    rows = [
        ("Baseline" if definition.baseline else "Setting", setting),
        ("Value", value + (", without finishing" if result["status"] == "capped" else "")),
        *(
            [("Input", f"{wording.inert(found['input'])}, the first of {len(definition.inputs):,}")]
            if definition.inputs
            else []
        ),
        *([("Size", wording.inert(str(found["size"])))] if definition.sizes else []),
        ("Goal", definition.goal),
        *([("To import", f"{found['rows_to_import']:,} rows")] if spec.start.results else []),
    ]
    print_rows([*rows, ("Dry run", "the file is in order, and nothing was stored")])


def init(
    path: Annotated[
        Path,
        Argument(
            metavar="FILE",
            help="A name that ends in .toml, .yaml or .json. The default is study.toml.",
        ),
    ] = Path("study.toml"),
) -> None:
    """Write a study file to start from.

    Example: trimtab init study.yaml
    """
    from trimtab._io.documents.document import format_of
    from trimtab._io.study_files.starters import STARTERS

    starter = STARTERS[format_of(path)]
    try:
        with path.open("x", encoding="utf-8") as file:
            file.write(starter)
    except OSError as error:
        raise InputError(f"cannot create {path}: {error.strerror}; give another name") from None
    print(f"Wrote {path}. Try: trimtab run {shlex.quote(str(path))}")
