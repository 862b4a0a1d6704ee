"""Studies as tables, for pandas and for notebooks."""

import html
from collections.abc import Sequence
from typing import Any

from trimtab_protocol.errors import InputError
from trimtab_protocol.schemas import TrialRecord


def dataframe(trials: Sequence[TrialRecord], names: Sequence[str]) -> Any:
    try:
        import pandas
    except ImportError:
        raise InputError("a DataFrame needs pandas; run `pip install pandas`") from None
    own = [field for field in TrialRecord.model_fields if field not in ("params", "metrics")]
    # These fields are newer, and give way so that a parameter of their name keeps its column.
    own = [field for field in own if field != "disturbance" or field not in names]
    own = [field for field in own if field != "input" or any(trial.input for trial in trials)]
    own = [field for field in own if field != "size" or any(trial.size for trial in trials)]
    columns = {name: f"params.{name}" if name in own else name for name in names}
    rows = [
        {column: trial.params.get(name) for name, column in columns.items()}
        | trial.model_dump(include=set(own))
        | {f"metrics.{name}": value for name, value in trial.metrics.items()}
        for trial in trials
    ]
    return pandas.DataFrame(rows, columns=None if rows else [*columns.values(), *own]).set_index(
        "id"
    )


def as_html(rows: Sequence[tuple[str, str]]) -> str:
    style = 'style="text-align: left; white-space: pre-wrap"'
    cells = (
        f"<tr><th {style}>{label}</th><td {style}>{html.escape(text)}</td></tr>"
        for label, text in rows
    )
    return f"<table>{''.join(cells)}</table>"
