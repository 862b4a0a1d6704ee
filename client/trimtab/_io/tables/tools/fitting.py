"""Turns another tool's runs into a study's trials, although their spaces may differ a little."""

import math
import re
from collections.abc import Collection, Mapping, Sequence
from itertools import islice

from trimtab._io.sizes import size_among
from trimtab._io.tables.cells import WRITE_A_NUMBER, choice, scalar
from trimtab._io.tables.entries import ImportedRow, Table
from trimtab._io.tables.numbers import Numbers
from trimtab._io.tables.tools.history import ForeignRun, History
from trimtab._io.tables.tools.value import value_column, value_scale
from trimtab._io.text import LineError
from trimtab_protocol.schemas import (
    LARGEST_INTEGER,
    LARGEST_NUMBER,
    Definition,
    Known,
    ListedParameter,
    Parameter,
    Params,
    Result,
    Scalar,
    Size,
    column_key,
    identity,
    validated,
)
from trimtab_protocol.warnings import imports
from trimtab_protocol.warnings.base import Message
from trimtab_service.errors import Invalid
from trimtab_service.measure.goals import Goals
from trimtab_service.space.space import Space

_MOST_METRICS = 100
_LONGEST_TEXT = 200


def fitted(
    history: History, definition: Definition, value: str | None
) -> tuple[Table, list[Message]]:
    """The runs that have a place in the study, and warnings about the rest."""
    if not history.runs:
        return Table([]), [imports.NOTHING_ENDED()]
    fit = _Fit(history, definition, value)
    runs = [run for run in history.runs if run.series in (None, fit.title)]
    entries, misfits = [], []
    for run in runs:
        try:
            params, result = fit.params(run), fit.result(run)
            given = {"result": result, "host": run.host, "input": run.params.get(fit.input)}
            known = validated(Known, {"params": params, "size": fit.size(run), **given})
        except Invalid as error:
            misfits.append(f"{run.place}: {str(error).removeprefix('params.')}")
            continue
        except ValueError as error:
            raise LineError(None, f"{run.place}: {error}") from None
        entries.append(
            ImportedRow(known, is_copy=any(title in run.figures for title in history.clocks))
        )
    if not entries:
        raise LineError(None, f"no run fits the study. The first is {misfits[0]}")
    warnings = list(history.warnings)
    if misfits:
        warnings.append(imports.MISFITS(count=len(misfits), total=len(runs), example=misfits[0]))
    differences = [
        f"{what} {', '.join(names):.200}"
        for what, names in (("also vary", fit.unknown), ("lack", sorted(fit.lacking)))
        if names
    ]
    if differences:
        warnings.append(imports.OTHER_PARAMETERS(differences=" and ".join(differences)))
        # Runs from another space only say which settings are good, and small sizes may mislead.
        real = (entry for entry in entries if entry.known.size == definition.real_size)
        entries = [e._replace(known=e.known.model_copy(update={"size": None})) for e in real]
    return Table(entries, is_foreign=bool(differences)), warnings


