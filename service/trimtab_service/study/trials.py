"""Trials and settings as the service holds them."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any, Literal

from trimtab_optimizers.domain import Vector
from trimtab_service.schemas import Params, Purpose, TrialRecord, TrialState

Origin = Literal["optimizer", "user", "service"]


@dataclass(slots=True, eq=False)
class Setting:
    """One value for each active parameter, and every trial made with it."""

    key: Hashable
    params: Params
    trials: list["TrialEntry"] = field(default_factory=list)
    point: Vector | None = None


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

    def record(self) -> TrialRecord:
        result = self.result or {}
        return TrialRecord(
            id=self.id,
            params=self.setting.params,
            state=self.state,
            purpose=self.purpose,
            value=result.get("value"),
            estimate=result.get("estimate"),
            cap=self.cap,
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
