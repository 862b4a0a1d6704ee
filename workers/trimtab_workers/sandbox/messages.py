"""What a slot and its sandbox say to each other."""

from dataclasses import dataclass
from typing import Any

from trimtab_workers.objective import Workplace


@dataclass(frozen=True)
class Start:
    objective: bytes
    workplace: Workplace
    import_path: list[str]


@dataclass(frozen=True)
class Request:
    """Addressed, so that a runner never takes up what was meant for a dead one."""

    runner: int
    params: dict[str, Any]
    cap: float | None
    timeout: float | None


@dataclass(frozen=True)
class Proceed:
    """The slot has set its alarm and is about to sleep, so the clock can start."""


@dataclass(frozen=True)
class Ready:
    runner: int


@dataclass(frozen=True)
class Guard:
    seconds: float | None
    result: dict[str, Any]


@dataclass(frozen=True)
class Finished:
    result: dict[str, Any]


@dataclass(frozen=True)
class Warmed:
    """A new runner is coming, and wants the same request."""


@dataclass(frozen=True)
class Died:
    cause: str


@dataclass(frozen=True)
class StartFailed:
    error: str
