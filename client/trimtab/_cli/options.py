"""Options that several commands share."""

import inspect
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass, fields, is_dataclass
from datetime import date, datetime, time, timedelta
from functools import wraps
from typing import TYPE_CHECKING, Annotated, Any, Literal

from typer import Argument, Option

from trimtab._launch import service_process
from trimtab_protocol.errors import InputError

if TYPE_CHECKING:
    from trimtab._launch.resources import Resources
    from trimtab._sdk.client import Client

StudyName = Annotated[str, Argument(metavar="NAME", help="The study's name.")]
Database = Annotated[
    str | None, Option(metavar="PATH_OR_URL", help="By default TRIMTAB_DB, or trimtab.db.")
]
ProgramWords = Annotated[
    list[str] | None, Argument(metavar="-- PROGRAM ARGUMENT...", show_default=False)
]
AsJson = Annotated[bool, Option("--json", help="Print one JSON document and nothing else.")]


def valued(text: str, metavar: str, *names: str) -> Any:
    """An option that takes a value, outside the shared panels."""
    return Option(*names, metavar=metavar, help=text, show_default=False)


def _option(panel: str, text: str, *names: str, **more: Any) -> Any:
    return Option(*names, help=text, rich_help_panel=panel, show_default=False, **more)


@dataclass(frozen=True)
class Where:
    server: Annotated[
        str | None, _option("Service", "A running service, or TRIMTAB_SERVER.", metavar="URL")
    ] = None
    db: Annotated[
        str | None,
        _option("Service", "Without a service: TRIMTAB_DB, or trimtab.db.", metavar="PATH_OR_URL"),
    ] = None

    def start_service_early(self) -> None:
        if not self.server:
            service_process.start_early()

    def client(self, **settings: bool) -> AbstractContextManager["Client"]:
        self.start_service_early()
        from trimtab._launch.embedded import service

        return service(self.server, self.db, **settings)


@dataclass(frozen=True)
class Slots:
    workers: Annotated[
        int | None, _option("Workers", "Trials at a time; by default one for each core.", min=1)
    ] = None
    cpus_per_trial: Annotated[
        str, _option("Workers", "Cores, and library threads, for each trial.", metavar="N|all")
    ] = "1"
    gpus_per_trial: Annotated[
        int, _option("Workers", "GPUs that each trial has to itself.", min=0, metavar="N")
    ] = 0
    memory_per_trial: Annotated[
        str | None, _option("Workers", "A run that takes more fails: 512M, 4G.", metavar="SIZE")
    ] = None
    ray: Annotated[str | None, _option("Workers", "Join this Ray cluster.", metavar="ADDRESS")] = (
        None
    )

    def resources(self, where: Where) -> "Resources":
        from trimtab._launch.resources import Resources

        shares = cores_from(self.cpus_per_trial), self.gpus_per_trial, self.memory_per_trial
        return Resources(where.server, where.db, self.ray, self.workers, *shares)


def one_or_all(given: list[str] | None) -> str | list[str] | None:
    """An option that was given once is its text, and otherwise the list."""
    return given[0] if given and len(given) == 1 else given or None


def cores_from(text: str) -> Any:
    """`Resources` refuses what is neither a count nor "all"."""
    return int(text) if text.isdecimal() else text


@dataclass(frozen=True)
class Limits:
    trials: Annotated[int | None, _option("Budget", "The budget in trials.", min=1)] = None
    seconds: Annotated[float | None, _option("Budget", "The budget in seconds.")] = None
    target: Annotated[float | None, _option("Budget", "Stop at a value this good.")] = None
    plateau: Annotated[
        int | None, _option("Budget", "Stop after this many trials without a gain.", min=1)
    ] = None
    deadline: Annotated[
        str | None, _option("Budget", "Stop at 18:00, or at 2030-01-31T18:00.", metavar="TIME")
    ] = None
    settle_seconds: Annotated[
        float | None,
        _option(
            "Budget",
            "Time to settle the verdict, beyond the limits.",
            "--settle",
            metavar="SECONDS",
        ),
    ] = None

    def given(self) -> dict[str, Any]:
        limits = {field.name: getattr(self, field.name) for field in fields(Limits)}
        limits["deadline"] = self.deadline and _moment(self.deadline)
        return {key: value for key, value in limits.items() if value is not None}


