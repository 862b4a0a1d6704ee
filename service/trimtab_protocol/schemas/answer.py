"""What a study has found."""

import html

from pydantic import ConfigDict, Field

from trimtab_protocol.ratios import ratio_in_words
from trimtab_protocol.schemas.base import Answer, Params, Scalar


class Speedup(Answer):
    """The baseline's cost over the best setting's."""

    ratio: float
    low: float | None
    high: float | None

    def __str__(self) -> str:
        text = ratio_in_words(self.ratio, self.low, self.high)
        return text if self.low is None or self.low > 1 else f"no gain proven: {text}"


class ChangedParameter(Answer):
    """A parameter that differs from the baseline. In Python, `from` is spelt `from_`."""

    model_config = ConfigDict(serialize_by_alias=True, validate_by_name=True)

    name: str
    from_: Scalar = Field(alias="from", description="Null if the baseline has no such parameter.")
    to: Scalar
    share: float | None = Field(description="Its part of the gain, by a model of all the runs.")


class Confirmed(Answer):
    """What the confirming runs measured, also if the baseline won them."""

    challenger: Params
    speedup: Speedup | None = Field(description="The baseline's cost over the challenger's.")
    pairs: int
    pairs_set_aside: int = Field(description="Those of them that were too disturbed to count.")
    settled: bool = Field(description="Whether a gain is proven, or none worth having is left.")
    runs_needed: int = Field(description="About how many more would settle it.")


class ComparedInput(Answer):
    """An input on which both the baseline and the challenger have run."""

    name: str
    ratio: float | None = Field(description="The baseline's cost over the challenger's.")
    held_out: bool = Field(description="Whether the search never saw it.")


class FrontSetting(Answer):
    params: Params
    value: float
    metrics: Params


class Front(Answer):
    """The settings that nothing beats on every goal, from the best on the first goal."""

    settings: list[FrontSetting]


class Best(Answer):
    """The setting to use, and how well it is known."""

    params: Params
    value: float
    samples: int
    interval: tuple[float, float] | None
    feasible: bool = Field(description="If false, no setting has met the constraints.")
    confirmed: bool
    speedup: Speedup | None
    baseline_value: float | None
    gain_proven: bool = Field(description="Whether the whole interval beats the baseline.")
    warnings: list[str]
    changes: list[ChangedParameter] = Field([], description="The largest effect first.")
    comparison: Confirmed | None = None
    disturbed: float = Field(0.0, description="The share of the runs that other work held up.")
    inputs: list[ComparedInput] = Field([], description="The lowest ratio first.")
    front: list[FrontSetting] = Field([], description="With further goals; `tune` adds it.")
    command: str | None = Field(None, description="The line to paste; the command line adds it.")
    code: str | None = Field(None, description="For a solver, Python to paste; `tune` adds it.")
    options: str | None = Field(None, description="For a PETSc program, the options to give it.")

    def _repr_html_(self) -> str:
        """For notebooks."""
        lines = [f"{name} = {value!r}" for name, value in self.params.items()]
        lines.append(f"value {self.value:.6g}")
        if gain := self.speedup:
            lines.append(f"speed-up {gain}")
        return f"<pre>{html.escape(chr(10).join([*lines, *self.warnings]))}</pre>"
