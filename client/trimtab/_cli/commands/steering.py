"""Commands that change a study."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option, confirm

from trimtab._cli.options import Limits, StudyName, Where, grouped
from trimtab._io.sizes import size_among
from trimtab_protocol.errors import InputError
from trimtab_protocol.warnings import studies as studie_warnings

if TYPE_CHECKING:
    from trimtab._sdk.study import Study


@grouped
def pause(name: StudyName, where: Where) -> None:
    """Start no more trials for now.

    Trials that are already running may finish.

    Example: trimtab pause pressure
    """
    with _changing(name, where) as study:
        study.pause()


@grouped
def resume(name: StudyName, where: Where) -> None:
    """Let a paused study go on.

    Example: trimtab resume pressure
    """
    with _changing(name, where) as study:
        study.resume()


@grouped
def budget(name: StudyName, limits: Limits, where: Where) -> None:
    """Raise or lower a study's budget.

    Limits that you do not give stay as they are. A finished study can go on if it gets more.

    Example: trimtab budget pressure --trials 500
    """
    if not (given := limits.given()):
        raise InputError("there is nothing to change; give --trials, --seconds or another limit")
    with _changing(name, where) as study:
        kept = study.status().definition.budget.model_dump()
        if limits.trials or limits.seconds or limits.cost:
            # A new limit is exact, so the old extra time to settle does not carry over.
            kept.pop("settle_seconds", None)
            kept["unlimited"] = False
        study.set_budget(**kept | given)


@grouped
def enqueue(
    name: StudyName,
    values: Annotated[
        list[str], Argument(metavar="PARAMETER=VALUE...", help="The setting to try.")
    ],
    where: Where,
    size: Annotated[
        str | None,
        Option(
            "--size", metavar="SIZE", help="One of the study's sizes. The default is the real one."
        ),
    ] = None,
) -> None:
    """Try a setting next.

    Example: trimtab enqueue pressure omega=1.8 restart=30
    """
    from trimtab._cli.parameters import setting_from

    with _changing(name, where) as study:
        definition = study.status().definition
        setting = setting_from("the value", values, definition.model_dump()["space"])
        trial = study.enqueue(setting, size=size and (size_among(size, definition.sizes) or size))
        print(f"Trial {trial.id} is {trial.state}.")


@grouped
def import_results(
    name: StudyName,
    file: Annotated[
        str,
        Argument(
            help="A table in CSV or JSON Lines, or the results of Optuna, Ray Tune or hyperfine."
        ),
    ],
    where: Where,
    value: Annotated[
        str | None,
        Option(metavar="COLUMN", help="The column of another tool's file that holds the value."),
    ] = None,
) -> None:
    """Add earlier results to a study. They cost no budget.

    Example: trimtab import pressure earlier.csv
    """
    with _changing(name, where) as study:
        print(f"Added {study.import_results(file, value=value):,} trials.")


@grouped
def invalidate(
    name: StudyName,
    trials: Annotated[list[int], Argument(metavar="TRIAL...", help="The trials' numbers.")],
    where: Where,
) -> None:
    """Stop counting results that you know to be wrong.

    They stay on record.

    Example: trimtab invalidate pressure 17 18
    """
    with _changing(name, where) as study:
        for trial in trials:
            study.invalidate(trial)


@grouped
def delete(
    name: StudyName,
    where: Where,
    yes: Annotated[bool, Option("--yes", "-y", help="Do not ask for confirmation.")] = False,
) -> None:
    """Remove a study and all its trials, for good.

    Example: trimtab delete pressure
    """
    with _opened(name, where) as study:
        count = study.status().counts.settled
        if yes or not sys.stdin.isatty() or confirm(f"Delete {name} and its {count:,} trials?"):
            study.delete()


@contextmanager
def _opened(name: str, where: Where) -> Iterator["Study"]:
    with where.client(reclaim=True) as client:
        yield client.study(name)


@contextmanager
def _changing(name: str, where: Where) -> Iterator["Study"]:
    with _opened(name, where) as study:
        from trimtab._cli.output import note, print_rows
        from trimtab._launch.embedded import EmbeddedClient
        from trimtab._sdk.wording import summary

        yield study
        print_rows(summary(status := study.status()))
        client = study._client
        if status.state == "running" and isinstance(client, EmbeddedClient) and not client.borrows:
            note(studie_warnings.NO_WORKER(study=name))
