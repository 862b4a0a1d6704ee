"""What the dashboard and the report draw."""

from pydantic import Field

from trimtab_protocol.schemas.answer import FrontSetting
from trimtab_protocol.schemas.base import Answer
from trimtab_protocol.schemas.studies import Status
from trimtab_protocol.schemas.trials import TrialRecord


class Lead(Answer):
    """The moment when a setting became the best so far."""

    trial: int
    seconds: float = Field(description="Since the first trial began.")
    value: float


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
        {}, description="With inputs: by trial, its value with the input's own cost taken out."
    )
