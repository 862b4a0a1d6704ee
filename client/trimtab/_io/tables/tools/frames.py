"""A pandas DataFrame that was saved as CSV."""

from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple

from trimtab._io.tables.cells import scalar
from trimtab._io.tables.delimited import first_rows, rows_from
from trimtab._io.tables.numbers import Numbers
from trimtab._io.text import LineError
from trimtab_protocol.schemas import Scalar

Cells = dict[str, str]


class Frame(NamedTuple):
    """A saved DataFrame, without its untitled index. `rows` holds each row's line and cells."""

    line: int
    titles: list[str]
    rows: list[tuple[int, Cells]]
    numbers: Numbers

    def under(self, *prefixes: str) -> dict[str, str]:
        """The titles that start with a prefix, each with the rest of it."""
        return {
            title: title[len(prefix) :]
            for title in self.titles
            for prefix in prefixes
            if folded(title).startswith(prefix)
        }

    def title(self, name: str) -> str:
        """The title for `name`, as the file spells it."""
        return next((title for title in self.titles if folded(title) == name), name)

    def figures(self, line: int, cells: Cells, titles: Iterable[str]) -> dict[str, Scalar]:
        try:
            return {title: scalar(cells[title], self.numbers) for title in titles if cells[title]}
        except ValueError as error:
            raise LineError(line, str(error)) from None


def folded(title: str) -> str:
    """The title in lower case, with underscores for spaces. Its length stays the same."""
    return title.lower().replace(" ", "_")


def renamed(cells: Cells, names: Mapping[str, str]) -> Cells:
    return {name: cells[title] for title, name in names.items()}


def find_frame(text: str, is_header: Callable[[list[str]], bool]) -> Frame | None:
    headers = ((line, mark) for mark, line, cells in first_rows(text) if is_header(cells))
    if not (header := min(headers, default=None)):
        return None
    start, delimiter = header
    (_, titles), *rows = rows_from(text, delimiter, start)
    heading = [titles]
    if "params" in map(folded, titles) and rows:
        # With a MultiIndex, a second row holds the rest of each title.
        heading.append(rows[0][1])
        titles = ["_".join(filter(None, parts)) for parts in zip(*heading, strict=False)]
    # Tables that were joined end to end repeat their header.
    rows = [(line, cells) for line, cells in rows if cells not in heading]
    places = {t: place for place, t in enumerate(titles) if t and not t.startswith("Unnamed: ")}
    if twice := [title for title in places if titles.count(title) > 1]:
        raise LineError(start, f"{twice[0]!r} is given twice; keep one")
    last = max(places.values(), default=0)
    for line, cells in rows:
        if len(cells) <= last or any(cells[len(titles) :]):
            cause = f"the row has {len(cells)} cells for {len(titles)} titles"
            raise LineError(line, f"{cause}; save the table again, or remove the row")
    numbers = Numbers((cell for _, cells in rows for cell in cells), delimiter)
    named = [(line, {title: cells[p] for title, p in places.items()}) for line, cells in rows]
    return Frame(start, list(places), named, numbers)
