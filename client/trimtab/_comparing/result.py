"""The results of `compare` and `verify`. They are plain classes, since schemas are slow to load."""

from dataclasses import dataclass, field

from trimtab_protocol.ratios import ratio_in_words


@dataclass(frozen=True)
class Ratio:
    """A speed-up with its 95% interval, which is None while there are too few runs for one.

    Only `high` is None if the slower side was stopped. `low` is then what has been proven.
    """

    ratio: float
    low: float | None
    high: float | None

    def __str__(self) -> str:
        if self.low is not None and self.high is None:
            return f"at least {self.low:.2f}×"
        return ratio_in_words(self.ratio, self.low, self.high)


@dataclass(frozen=True)
class Contender:
    """One command or setting: its typical value, and the first one's cost over its own."""

    name: str
    value: float
    speedup: Ratio | None


@dataclass(frozen=True)
class OnInput:
    """The typical values of the baseline and the best setting on one input, and the gain there."""

    name: str
    baseline: float
    value: float
    ratio: float | None


@dataclass(frozen=True)
class Comparison:
    """The outcome of `compare` or `verify`.

    Attributes:
        speedup: The first command's time, or the baseline's, over the fastest other's.
        gain_proven: Whether the whole 95% interval of the speed-up lies above 1.
        runs: The timed runs of all the contenders together.
        settled: Whether it reached its precision before its time ran out.
        runs_needed: About how many more runs would settle it.
        seconds: How long it took.
        disturbed: The share of the runs that other work held up.
        runs_set_aside: How many runs were too disturbed to count.
        fastest_other: The index in `contenders` of the one that `speedup` is about.
        contenders: The `name`, `value` and `speedup` of each, in the order given.
        warnings: What to beware of.
        inputs: If there are several inputs, the `name` of each, the `baseline`'s and the best
            setting's `value` on it, and their `ratio`, which has no interval.
    """

    speedup: Ratio | None
    gain_proven: bool
    runs: int
    settled: bool
    runs_needed: int
    seconds: float
    disturbed: float
    runs_set_aside: int
    fastest_other: int
    contenders: list[Contender]
    warnings: list[str]
    inputs: list[OnInput] = field(default_factory=list)
