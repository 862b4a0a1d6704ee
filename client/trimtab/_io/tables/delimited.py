"""The rows of a CSV file, or of a table with spaces between its cells, as irace has."""

import csv
import io
import re
from collections.abc import Collection, Iterator
from contextlib import suppress
from itertools import islice
from typing import Any

from trimtab._io.tables.cells import is_numeric, typed, unquoted
from trimtab._io.tables.columns import Column, column_of, columns_of
from trimtab._io.tables.numbers import Numbers
from trimtab._io.text import LineError
from trimtab_protocol.schemas import Definition, ListedParameter

Row = dict[Column, Any]

_DELIMITERS = ",;\t|"
_MOST_TITLE_ROWS = 50
_MOST_TITLES = 10
_SKIPPABLE = ("error", "host")


def delimited_rows(text: str, definition: Definition) -> Iterator[tuple[int, Row]]:
    text, delimiter, start = _find_header(text, definition.space)
    (_, titles), *rows = rows_from(text, delimiter, start)
    places = [place for place, title in enumerate(titles) if title]
    try:
        found = columns_of([unquoted(titles[place]) for place in places], definition.space)
    except ValueError as error:
        raise LineError(start, str(error)) from None
    columns = dict(zip(places, found, strict=True))
    # Tables that were joined end to end repeat their header.
    rows = [(line, cells) for line, cells in rows if cells != titles]
    numeric = [p for p, c in columns.items() if is_numeric(c, definition) or c.group == "metrics"]
    numbers = Numbers(
        (c for _, cells in rows for p in numeric for c in cells[p : p + 1]), delimiter
    )
    blanks = {column: "" for column in found if _may_be_blank(column, definition)}
    for line, cells in rows:
        _require_shape(line, cells, columns)
        row = {}
        for place, cell in enumerate(cells):
            if cell and (column := columns.get(place)) and not _is_na(cell, column, definition):
                try:
                    row[column] = typed(cell, column, definition, numbers)
                except ValueError as error:
                    raise LineError(line, f"{column.name}: {error}") from None
        yield line, blanks | row


def _may_be_blank(column: Column, definition: Definition) -> bool:
    """Whether "" is a choice of the column's parameter, so that an empty cell may mean it."""
    parameter = definition.space.get(column.name) if column.group == "params" else None
    return isinstance(parameter, ListedParameter) and "" in parameter.values


def _is_na(cell: str, column: Column, definition: Definition) -> bool:
    """Whether the cell is the NA that R and irace write for an inactive parameter."""
    if cell != "NA" or column.group != "params":
        return False
    parameter = definition.space[column.name]
    is_choice = isinstance(parameter, ListedParameter) and cell in parameter.values
    return bool(parameter.when) and not is_choice


def first_rows(text: str, delimiters: str = _DELIMITERS) -> Iterator[tuple[str, int, list[str]]]:
    """The delimiter, line number and cells of each row that may be the header."""
    if declared := re.match(r'"?sep=(.)"?[,;\t ]*(?=\n)', text, re.IGNORECASE):
        delimiters, text = declared[1], text[declared.end() :]
    for delimiter in delimiters:
        for line, cells in islice(_split(text, delimiter, strict=False), _MOST_TITLE_ROWS):
            yield delimiter, line, cells


def rows_from(text: str, delimiter: str, start: int) -> Iterator[tuple[int, list[str]]]:
    body = "\n" * (start - 1) + text.split("\n", start - 1)[-1]
    return _split(body, delimiter, strict=True)


def _split(text: str, delimiter: str, *, strict: bool) -> Iterator[tuple[int, list[str]]]:
    """The first line's number and the cells of each row that is not empty."""
    csv.field_size_limit(max(csv.field_size_limit(), len(text)))
    reader = csv.reader(
        io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=strict
    )
    line = 1
    try:
        for cells in reader:
            if any(cells := [cell.strip() for cell in cells]):
                yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        raise LineError(line, f"{error}; check the quotes in this row") from None


def _find_header(text: str, parameters: Collection[str]) -> tuple[str, str, int]:
    """The text to split, its delimiter and the header's line. Spaces are the last resort."""
    if found := _best_header(text, parameters, _DELIMITERS):
        return text, *found
    spaced = re.sub(r"(?m)^ *#.*| +$", "", text.replace("\t", " "))
    if found := _best_header(spaced, parameters, " "):
        return spaced, *found
    titles = ",".join(islice(parameters, _MOST_TITLES))
    if len(parameters) > _MOST_TITLES:
        titles += ",…"
    remedy = f"start with a line such as {titles},value (value is optional)"
    raise LineError(1, f"no header names the study's parameters; {remedy}")


def _best_header(text: str, parameters: Collection[str], delimiters: str) -> tuple[str, int] | None:
    """The delimiter and the line that give the most known titles, the earliest first."""

    def known(cells: list[str]) -> int:
        columns = set()
        for cell in cells:
            with suppress(ValueError):
                columns.add(column_of(unquoted(cell), parameters))
        return len(columns)

    candidates = [
        (known(cells), -line, len(cells), -order, delimiter)
        for order, (delimiter, line, cells) in enumerate(first_rows(text, delimiters))
    ]
    if not candidates or not (best := max(candidates))[0]:
        return None
    return best[-1], -best[1]


def _require_shape(line: int, cells: list[str], columns: dict[int, Column]) -> None:
    for place, cell in enumerate(cells):
        is_row_number = place == 0 and cell.isdigit()
        if cell and place not in columns and not is_row_number:
            remedy = "give it one, or quote a cell that holds the delimiter"
            raise LineError(
                line, f"column {place + 1} holds {cell!r:.60} and has no title; {remedy}"
            )
    for place, column in columns.items():
        if place >= len(cells) and column.group != "metrics" and column.name not in _SKIPPABLE:
            raise LineError(line, f"the row ends before {column.name}; complete or remove it")
