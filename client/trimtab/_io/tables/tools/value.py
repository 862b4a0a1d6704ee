"""Which of a history's columns is the study's value, and in what unit."""

from collections.abc import Collection, Iterable

from trimtab._io.tables.tools.history import History
from trimtab._io.text import LineError
from trimtab_protocol.schemas import Definition, column_key

_PER_SECOND = {
    **dict.fromkeys(("s", "sec", "second", "seconds"), 1.0),
    **dict.fromkeys(("ms", "milliseconds"), 1e3),
    **dict.fromkeys(("us", "\N{MICRO SIGN}s", "\N{GREEK SMALL LETTER MU}s", "microseconds"), 1e6),
    **dict.fromkeys(("ns", "nanoseconds"), 1e9),
    **dict.fromkeys(("min", "minutes"), 1 / 60),
    **dict.fromkeys(("h", "hours"), 1 / 3600),
}
_ANY_TIME = ("fastest", None)
_REMEDY = "`trimtab import NAME FILE --value COLUMN`, or value= in import_results"


def value_column(
    history: History, definition: Definition, metrics: Collection[str], given: str | None
) -> str:
    """The title of the value's column. `metrics` are the other figures that the study reads."""
    columns = history.columns
    if given is not None:
        for spell in (str, columns.__getitem__):
            alike = [title for title in columns if column_key(spell(title)) == column_key(given)]
            if given in columns or len(alike) == 1:
                return given if given in columns else alike[0]
        raise LineError(
            None, f"no column is {given!r:.60}; choose from {_listed(history, columns)}"
        )
    candidates = [title for title in history.results if column_key(title) == "value"]
    candidates = candidates or [t for t in history.results if columns[t] not in metrics]
    if len(candidates) != 1:
        others = _listed(history, dict.fromkeys([*(candidates or columns), *history.clocks]))
        if not others:
            raise LineError(None, "no column holds a result; save the table with all its columns")
        cause = f"the value could be any of {others}"
        rename = "" if history.hints else ", or name that column value"
        raise LineError(None, f"{cause}; choose with {_REMEDY}{rename}")
    (title,) = candidates
    is_time = definition.unit in _PER_SECOND or (definition.goal, definition.unit) == _ANY_TIME
    if title in history.clocks and not is_time:
        cause = f"the column {title} is in seconds, and the study's value is not a time"
        raise LineError(None, f"{cause}; to import it all the same, name it with {_REMEDY}")
    return title


def value_scale(history: History, definition: Definition, title: str) -> float:
    """The factor from a column's unit to the study's. Only the tool's own clocks are scaled."""
    return _PER_SECOND.get(definition.unit or "", 1.0) if title in history.clocks else 1.0


def _listed(history: History, titles: Iterable[str]) -> str:
    hints = history.hints
    return ", ".join(f"{t} ({hints[t]})" if t in hints else t for t in titles)[:1000]
