"""What the program that runs a study's trials says of their results."""

from typing import Annotated

from pydantic import Field

from trimtab_protocol.schemas.answer import LastCheck
from trimtab_protocol.schemas.base import CheckedScalar, Label, Number, Request, printable

_LONGEST_REMARK = 4000

_Remark = Annotated[str, Field(max_length=_LONGEST_REMARK)]


def as_remark(text: str) -> str:
    """The text as a `Check` takes it. It may quote a file's name or an error, with any bytes."""
    return printable(text).strip()[:_LONGEST_REMARK]


class Check(Request):
    """How the results of a study's runs are checked, and what a last check by hand has found."""

    method: _Remark = Field(description="One sentence on how each run's result is checked.")
    last_check: LastCheck | None = Field(
        None, description="While this is `due` or `failed`, no gain is proven."
    )
    params: dict[Label, CheckedScalar] | None = Field(
        None,
        description="The setting that had its last check. What was found lapses when the answer "
        "changes, or when the study makes more trials.",
    )
    ratio: Number | None = Field(
        None,
        gt=1,
        description="The gain in several pairs of runs by hand. The speed-up's interval is widened "
        "to reach it.",
    )
    finding: _Remark = Field("", description="What the last check found, in a sentence or two.")
    warnings: list[_Remark] = Field(
        default_factory=list, max_length=20, description="What it found that the user must know."
    )
