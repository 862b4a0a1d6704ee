"""The stored record of a study. Everything else is derived from it.

Each kind of event is a class here, and is stored under that class's name in small letters. A field
that has its default is left out, so no default may ever change.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple, TypeVar, get_args

from pydantic import SkipValidation, TypeAdapter

from trimtab_protocol.schemas import Budget, Check, Params, Purpose, Size, StudyState, TrialState
from trimtab_service.measure.runs import StoredResult

Origin = Literal["optimizer", "user", "service", "ablation", "import"]


@dataclass(frozen=True, slots=True)
class Leased:
    """A worker has taken the trial."""

    worker: str | None = None
    host: str | None = None
    request_id: str | None = None
    cap: float | None = None
    input: str | None = None


@dataclass(frozen=True, slots=True)
class Created:
    """A new trial. `believed` has a trial of each setting that the method's model ranked first."""

    params: SkipValidation[Params]
    purpose: Purpose
    origin: Origin
    round: int | None = None
    lease: Leased | None = None
    believed: tuple[int, ...] = ()
    size: Size | None = None


@dataclass(frozen=True, slots=True)
class Imported:
    """A result that was measured elsewhere. One that `guides` only says where to look first."""

    params: SkipValidation[Params]
    result: StoredResult
    guides: bool = False
    host: str | None = None
    input: str | None = None
    request_id: str | None = None
    size: Size | None = None


@dataclass(frozen=True, slots=True)
class Reported:
    """The run has reported its progress, and has perhaps been told to stop."""

    step: float
    value: float
    stop: bool = False


@dataclass(frozen=True, slots=True)
class Released:
    """The trial is back in the queue. It has `lapsed` if its worker fell silent."""

    lapsed: bool


@dataclass(frozen=True, slots=True)
class Settled(StoredResult):
    """The run has ended with this result."""


@dataclass(frozen=True)
class Cancelled:
    """The study or its search has ended before the trial did."""


@dataclass(frozen=True)
class Invalidated:
    """The trial's result no longer counts."""


@dataclass(slots=True, eq=False, kw_only=True)
class TrialFields:
    """All that is known of a trial but its setting. A `curve` has its steps and its values."""

    id: int
    purpose: Purpose
    origin: Origin
    guides: bool = False
    state: TrialState = "queued"
    cap: float | None = None
    worker: str | None = None
    host: str | None = None
    input: str | None = None
    size: Size | None = None
    attempts: int = 0
    lapses: int = 0
    started_at: float | None = None
    finished_at: float | None = None
    curve: tuple[list[float], list[float]] | None = None
    is_told_to_stop: bool = False
    result: StoredResult | None = None


@dataclass(slots=True, eq=False, kw_only=True)
class Recalled(TrialFields):
    """A retired trial returns to memory."""

    params: SkipValidation[Params]


@dataclass(frozen=True)
class Changed:
    budget: Budget | None = None
    paused: bool | None = None


@dataclass(frozen=True)
class Checked:
    """The program that runs the trials has said this of their results, after so many `trials`."""

    check: Check
    trials: int


@dataclass(frozen=True)
class Confirming:
    """The confirmation begins. Settings are given by the id of one of their trials.

    Up to format 4, `playoff_rounds` rounds of all the `finalists` came before the comparison. Those
    are counted in `runs`, in `inputs` and in the trials' rounds, here and in later events.
    """

    reason: str
    finalists: tuple[int, ...]
    baseline: int | None
    runs: int
    ablation_runs: int | None = None
    inputs: tuple[str, ...] = ()
    playoff_rounds: int = 0
    baseline_cap: float | None = None


@dataclass(frozen=True)
class Simplified:
    """The setting of this trial is the answer to confirm, or in an exact study the answer.

    A short comparison leans on the `earlier` trials of that setting and of the baseline.
    """

    trial: int
    shares: Mapping[str, float] = field(default_factory=dict)
    runs: int = 0
    earlier: tuple[int, ...] = ()


@dataclass(frozen=True)
class Replanned:
    """The comparison stops early, or goes on."""

    runs: int


@dataclass(frozen=True)
class Resumed:
    """The confirmation goes on, though the budget has changed."""


@dataclass(frozen=True)
class Superseded:
    """A resumed confirmation has ended, and the search has the rest of the budget."""


@dataclass(frozen=True)
class Reopened:
    """The confirmation is dropped, since it can give no answer."""


@dataclass(frozen=True)
class Stopped:
    """The study has ended. `warnings` are those that took a model, or a look at every trial."""

    state: StudyState
    reason: str
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class Continued:
    """A study that had ended goes on."""


@dataclass(frozen=True)
class Warmed:
    """The search starts anew from the results so far, and perhaps goes into production."""

    production: bool = False


@dataclass(frozen=True)
class Condensed:
    """These trials stay in memory, and all others retire."""

    kept: list[int]


OfTrial = (
    Created | Imported | Leased | Reported | Released | Settled | Cancelled | Invalidated | Recalled
)
OfConfirmation = Confirming | Simplified | Replanned | Resumed | Superseded | Reopened
Data = OfTrial | OfConfirmation | Changed | Checked | Stopped | Continued | Warmed | Condensed
# This records an event of the study as a whole, and applies it.
Emit = Callable[[Data], None]

Kind = TypeVar("Kind", bound=Data)
KINDS: Mapping[str, type[Data]] = {kind.__name__.lower(): kind for kind in get_args(Data)}
_ADAPTERS = {kind: TypeAdapter[Any](kind) for kind in get_args(Data)}


class Event(NamedTuple):
    sequence: int
    trial: int | None
    at: float
    elapsed: float
    data: Data

    @property
    def kind(self) -> str:
        return type(self.data).__name__.lower()


def as_json(data: Data) -> dict[str, Any]:
    fields: dict[str, Any] = _ADAPTERS[type(data)].dump_python(data, exclude_defaults=True)
    return fields


def from_json(kind: type[Kind], fields: dict[str, Any]) -> Kind:
    data: Kind = _ADAPTERS[kind].validate_python(fields)
    return data
