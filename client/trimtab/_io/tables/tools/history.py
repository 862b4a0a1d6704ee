"""Another tool's runs, as read from its file and before they are fitted to a study."""

from collections.abc import Collection, Mapping, Sequence
from typing import Literal, NamedTuple

from trimtab._io.tables.numbers import Numbers
from trimtab_protocol.schemas import Scalar
from trimtab_protocol.warnings.base import Message


class ForeignRun(NamedTuple):
    """One run that another tool recorded.

    `params` are text, since only the space knows their types. `figures` are keyed by column title.
    A run with a `series` counts only if that column is chosen as the value.
    """

    place: str
    params: Mapping[str, str]
    figures: Mapping[str, Scalar]
    state: Literal["ok", "pruned", "failed"] = "ok"
    error: str | None = None
    host: str | None = None
    constraints: Sequence[float] = ()
    series: str | None = None


class History(NamedTuple):
    """All the runs in another tool's file, and what its columns mean.

    `columns` gives each figure's name as a metric, and `results` those that may be the value.
    `clocks` are the columns in seconds that the tool measured itself. `hints` explain a column
    whose title says too little, and `warnings` are for the user.
    """

    runs: Sequence[ForeignRun]
    numbers: Numbers
    columns: Mapping[str, str]
    results: Sequence[str]
    clocks: Collection[str]
    hints: Mapping[str, str] = {}
    warnings: Sequence[Message] = ()
