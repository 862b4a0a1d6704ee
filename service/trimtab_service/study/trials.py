"""A trial as the service holds it."""

from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any, Literal, NamedTuple

from trimtab_protocol.schemas import Params, Purpose, TrialRecord, TrialState
from trimtab_service.measure.curves import Curve
from trimtab_service.measure.observation import Observation, interpreted
from trimtab_service.space.setting import Setting
from trimtab_service.space.space import Space

Origin = Literal["optimizer", "user", "service", "ablation", "import"]

_PLAIN = (
    *("id", "purpose", "origin", "guides", "state", "cap", "worker", "host", "attempts", "lapses"),
    *("started_at", "finished_at", "input", "is_told_to_stop"),
)


class Plan(NamedTuple):
    """A trial that is about to be created."""

    params: Params
    purpose: Purpose
    origin: Origin = "service"
    round: int | None = None
    input: str | None = None


@dataclass(slots=True, eq=False)
class TrialEntry:
    """`previous` is the trial of the same setting before this one.

    A trial that `guides` is an imported result that serves only as a warm start.
    """

    id: int
    setting: Setting
    purpose: Purpose
    origin: Origin
    guides: bool = False
    previous: "TrialEntry | None" = field(default=None, repr=False)
    state: TrialState = "queued"
    cap: float | None = None
    worker: str | None = None
    host: str | None = None
    attempts: int = 0
    lapses: int = 0
    started_at: float | None = None
    finished_at: float | None = None
    input: str | None = None
    curve: Curve | None = None
    is_told_to_stop: bool = False
    _result: dict[str, Any] | float | None = None

    @classmethod
    def of(cls, fields: dict[str, Any], space: Space) -> "TrialEntry":
        setting = Setting(space.setting_key(fields["params"]), space.names)
        curve = Curve(*fields["curve"]) if "curve" in fields else None
        plain = {name: fields[name] for name in _PLAIN if name in fields}
        trial = cls(setting=setting, curve=curve, **plain)
        if "result" in fields:
            trial.result = fields["result"]
        return trial

    def fields(self) -> dict[str, Any]:
        """As JSON, from which `of` makes it again."""
        fields = {name: getattr(self, name) for name in (*_PLAIN, "curve", "result")}
        given = {name: value for name, value in fields.items() if value is not None}
        return given | {"params": self.setting.params}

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

    def observation(self) -> Observation | None:
        """None unless it has a result that counts."""
        if (result := self.result) is None or self.state == "invalid":
            return None
        meaning: dict[str, Any] = {**interpreted(result), "input": self.input}
        return Observation(self.id, self.setting, self.purpose, self.host, self.cap, **meaning)

    @property
    def seconds(self) -> float:
        return max(0.0, (self.finished_at or 0.0) - (self.started_at or 0.0))

    def record(self) -> TrialRecord:
        result = self.result or {}
        reported = self.curve.values[-1] if self.curve and self.state == "pruned" else None
        return TrialRecord(
            id=self.id,
            params=self.setting.params,
            state=self.state,
            purpose=self.purpose,
            value=result.get("value", reported),
            estimate=result.get("estimate"),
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
            disturbance=result.get("disturbance"),
            input=self.input,
        )


def _moment(seconds: float | None) -> datetime | None:
    return None if seconds is None else datetime.fromtimestamp(seconds, UTC)
