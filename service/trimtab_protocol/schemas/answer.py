"""What a study has found."""

import html
from typing import Literal

from pydantic import ConfigDict, Field

from trimtab_protocol.ratios import ratio_in_words
from trimtab_protocol.schemas.base import Answer, Params, Scalar

LastCheck = Literal["due", "passed", "failed"]


class Speedup(Answer):
    """How many times better the best setting is than the baseline, with a 95% interval."""

    ratio: float = Field(
        description="The baseline's cost divided by the setting's, so that 2 is twice as fast. "
        "Under the goal `maximize` it is the inverse."
    )
    low: float | None = Field(
        description="The lower end of the 95% interval, or null before a noisy study has run its "
        "comparison."
    )
    high: float | None = Field(
        description="The upper end of the 95% interval, or null whenever `low` is. It is also null "
        "if the baseline was too slow ever to finish."
    )
    at_least: bool = Field(
        False,
        exclude_if=lambda at_least: not at_least,
        description="Whether the comparison stopped the slow baseline once the gain was proven. "
        "`low` is then what was proven, and `ratio` rests on the baseline's earlier run.",
    )

    @property
    def is_clear(self) -> bool:
        """Whether the whole interval lies above 1."""
        return self.low is not None and self.low > 1

    def __str__(self) -> str:
        text = ratio_in_words(self.ratio, self.low, self.high)
        if self.at_least:
            estimate = f", and about {self.ratio:.2f}× by the baseline's full run"
            text = f"at least {self.low:.2f}×{estimate if self.high else ''}"
        return text if self.low is None or self.is_clear else f"no gain proven: {text}"


class ChangedParameter(Answer):
    """A parameter that differs from the baseline. In Python, `from` is spelt `from_`."""

    model_config = ConfigDict(serialize_by_alias=True, validate_by_name=True)

    name: str = Field(description="The parameter's name.")
    from_: Scalar = Field(
        alias="from", description="Its value in the baseline, or null if it is inactive there."
    )
    to: Scalar = Field(description="Its value in the best setting.")
    share: float | None = Field(
        description="The share of the gain that this change brings, as a model of all the runs "
        "estimates it, or null if that is unknown."
    )


class Confirmed(Answer):
    """What the final comparison with the baseline measured, even if the baseline won it."""

    challenger: Params = Field(description="The setting that was compared with the baseline.")
    speedup: Speedup | None = Field(
        description="The challenger's speed-up, which is below 1 if it lost, or null if the "
        "values are not all positive."
    )
    pairs: int = Field(
        description="How many pairs of runs were made, each with one run of either setting."
    )
    pairs_set_aside: int = Field(
        description="How many of the pairs were left out because other work disturbed them."
    )
    settled: bool = Field(
        description="Whether the verdict is clear: a gain is proven, or any gain worth having is "
        "ruled out."
    )
    runs_needed: int = Field(description="About how many more runs would settle the verdict.")


class ComparedInput(Answer):
    """An input on which both the baseline and the challenger have run."""

    name: str = Field(description="The input's name.")
    ratio: float | None = Field(
        description="The challenger's speed-up over the baseline on this input, or null if the "
        "runs give no ratio."
    )
    held_out: bool = Field(
        description="Whether the input was kept from the search, and used only in the final "
        "comparison."
    )


class FrontSetting(Answer):
    """A setting that no other setting beats on every goal at once."""

    params: Params = Field(description="The value of each active parameter.")
    value: float = Field(description="The setting's value on the main goal.")
    metrics: Params = Field(
        description="Its value on each further goal, and the other metrics of its latest run."
    )


class Front(Answer):
    """The trade-off between a study's goals."""

    settings: list[FrontSetting] = Field(
        description="The settings that no other beats on every goal at once, from best to worst "
        "on the main goal."
    )


class Best(Answer):
    """The setting to use, and how well it is known."""

    params: Params = Field(description="The value of each active parameter.")
    value: float = Field(description="The setting's typical value, such as its time in seconds.")
    samples: int = Field(description="How many runs `value` rests on.")
    interval: tuple[float, float] | None = Field(
        description="The two ends of a 95% interval for `value`, or null if there is none."
    )
    feasible: bool = Field(
        description="Whether the setting meets the constraints. If false, none has, and this one "
        "comes nearest."
    )
    confirmed: bool = Field(
        description="Whether fresh runs have confirmed the answer. A study without noise needs "
        "none."
    )
    speedup: Speedup | None = Field(
        description="The gain over the baseline, or null if the baseline has no result or the "
        "values are not positive. It is 1 if the baseline won."
    )
    baseline_value: float | None = Field(
        description="The baseline's typical value, or null if it has none."
    )
    gain_proven: bool = Field(
        description="Whether the setting is better than the baseline over the whole 95% interval, "
        "and its last check is neither due nor has failed."
    )
    checked: str | None = Field(
        None,
        description="One line on how the setting's result was checked, or null if the program that "
        "ran the trials has not said.",
    )
    last_check: LastCheck | None = Field(
        None,
        description="Whether the setting has passed its last check by hand, or null if there is "
        "none to make.",
    )
    warnings: list[str] = Field(
        description="Reasons to doubt or improve the answer, each with its remedy."
    )
    changes: list[ChangedParameter] = Field(
        [],
        description="The parameters that differ from the baseline, with the largest effect first.",
    )
    comparison: Confirmed | None = Field(
        None,
        description="What the final comparison with the baseline measured, or null if there was "
        "none.",
    )
    disturbed: float = Field(
        0.0,
        description="The share of the runs that lost a tenth or more of their time to other work.",
    )
    inputs: list[ComparedInput] = Field(
        [],
        description="In a study with inputs, the speed-up on each input that was compared, lowest "
        "first.",
    )
    front: list[FrontSetting] = Field(
        [],
        description="Always empty over REST, where the front has its own route. `tune` and the "
        "command line fill it in for a study with further goals.",
    )
    command: str | None = Field(
        None,
        description="Always null over REST. For a tuned command, the command line fills in the "
        "line to paste.",
    )
    code: str | None = Field(
        None,
        description="Always null over REST. For a built-in solver, `tune` fills in the Python to "
        "paste.",
    )
    options: str | None = Field(
        None, description="For a PETSc program, the winning options as one string."
    )

    def _repr_html_(self) -> str:
        """The answer as a notebook shows it."""
        lines = [f"{name} = {value!r}" for name, value in self.params.items()]
        lines.append(f"value {self.value:.6g}")
        if gain := self.speedup:
            lines.append(f"speed-up {gain}")
        if self.checked:
            lines.append(self.checked)
        return f"<pre>{html.escape(chr(10).join([*lines, *self.warnings]))}</pre>"
