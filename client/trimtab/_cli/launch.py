"""From a command's options to a finished study."""

import json
import re
import secrets
import time
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from trimtab._cli.options import Slots, StudyOptions, Where
from trimtab._launch.progress import progress_display
from trimtab._launch.running import Outcome, Resources, Start, run_study
from trimtab._sdk.definition import definition_from
from trimtab._sdk.errors import InputError
from trimtab_workers.objective import Objective

if TYPE_CHECKING:
    from trimtab._io.study_files.study_file import StudyFile


@dataclass(frozen=True, kw_only=True)
class FileOptions(StudyOptions):
    """The options of `trimtab run`. A dry run ends the program in `launch`."""

    file: "StudyFile"
    is_dry: bool
    as_json: bool


def launch(
    stem: str,
    base: Mapping[str, Any],
    objective: Objective,
    options: StudyOptions,
    slots: Slots,
    where: Where,
    files: Iterable[str] = (),
) -> Outcome:
    """Options outrank `base`. A study without a name gets one that starts with `stem`."""
    name = f"{stem}-{time.strftime('%m%d-%H%M')}-{secrets.token_hex(2)}"
    file = options.file if isinstance(options, FileOptions) else None
    if file:
        base = file.checked(dict(base))
    limits = given = options.given()
    if given.keys() == {"target"}:
        # A target may be out of reach, so the usual budget still holds.
        limits = {**base.get("budget", {}), **given}
    definition = definition_from(
        {"name": name, **base},
        name=options.name,
        goal=options.goal,
        optimizer=options.optimizer and _optimizer(options.optimizer),
        timeout_seconds=options.timeout,
        seed=options.seed,
        caps=False if options.no_caps else None,
        **limits,
    )
    if isinstance(options, FileOptions) and options.is_dry:
        from trimtab._launch.dry_run import dry_run

        dry_run(definition, objective, options.results, slots.cpus_per_trial, options.as_json)
        raise SystemExit
    resources = Resources(where.server, where.db, slots.ray, slots.workers, slots.cpus_per_trial)
    start = Start(options.start_from, options.results, file.start.enqueue if file else ())
    with progress_display(show=True) as watch:
        return run_study(
            definition,
            objective,
            resources,
            watch,
            keeps_budget=not given and not (file and "budget" in file.study),
            start=start,
            files=files,
        )


def scalar(text: str) -> Any:
    """What JSON would read, or else the text itself."""
    try:
        return json.loads(text, parse_constant=str)
    except ValueError:
        return text


def _optimizer(text: str) -> dict[str, Any]:
    name, *options = re.split(r",(?![^\[]*\])", text)
    if not all("=" in option for option in options):
        raise InputError("--optimizer: write options as NAME,KEY=VALUE, like pso,particles=20")
    pairs = (option.partition("=") for option in options)
    return {"name": name} | {key.strip(): scalar(value) for key, _, value in pairs}
