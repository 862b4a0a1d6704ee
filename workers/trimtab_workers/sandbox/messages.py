"""What a slot and its sandbox say to each other."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from trimtab_protocol.warnings.base import Message
from trimtab_workers.objective import MainThread, Pace, Size, Task
from trimtab_workers.sandbox.pickling import PickledObjective


@dataclass(frozen=True)
class Start:
    """The first message to a sandbox, which gives it the objective.

    `lineage` tells this sandbox from the study's others. It is all zeros for the first.
    """

    pickled: PickledObjective
    scratch: Path
    common: Path
    is_cost: bool
    lineage: tuple[int, ...]


@dataclass(frozen=True)
class Request:
    params: dict[str, Any]
    cap: float | None = None
    timeout: float | None = None
    grace: float = 0.0
    pace: Pace | None = None
    input: str | None = None
    is_followed: bool = False
    size: Size | None = None

    @property
    def task(self) -> Task:
        return Task(self.input, self.size)


@dataclass(frozen=True)
class Preload:
    modules: list[str]


@dataclass(frozen=True)
class Snapshot:
    """An order to let future runners start from this one's state, if that is safe."""


@dataclass(frozen=True)
class Addressed:
    """An order with its runner's id, so that no runner takes up one meant for a dead one."""

    runner: int
    order: Request | Preload | Snapshot


@dataclass(frozen=True)
class Proceed:
    """The slot is about to sleep, so the run can go on. Other work has held it up by `delay`."""

    delay: float = 0.0
    stop: bool = False


@dataclass(frozen=True)
class Reported:
    """A run's progress. If the run `waits` for the answer, it ends itself when told to stop."""

    step: float
    value: float
    waits: bool


@dataclass(frozen=True)
class Overdue:
    """The run has reached its cap, unless it was held up."""


@dataclass(frozen=True)
class Ready:
    """A runner is ready. `helpers` are the set-up's processes, which work for every runner."""

    runner: int
    helpers: list[int]


@dataclass(frozen=True)
class Deadline:
    """The slot must kill the run after `seconds` and report `result`. None lifts the deadline.

    A run that is held up gets that time back, up to `longest` seconds in all.
    """

    seconds: float | None
    result: dict[str, Any]
    longest: float = 0.0


@dataclass(frozen=True)
class Metering:
    """The run proper begins. The processes that the slot watches have used `cpu_seconds` so far."""

    cpu_seconds: float


@dataclass(frozen=True)
class Metered:
    """The run proper has ended. Unless `is_peak_exact`, its peak is only an upper bound."""

    seconds: float
    cpu_seconds: float
    peak_memory: int
    is_peak_exact: bool
    preemptions: int
    main: MainThread | None


@dataclass(frozen=True)
class Importing:
    module: str


@dataclass(frozen=True)
class Warned:
    text: Message


@dataclass(frozen=True)
class Finished:
    result: dict[str, Any]
    is_timing: bool = False


@dataclass(frozen=True)
class Died:
    cause: str


@dataclass(frozen=True)
class GaveUp:
    """The objective can run no trial at all."""

    error: str
