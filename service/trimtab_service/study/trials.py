"""Trials and settings as the service holds them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any, Literal

from trimtab_optimizers.core.domain import Vector
from trimtab_protocol.schemas import Params, Purpose, TrialRecord, TrialState
from trimtab_service.space.space import Key

Origin = Literal["optimizer", "user", "service", "import"]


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
        return self.raw - self.level if self.level else self.raw

    @property
    def is_finite(self) -> bool:
        return math.isfinite(self.raw)


@dataclass(slots=True, eq=False)
class Setting:
    """One value for each active parameter, and every trial made with it."""

    key: Key
    names: Sequence[str]
    trials: list["TrialEntry"] = field(default_factory=list)
    point: Vector | None = None
    observations: tuple[Observation, ...] = ()
    samples: int = 0
    score: float = math.inf
    violation: float = 0.0

    @property
    def params(self) -> Params:
        """Made on demand: a long study holds too many settings to keep a mapping for each."""
        values = (value[0] if isinstance(value, tuple) else value for value in self.key)
        return {name: v for name, v in zip(self.names, values, strict=True) if v is not ...}

    @property
    def is_void(self) -> bool:
        """Whether it is as good as untried."""
        return all(trial.state == "invalid" for trial in self.trials)

    def add(self, trial: "TrialEntry") -> None:
        # Most settings have one trial, and appending would make room for four.
        if self.trials:
            self.trials.append(trial)
        else:
            self.trials = [trial]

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
    _result: dict[str, Any] | float | None = None

    @property
    def result(self) -> dict[str, Any] | None:
        return {"value": self._result} if isinstance(self._result, float) else self._result

    @result.setter
    def result(self, result: dict[str, Any]) -> None:
        # Most results are a value alone, which takes a tenth of the room.
        self._result = float(result["value"]) if result.keys() == {"value"} else result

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
            imported=self.origin == "import",
            started_at=_moment(self.started_at),
            finished_at=_moment(self.finished_at),
        )


def _moment(seconds: float | None) -> datetime | None:
    return None if seconds is None else datetime.fromtimestamp(seconds, UTC)
