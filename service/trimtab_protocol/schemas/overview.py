"""What the dashboard and the report draw."""

from pydantic import Field

from trimtab_protocol.schemas.answer import FrontSetting
from trimtab_protocol.schemas.base import Answer, Params, Scalar, Size
from trimtab_protocol.schemas.status import Status
from trimtab_protocol.schemas.trials import TrialRecord


class Lead(Answer):
    """The moment when a setting became the best so far."""

    trial: int
    seconds: float = Field(description="Since the first trial began.")
    value: float


class ConfirmingRun(Answer):
    trial: int
    value: float = Field(description="As measured.")
    disturbance: float = Field(description="The share of its time that other work took.")
    disturbed: bool = Field(description="Whether that share is large enough to report.")


class ConfirmingPair(Answer):
    """One run of the baseline and one of the challenger, made one after the other."""

    number: int
    baseline: ConfirmingRun
    challenger: ConfirmingRun
    input: str | None
    ratio: float | None = Field(description="Its speed-up, as the comparison counts it.")
    set_aside: bool = Field(description="Whether it was too disturbed to count.")


class ProgressCurve(Answer):
    """What one run reported on its way, or an even sample of that."""

    trial: int
    steps: list[float]
    values: list[float]


class SwitchEffect(Answer):
    """What a parameter with two values does to the study's value, by a model of all runs."""

    name: str
    to: Scalar = Field(description="The value that the baseline lacks, or else the second.")
    change: float = Field(description="What choosing `to` adds to the study's value.")
    relative: bool = Field(description="Whether `change` is a share of the value.")
    clear: bool = Field(description="Whether it stands out from chance.")
    settings: int = Field(description="How many of the settings fitted have `to`.")


class SizedRun(Answer):
    """What a setting's runs at one size have given."""

    size: Size
    value: float = Field(description="Its typical value there, on a typical input.")
    capped: bool = Field(description="Whether it was stopped there, so that `value` is a bound.")


class Growth(Answer):
    """How the value of one setting grows with the size."""

    params: Params
    trial: int = Field(description="Its first trial at the largest size at which it has run.")
    is_baseline: bool
    is_best: bool = Field(description="Whether it is the study's answer so far.")
    wins_at: list[Size] = Field(description="The sizes at which no other setting has done better.")
    runs: list[SizedRun] = Field(description="From the smallest size on.")


class Overview(Answer):
    """Its size does not grow with the study."""

    status: Status
    leads: list[Lead]
    trials: list[TrialRecord] = Field(description="All, or else the latest, the best and a sample.")
    importance: dict[str, float] = Field(
        description="Shares that sum to 1, if there is enough data."
    )
    front: list[FrontSetting] = Field([], description="In a study with further goals.")
    levelled: dict[int, float] = Field(
        {},
        description="By trial, its value as the search takes it, where that is not as measured: "
        "without the time that it waited for a core, and as it would be on a typical input.",
    )
    command: str | None = Field(
        None, description="The line that runs the best setting. Nothing ever runs it from here."
    )
    pairs: list[ConfirmingPair] = Field([], description="The confirming runs, or an even sample.")
    curves: list[ProgressCurve] = Field([], description="Of a sample of `trials`.")
    effects: list[SwitchEffect] = Field([], description="The clear ones first, largest first.")
    growth: list[Growth] = Field(
        [], description="In a study with sizes: the answer, the baseline, and the best few others."
    )
    infeasible: list[int] = Field([], description="The `trials` whose setting breaks a constraint.")
    disturbed: list[int] = Field([], description="The `trials` that other work held up.")
    front_baseline: FrontSetting | None = Field(None, description="Measured as the front is.")
    front_best: FrontSetting | None = Field(None, description="Measured as the front is.")
