"""The CSV of Optuna's `trials_dataframe()`."""

import re
from collections.abc import Collection
from typing import Literal

from trimtab._io.tables.tools.frames import Cells, Frame, find_frame, folded, renamed
from trimtab._io.tables.tools.history import ForeignRun, History
from trimtab._io.text import LineError

_ENDED: dict[str, Literal["ok", "pruned", "failed"]] = {
    "COMPLETE": "ok",
    "PRUNED": "pruned",
    "FAIL": "failed",
}
_OPEN = ("RUNNING", "WAITING")
_DURATION = re.compile(r"(?:(\d+)\sdays?,?\s)?(\d+):(\d\d):(\d\d(?:[.,]\d+)?)")


def optuna_history(text: str, parameters: Collection[str]) -> History | None:
    """The runs in Optuna's table of trials, or None if the text is not one."""

    def is_header(cells: list[str]) -> bool:
        titles = {folded(cell) for cell in cells if cell not in parameters}
        if "params" in titles:
            return {"number", "state"} <= {folded(cell) for cell in cells}
        is_flat = any(title.startswith("params_") for title in titles)
        return is_flat and any(folded(cell) in ("number", "state") for cell in cells)

    if not (frame := find_frame(text, is_header)):
        return None
    state, duration = frame.title("state"), frame.title("duration")
    if state not in frame.titles:
        cause = "without a state, a pruned trial would pass for a result"
        raise LineError(frame.line, f'{cause}; add "state" to the attrs of trials_dataframe()')
    objectives = {
        title: title if name.isdigit() else name
        for title, name in frame.under("values_", "value_").items()
    }
    objectives |= {title: "value" for title in frame.titles if folded(title) == "value"}
    columns, params = objectives | frame.under("user_attrs_"), frame.under("params_")
    limits = list(frame.under("system_attrs_constraints"))
    runs = []
    for line, cells in frame.rows:
        # Early releases of Optuna write a state as TrialState.COMPLETE.
        if (word := cells[state].upper().removeprefix("TRIALSTATE.")) in _OPEN:
            continue
        if word not in _ENDED:
            known = ", ".join([*_ENDED, *_OPEN])
            raise LineError(line, f"state: {cells[state]!r:.60} is unknown; write one of {known}")
        figures = frame.figures(line, cells, columns)
        if cells.get(duration):
            figures[duration] = _seconds(line, cells[duration], frame)
        error = "it failed in Optuna" if word == "FAIL" else None
        run = ForeignRun(f"line {line}", renamed(cells, params), figures, _ENDED[word], error)
        runs.append(run._replace(constraints=_constraints(line, cells, limits, frame)))
    clocks = {duration: "duration"} if duration in frame.titles else {}
    return History(runs, frame.numbers, columns | clocks, list(objectives), clocks)


def _seconds(line: int, cell: str, frame: Frame) -> float:
    if match := _DURATION.fullmatch(cell):
        days, hours, minutes = (int(part or 0) for part in match.groups()[:3])
        return ((days * 24 + hours) * 60 + minutes) * 60 + float(match[4].replace(",", "."))
    if not isinstance(seconds := frame.figures(line, {"": cell}, [""])[""], int | float):
        raise LineError(line, f"duration: {cell!r:.60} is no time; write it like 0 days 00:01:30")
    return seconds


def _constraints(line: int, cells: Cells, titles: list[str], frame: Frame) -> list[float]:
    """A row's constraints. `constraints_func` fills one column, and `set_constraint` one each."""
    found = []
    for title in titles:
        cell = cells[title]
        parts = cell[1:-1].split(",") if cell.startswith(("[", "(")) else [cell]
        # NumPy's numbers are written as np.float64(0.5).
        bare = (re.sub(r"np\.\w+\((.*)\)", r"\1", part.strip()) for part in parts)
        found += [_number(line, title, part, frame) for part in bare if part]
    return found


def _number(line: int, title: str, cell: str, frame: Frame) -> float:
    value = frame.figures(line, {title: cell}, [title])[title]
    if not isinstance(value, int | float):
        raise LineError(line, f"{title}: {cell!r:.60} is not a number; correct or empty the cell")
    return value