class _Fit:
    """Maps another tool's parameters and results to a study's.

    `unknown` are the runs' parameters that the study lacks, and `lacking` the reverse.
    """

    def __init__(self, history: History, definition: Definition, value: str | None) -> None:
        self._history, self._definition = history, definition
        self._space, self._goals = Space.of(definition), Goals(definition)
        seen: dict[str, set[str]] = {}
        for run in history.runs:
            for name, cell in run.params.items():
                # A run that ended early may not have come to every parameter.
                seen.setdefault(name, set()).update([cell] if cell or run.state == "ok" else [])
        self._theirs = _paired(definition.space, seen)
        if not self._theirs:
            cause = f"its parameters are {', '.join(seen):.200}"
            own = f"the study's are {', '.join(definition.space):.200}"
            raise LineError(None, f"{cause}, and {own}; rename those that are the same")
        inputs = set(definition.inputs)
        others = [name for name in seen if name not in self._theirs.values()]
        self.input = next((name for name in others if set() < seen[name] <= inputs), "")
        varied = [name for name in others if name != self.input and len(seen[name]) > 1]
        sized = [name for name in others if definition.sizes and column_key(name) == "size"]
        sized += [n for n in varied if all(size_among(c, definition.sizes) for c in seen[n])]
        self._size = next(iter(sized), None)
        self.unknown = [name for name in varied if name != self._size]
        self.lacking: set[str] = set()
        self.title = value_column(history, definition, self._goals.names, value)
        self._scale = value_scale(history, definition, self.title)
        self._constraints = max(len(run.constraints) for run in history.runs)

    def params(self, run: ForeignRun) -> Params:
        space, given = self._space, Params()
        for name, theirs in self._theirs.items():
            if (cell := run.params.get(theirs)) is not None:
                given |= _typed(name, cell, self._definition.space[name], self._history.numbers)
        absent = [name for name in space.varying if name not in self._theirs]
        nearest = (absent and space.nearest(given, self._definition.baseline or {})) or {}
        filled = {name: nearest[name] for name in absent if name in nearest}
        params = space.check(given | filled, "params")
        self.lacking.update(filled)
        return params

    def size(self, run: ForeignRun) -> Size | None:
        if self._size is None:
            return self._definition.real_size
        cell = run.params.get(self._size)
        size: Size | None = size_among(cell, self._definition.sizes)
        if size is None:
            raise Invalid(f"{cell!r:.60} is not one of the study's", "size")
        return size

    def result(self, run: ForeignRun) -> Result:
        metrics, value = self._metrics(run), run.figures.get(self.title)
        if run.state != "ok":
            return validated(Result, {"status": run.state, "error": run.error, "metrics": metrics})
        if isinstance(value, str | bool):
            raise ValueError(f"{self.title}: {value!r:.60} is not a number; {WRITE_A_NUMBER}")
        if value is None or not math.isfinite(value):
            error = f"{self.title} is {'missing' if value is None else value}"
            return validated(Result, {"status": "failed", "error": error, "metrics": metrics})
        if value < 0 and self._definition.goal == "fastest":
            remedy = "choose another column with --value, or value= in Python"
            raise ValueError(f"{self.title}: {value} cannot be a time; {remedy}")
        if len(run.constraints) < self._constraints or not all(map(math.isfinite, run.constraints)):
            raise Invalid("one is missing or not finite, so it may be broken", "constraints")
        given = {"value": value * self._scale, "constraints": list(run.constraints)}
        return validated(Result, given | {"metrics": metrics})

    def _metrics(self, run: ForeignRun) -> dict[str, Scalar]:
        names, clocks = self._history.columns, self._history.clocks
        # Only so many metrics are kept. Those that the study reads or that identify a run go first.
        titles = sorted(
            run.figures, key=lambda t: not (names[t] in self._goals.names or t in clocks)
        )
        figures = ((names[title], run.figures[title]) for title in titles if title != self.title)
        kept = (pair for pair in figures if all(map(_is_storable, pair)))
        return dict(islice(kept, _MOST_METRICS))


def _is_storable(figure: Scalar) -> bool:
    if isinstance(figure, str):
        return 0 < len(figure) <= _LONGEST_TEXT
    largest = LARGEST_NUMBER if isinstance(figure, float) else LARGEST_INTEGER
    return figure is not None and abs(figure) <= largest


def _paired(own: Collection[str], theirs: Collection[str]) -> dict[str, str]:
    """The other tool's name for each of the study's parameters.

    Its nested name solver/pc matches solver.pc, solver_pc or just pc.
    """

    def loose(name: str) -> str:
        return column_key(re.sub(r"[/.]", "_", name))

    def leaf(name: str) -> str:
        return loose(name.rpartition("/")[2])

    pairs = {name: name for name in own if name in theirs}
    for spell in (loose, leaf):
        free = [name for name in own if name not in pairs]
        for name in free:
            alike = [t for t in theirs if spell(t) == loose(name) and t not in pairs.values()]
            if len(alike) == 1 and [loose(other) for other in free].count(loose(name)) == 1:
                pairs[name] = alike[0]
    return pairs


def _typed(name: str, cell: str, parameter: Parameter, numbers: Numbers) -> Mapping[str, Scalar]:
    """The cell as `{name: value}`, or an empty mapping if the run had no such parameter."""
    choices: Sequence[Scalar] = parameter.values if isinstance(parameter, ListedParameter) else []
    # pandas writes None as it writes a parameter that was inactive.
    if cell not in choices and cell.casefold() in ("", "nan", "none"):
        return {name: None} if None in choices else {}
    value = choice(cell, list(choices), numbers) if choices else scalar(cell, numbers)
    if identity(value) in map(identity, choices):
        return {name: value}
    # pandas also writes 8 as 8.0 in a column with gaps.
    texts = (each for each in choices if each == cell or f"{each}.0" == cell)
    return {name: next(texts, value)}
