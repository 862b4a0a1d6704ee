"""What a policy knows beside the ranking: the budget, what is spent, and what is in flight."""

from collections.abc import Callable, Collection, Mapping, Sequence
from typing import NamedTuple, Protocol

from trimtab_protocol.schemas import Budget
from trimtab_service.measure.observation import Observation
from trimtab_service.space.setting import Setting


class TimeLeft(NamedTuple):
    """Until the nearer of a budget's two time limits, and what to say when that comes."""

    seconds: float
    reason: str


class TrialView(Protocol):
    """As much of a trial as a policy may read."""

    setting: Setting
    worker: str | None
    host: str | None
    input: str | None
    finished_at: float | None

    @property
    def is_open(self) -> bool: ...

    def observation(self) -> Observation | None: ...


class Progress(NamedTuple):
    """`cost` is that of all runs, and `lost` the part that the leader would have saved.

    `doubt` is how far off disturbance has left a run, on average and in logarithms.
    `latest` are the settings of the last few results, and `seconds_on` each input's shortest run.
    """

    budget: Budget
    elapsed: float
    time_left: TimeLeft | None
    trials_left: float
    trials: int
    repeats: int
    failures_in_vain: int | None  # Since the study last started; None unless every run failed.
    running: Collection[TrialView]
    open_trials: Mapping[Setting, int]
    awaits_results: bool
    baseline: Setting | None
    cost: float
    lost: float
    doubt: float
    seconds_of: Callable[[Setting], float]
    latest: Sequence[Setting] = ()
    seconds_on: Mapping[str, float] = {}
