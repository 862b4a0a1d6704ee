"""What a slot needs from the thing it evaluates."""

import hashlib
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, Protocol

from trimtab_protocol.errors import InputError
from trimtab_protocol.result import Result, failure
from trimtab_protocol.warnings.base import Message

if TYPE_CHECKING:
    # That module does not load on Windows, which needs this one to print the line to paste.
    from trimtab_workers.processes import ThreadTimes

# The schemas have this type too, but a sandbox starts sooner without them.
Size = int | float | str


class FatalObjectiveError(InputError):
    """Raised when no setting can succeed, so that the study ends rather than one trial."""


@dataclass(frozen=True)
class Workplace:
    """Where an objective works, and what its study asks of it.

    `scratch` is the slot's own. `common` is shared with the study's other slots on this machine.
    `warn` tells the user something, once for each text.
    """

    scratch: Path
    common: Path
    is_cost: bool
    warn: Callable[[Message], None]


class Timing(Result):
    """A result whose value trimtab has measured, and not one that the program reported."""


class Task(NamedTuple):
    """What a setting is run on: an input's name and a size, each if the study has any."""

    input: str | None = None
    size: Size | None = None


# This is the one task of a study with neither inputs nor sizes.
PLAIN = Task()


class Pace(NamedTuple):
    """The lowest cost that a run has reported in this slot, and the seconds that it took.

    The seconds are infinite at a size at which no run has finished yet.
    """

    cost: float
    seconds: float


class MainThread(NamedTuple):
    """The thread that was timed, and how it spent those `seconds`."""

    id: int
    seconds: float
    times: "ThreadTimes"


class Guard(Protocol):
    def __call__(
        self, seconds: float | None, result: Result, longest: float = 0.0, /
    ) -> AbstractContextManager[None]: ...


class Meter(Protocol):
    def note_child(self, peak_memory: int) -> None:
        """Records the peak memory of a process that the run has waited for."""

    def note_main(self, main: MainThread) -> None: ...

    def delay(self) -> float:
        """How long other work has held the run up so far."""


@dataclass(frozen=True)
class Run:
    """One trial as its objective sees it.

    Inside `with guard(seconds, result)`, the slot kills a run that overstays and reports
    `result` in its place. Given a third argument, it stretches the limit up to that while other
    work holds the run up. What happens inside `with metered()` counts as the run's use of
    processors and memory. `grace` is the time beyond its cap that a cold start may take.

    If it `is_followed`, the study wants its progress. `report(step, value, waits)` sends that, and
    gives whether to stop. Without `waits` it returns at once, and the slot does the stopping.
    """

    params: dict[str, Any]
    cap: float | None
    timeout: float | None
    grace: float
    pace: Pace | None
    guard: Guard
    metered: Callable[[], AbstractContextManager[Meter]]
    input: str | None = None
    is_followed: bool = False
    report: Callable[[float, float, bool], bool] = lambda *_: False
    size: Size | None = None

    @property
    def task(self) -> Task:
        return Task(self.input, self.size)

    @property
    def side_timeout(self) -> float | None:
        """The timeout of the untimed steps around a run, which may well take longer than it."""
        return self.timeout and max(self.timeout, 600.0)


Evaluate = Callable[[Run], Result]


@dataclass(frozen=True)
class Traits:
    """What a slot must know of an objective without running its code."""

    kind: Literal["function", "command", "built-in"] = "built-in"
    warms_up: bool = False
    starts_mpi: bool = False
    sets_threads: bool = False


class Objective(Protocol):
    """The thing that a study evaluates. It must be picklable.

    It is unpickled and started in each slot's sandbox, outside all timing.
    """

    @property
    def traits(self) -> Traits: ...

    def start(self, workplace: Workplace) -> Evaluate: ...


def key_for(name: object) -> str:
    """A short word that stands for any plain value, and can be a file's name."""
    return hashlib.sha256(ascii(name).encode()).hexdigest()[:24]


def file_for(folder: Path, kind: str, name: str | Task | None) -> Path:
    """Where to keep something by its name, since a run that is killed may end this process."""
    return folder / f"{key_for(name)}.{kind}"


def earliest(*limits: float | None) -> float | None:
    return min((limit for limit in limits if limit is not None), default=None)


def stretched(seconds: float, longest: float, delay: float) -> float:
    """A limit, with the time given back that other work has taken from the run."""
    return max(seconds, min(longest, seconds + delay))


def timed_out(seconds: float | None) -> Result:
    return failure(f"the run passed its timeout of {seconds} s")
