"""Commands that change a study."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option, confirm

from trimtab._cli.options import Limits, StudyName, Where, grouped
from trimtab._errors import InputError

if TYPE_CHECKING:
    from trimtab._study import Study


@grouped
def pause(name: StudyName, where: Where) -> None:
    """Hand out no more trials for now. Those that are running may finish."""
    with _changing(name, where) as study:
        study.pause()


@grouped
def resume(name: StudyName, where: Where) -> None:
    """Let a paused study go on."""
    with _changing(name, where) as study:
        study.resume()


@grouped
def budget(name: StudyName, limits: Limits, where: Where) -> None:
    """Change the limits given, and keep the others. A finished study then goes on.

    Example: trimtab budget pressure --trials 500
    """
    if not (given := limits.given()):
        raise InputError("there is nothing to change; give --trials, --seconds or another limit")
    with _changing(name, where) as study:
        kept = study.status().definition.budget.model_dump()
        kept["unlimited"] &= not (limits.trials or limits.seconds)
        study.set_budget(**kept | given)


@grouped
def enqueue(
    name: StudyName, values: Annotated[list[str], Argument(metavar="NAME=VALUE...")], where: Where
) -> None:
    """Try a setting next.

    Example: trimtab enqueue pressure omega=1.8 restart=30
    """
    from trimtab._cli.parameters import setting_from

    with _changing(name, where) as study:
        space = study.status().definition.model_dump()["space"]
        trial = study.enqueue(setting_from("the value", values, space))
        print(f"Trial {trial.id} is {trial.state}.")


@grouped
def import_results(
    name: StudyName, file: Annotated[str, Argument(help="CSV or JSON Lines.")], where: Where
) -> None:
    """Add earlier results to a study. They cost no budget."""
    with _changing(name, where) as study:
        print(f"Added {study.import_results(file):,} trials.")


@grouped
def invalidate(
    name: StudyName, trials: Annotated[list[int], Argument(metavar="TRIAL...")], where: Where
) -> None:
    """Keep bogus results on record, but let them no longer count."""
    with _changing(name, where) as study:
        for trial in trials:
            study.invalidate(trial)


@grouped
def delete(
    name: StudyName,
    where: Where,
    yes: Annotated[bool, Option("--yes", "-y", help="Do not ask on a terminal.")] = False,
) -> None:
    """Remove a study and all its trials, for good."""
    with _opened(name, where) as study:
        count = study.status().counts.settled
        if yes or not sys.stdin.isatty() or confirm(f"Delete {name} and its {count:,} trials?"):
            study.delete()


@contextmanager
def _opened(name: str, where: Where) -> Iterator["Study"]:
    where.start_service_early()
    from trimtab._embedded import service

    with service(where.server, where.db, reclaim=True) as client:
        yield client.study(name)


@contextmanager
def _changing(name: str, where: Where) -> Iterator["Study"]:
    with _opened(name, where) as study:
        from trimtab._cli.output import print_rows
        from trimtab._wording import summary

        yield study
        print_rows(summary(study.status()))
