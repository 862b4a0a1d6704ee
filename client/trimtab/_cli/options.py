"""Options that several commands share."""

import inspect
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass, fields, is_dataclass
from datetime import date, datetime, time, timedelta
from functools import wraps
from itertools import pairwise
from typing import TYPE_CHECKING, Annotated, Any, Literal

from typer import Argument, Option

from trimtab._cli.help import BUDGET, GOALS, INPUTS, SEARCH, SERVICE, SPACE, WORKERS
from trimtab._io.sizes import number_in
from trimtab._launch import service_process
from trimtab_protocol.errors import InputError

if TYPE_CHECKING:
    from trimtab._launch.resources import Resources
    from trimtab._sdk.client import Client

StudyName = Annotated[str, Argument(metavar="NAME", help="The study's name.")]
_DATABASE = "An SQLite file or a PostgreSQL URL. The default is $TRIMTAB_DB, or trimtab.db."
Database = Annotated[str | None, Option(metavar="PATH_OR_URL", help=_DATABASE)]
ProgramWords = Annotated[
    list[str] | None,
    Argument(metavar="-- PROGRAM ARGUMENT...", help="The program to run, after two hyphens."),
]
AsJson = Annotated[bool, Option("--json", help="Print the answer as one JSON document.")]


def valued(
    text: str, metavar: str | None, group: str | None = None, *names: str, **more: Any
) -> Any:
    """An option that takes a value. Without a `metavar`, the help lists its choices."""
    return Option(*names, metavar=metavar, help=text, rich_help_panel=group, **more)


def switch(name: str, text: str, group: str | None = None) -> Any:
    return Option(name, help=text, rich_help_panel=group)


@dataclass(frozen=True)
class Where:
    server: Annotated[
        str | None,
        valued(
            "Use this running service. The default is $TRIMTAB_SERVER, or else the database.",
            "URL",
            SERVICE,
        ),
    ] = None
    db: Annotated[str | None, valued(_DATABASE, "PATH_OR_URL", SERVICE)] = None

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
        int | None,
        valued(
            "How many trials run at a time. The default is as many as fit on the cores.",
            "N",
            WORKERS,
            min=1,
        ),
    ] = None
    cpus_per_trial: Annotated[
        str | None,
        valued(
            "The cores and library threads that each trial gets. The default is what your program "
            "uses by hand, and otherwise 1.",
            "N|all",
            WORKERS,
        ),
    ] = None
    gpus_per_trial: Annotated[
        int, valued("The GPUs that each trial has to itself.", "N", WORKERS, min=0)
    ] = 0
    memory_per_trial: Annotated[
        str | None,
        valued("Fail a run that takes more memory than this, such as 4G.", "SIZE", WORKERS),
    ] = None
    ray: Annotated[
        str | None, valued("Run the trials on this Ray cluster.", "ADDRESS", WORKERS)
    ] = None

    def resources(self, where: Where) -> "Resources":
        from trimtab._launch.resources import Resources

        shares = cores_from(self.cpus_per_trial), self.gpus_per_trial, self.memory_per_trial
        return Resources(where.server, where.db, self.ray, self.workers, *shares)


def one_or_all(given: list[str] | None) -> str | list[str] | None:
    """The value of an option that was given once, the list if it was repeated, or else None."""
    return given[0] if given and len(given) == 1 else given or None


def inputs_from(given: list[str] | None) -> str | list[str] | None:
    if isinstance(inputs := one_or_all(given), list):
        from trimtab._io.input_lists import refuse_lists_among

        refuse_lists_among(inputs)
    return inputs


def sizes_from(text: str | None) -> list[int | float | str] | None:
    """The sizes in a list with commas. Each is a number only if that keeps its spelling."""
    if text is None:
        return None
    words = [word.strip() for word in text.split(",")]
    if not all(words) or any(len(word.split()) > 1 for word in words):
        raise InputError(f"--sizes {text}: put one comma between two sizes, as in 80,200,700")
    numbers = [number for number in map(number_in, words) if number is not None]
    if any(smaller >= larger for smaller, larger in pairwise(numbers)):
        raise InputError(
            f"--sizes {text}: list each once, from the smallest to the real one, as in 80,200,700"
        )
    return [n if (n := number_in(word)) is not None and str(n) == word else word for word in words]


def cores_from(text: str | None) -> Any:
    """The count in the text, or else the text, which `Resources` refuses unless it is "all"."""
    return int(text) if text and text.isdecimal() else text