def _moment(text: str) -> datetime:
    """Local unless it has a zone. A time of day means the next such."""
    try:
        if "-" in text[:5]:
            return datetime.fromisoformat(text).astimezone()
        today = datetime.combine(date.today(), time.fromisoformat(text.zfill(5))).astimezone()
    except (ValueError, OverflowError):
        raise InputError(f"--deadline {text}: write 18:00, or 2030-01-31T18:00") from None
    return today + timedelta(days=today < datetime.now().astimezone())


@dataclass(frozen=True)
class StudyOptions(Limits):
    name: Annotated[str | None, _option("Study", "Running a named study again resumes it.")] = None
    goal: Annotated[
        Literal["minimize", "maximize", "fastest"] | None, _option("Study", "What is best.")
    ] = None
    rule: Annotated[
        list[str] | None,
        _option(
            "Study", "Every setting must meet it: 'block * tile <= 512'.", metavar="EXPRESSION"
        ),
    ] = None
    inputs: Annotated[
        list[str] | None,
        _option(
            "Inputs",
            "A family: 'cases/*.cnf', a folder, a list file, or 100,200,400.",
            metavar="INPUTS",
        ),
    ] = None
    held_out: Annotated[
        str | None,
        _option(
            "Inputs",
            "Those kept for the final comparison: 25%, or as --inputs.",
            metavar="SHARE|INPUTS",
        ),
    ] = None
    aggregate: Annotated[
        Literal["geometric", "total"] | None,
        _option("Inputs", "Whether each input counts alike, or by its cost."),
    ] = None
    also: Annotated[
        list[str] | None,
        _option("Study", "A further goal: peak_memory, or quality:maximize.", metavar="METRIC"),
    ] = None
    limit: Annotated[
        list[str] | None,
        _option("Study", "A bound on a metric: 'peak_memory <= 2e9'.", metavar="EXPRESSION"),
    ] = None
    optimizer: Annotated[
        str | None,
        _option("Study", "A method, with options if you like: pso,particles=20.", metavar="NAME"),
    ] = None
    timeout: Annotated[float | None, _option("Study", "Seconds that one run may take.")] = None
    no_caps: Annotated[bool, _option("Study", "Run slow trials to the end.", "--no-caps")] = False
    seed: Annotated[int | None, _option("Study", "Makes the search repeatable.", min=0)] = None
    start_from: Annotated[
        str | None, _option("Study", "Start from an earlier study.", "--from", metavar="NAME")
    ] = None
    results: Annotated[
        str | None,
        _option("Study", "Earlier results: ours, or another tool's.", "--import", metavar="FILE"),
    ] = None


def grouped(command: Callable[..., None]) -> Callable[..., None]:
    """Lets a command take the dataclasses above, whose fields Typer sees as options."""
    parameters = inspect.signature(command).parameters
    groups = {n: p.annotation for n, p in parameters.items() if is_dataclass(p.annotation)}
    members = {name: inspect.signature(group).parameters for name, group in groups.items()}  # type: ignore[arg-type]

    @wraps(command)
    def flat(**given: Any) -> None:
        for name, group in groups.items():
            given[name] = group(**{key: given.pop(key) for key in members[name]})  # type: ignore[operator]
        command(**given)

    flattened = [
        member.replace(kind=member.KEYWORD_ONLY)
        for name, parameter in parameters.items()
        for member in (members[name].values() if name in groups else [parameter])
    ]
    flat.__signature__ = inspect.Signature(flattened)  # type: ignore[attr-defined]
    flat.__annotations__ = {parameter.name: parameter.annotation for parameter in flattened}
    return flat
