"""Trials and settings as the service holds them."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any, Literal

from trimtab_optimizers.domain import Vector
from trimtab_service.schemas import Params, Purpose, TrialRecord, TrialState

Origin = Literal["optimizer", "user", "service"]


@dataclass(slots=True)
class Observation:
    """One run's score as measured, and how much of it is put down to its host."""

    raw: float
    host: str | None
    level: float = 0.0
    constraints: Sequence[float] = ()
    equalities: Sequence[float] = ()

    @property
    def score(self) -> float:
        return self.raw - self.level

    @property
    def is_finite(self) -> bool:
        return math.isfinite(self.raw)


@dataclass(slots=True, eq=False)
class Setting:
    """One value for each active parameter, and every trial made with it."""

    key: Hashable
    params: Params
    trials: list["TrialEntry"] = field(default_factory=list)
    point: Vector | None = None
    observations: tuple[Observation, ...] = ()
    samples: int = 0
    score: float = math.inf
    violation: float = 0.0

    @property
    def is_void(self) -> bool:
        """Whether it is as good as untried."""
        return all(trial.state == "invalid" for trial in self.trials)

    def forget_runs(self) -> None:
        self.observations, self.samples, self.score, self.violation = (), 0, math.inf, 0.0


@dataclass(slots=True, eq=False)
class TrialEntry:
    id: int
    setting: Setting
    purpose: Purpose
    origin: Origin
    state: TrialState = "queued"
    cap: float | None = None
    worker: str | None = None
    host: str | None = None
    attempts: int = 0
    lapses: int = 0
    started_at: float | None = None
    finished_at: float | None = None
    result: dict[str, Any] | None = None

    @property
    def is_open(self) -> bool:
        return self.state in ("queued", "running")

    @property
    def value(self) -> float:
        assert self.result is not None
        return float(self.result["value"])

    @property
    def estimate(self) -> float | None:
        return (self.result or {}).get("estimate")

    @property
    def seconds(self) -> float:
        return max(0.0, (self.finished_at or 0.0) - (self.started_at or 0.0))

    def record(self) -> TrialRecord:
        result = self.result or {}
        return TrialRecord(
            id=self.id,
            params=self.setting.params,
            state=self.state,
            purpose=self.purpose,
            value=result.get("value"),
            estimate=self.estimate,
            cap=self.cap,
            constraints=result.get("constraints", []),
            equalities=result.get("equalities", []),
            metrics=result.get("metrics", {}),
            error=result.get("error"),
            worker=self.worker,
            host=self.host,
            attempts=self.attempts,
            started_at=_moment(self.started_at),
            finished_at=_moment(self.finished_at),
        )


def _moment(seconds: float | None) -> datetime | None:
    return None if seconds is None else datetime.fromtimestamp(seconds, UTC)