@dataclass(frozen=True)
class Limits:
    trials: Annotated[
        int | None, valued("Stop after this many runs, repeats included.", "N", BUDGET, min=1)
    ] = None
    seconds: Annotated[float | None, valued("Stop after this much time.", "SECONDS", BUDGET)] = None
    cost: Annotated[
        float | None,
        valued("Stop when the runs' own times, or costs, add up to this.", "VALUE", BUDGET),
    ] = None
    target: Annotated[
        float | None, valued("Stop once a setting reaches this value.", "VALUE", BUDGET)
    ] = None
    plateau: Annotated[
        int | None, valued("Stop after this many new settings without a gain.", "N", BUDGET, min=1)
    ] = None
    deadline: Annotated[
        str | None, valued("Stop at this time, such as 18:00 or 2030-01-31T18:00.", "TIME", BUDGET)
    ] = None
    settle_seconds: Annotated[
        float | None,
        valued(
            "Allow the final comparison this much extra time, if the speed-up is still unsure.",
            "SECONDS",
            BUDGET,
            "--settle",
        ),
    ] = None

    def given(self) -> dict[str, Any]:
        limits = {field.name: getattr(self, field.name) for field in fields(Limits)}
        limits["deadline"] = self.deadline and _moment(self.deadline)
        return {key: value for key, value in limits.items() if value is not None}


def _moment(text: str) -> datetime:
    """Read a deadline, in local time by default. A bare time of day means its next occurrence."""
    try:
        if "-" in text[:5]:
            return datetime.fromisoformat(text).astimezone()
        today = datetime.combine(date.today(), time.fromisoformat(text.zfill(5))).astimezone()
    except (ValueError, OverflowError):
        raise InputError(f"--deadline {text}: write 18:00, or 2030-01-31T18:00") from None
    return today + timedelta(days=1) if today < datetime.now().astimezone() else today


@dataclass(frozen=True)
class StudyOptions(Limits):
    name: Annotated[
        str | None,
        valued(
            "The study's name. Run it again with that name to resume it; a limit that you give "
            "then replaces its budget.",
            "NAME",
            SEARCH,
        ),
    ] = None
    goal: Annotated[
        Literal["minimize", "maximize", "fastest"] | None,
        valued(
            "With fastest, the value is a time or a cost, so slow runs can be stopped early.",
            None,
            GOALS,
        ),
    ] = None
    rule: Annotated[
        list[str] | None,
        valued(
            "A rule that every setting must meet, such as 'block * tile <= 512'.",
            "EXPRESSION",
            SPACE,
        ),
    ] = None
    inputs: Annotated[
        list[str] | None,
        valued(
            "Find one setting for all these inputs: a pattern such as 'cases/*.cnf', a folder, "
            "a file that lists them, or words such as 100,200,400. You can repeat it, with one "
            "input or one pattern each time.",
            "INPUTS",
            INPUTS,
        ),
    ] = None
    held_out: Annotated[
        str | None,
        valued(
            "Keep these inputs for the final comparison: a share such as 25%, or inputs as above.",
            "SHARE|INPUTS",
            INPUTS,
        ),
    ] = None
    aggregate: Annotated[
        Literal["geometric", "total"] | None,
        valued(
            "With geometric, the default, inputs count alike. With total, long ones count more.",
            None,
            INPUTS,
        ),
    ] = None
    sizes: Annotated[
        str | None,
        valued(
            "Sizes of the problem, such as 80,200,700. The last is the real one, and quick runs "
            "at the others guide the search.",
            "SIZES",
            INPUTS,
        ),
    ] = None
    also: Annotated[
        list[str] | None,
        valued(
            "A further goal to trade off, such as peak_memory or quality:maximize.", "METRIC", GOALS
        ),
    ] = None
    limit: Annotated[
        list[str] | None,
        valued(
            "A bound that the answer must keep, such as 'peak_memory <= 2e9'.", "EXPRESSION", GOALS
        ),
    ] = None
    optimizer: Annotated[
        str | None,
        valued(
            "The search method and its options, such as pso,particles=20. The default is auto.",
            "METHOD",
            SEARCH,
        ),
    ] = None
    timeout: Annotated[
        float | None, valued("Stop any run that takes longer than this.", "SECONDS", BUDGET)
    ] = None
    no_caps: Annotated[
        bool, switch("--no-caps", "Let slow runs finish, even when they cannot win.", SEARCH)
    ] = False
    production: Annotated[
        bool,
        switch("--production", "Every run is real work: stop none, and explore with care.", SEARCH),
    ] = False
    seed: Annotated[
        int | None, valued("The seed of the search's random choices.", "N", SEARCH, min=0)
    ] = None
    start_from: Annotated[
        str | None,
        valued("Try the best settings of this earlier study first.", "NAME", SEARCH, "--from"),
    ] = None
    results: Annotated[
        str | None,
        valued(
            "Start from the results in a file of trimtab, Optuna, Ray Tune or hyperfine.",
            "FILE",
            SEARCH,
            "--import",
        ),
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
