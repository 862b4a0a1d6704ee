"""Results on standard output."""

import sys
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

from trimtab._sdk import wording
from trimtab._sdk.errors import NoResultError, require_best

if TYPE_CHECKING:
    from trimtab_protocol.schemas import Params, Status

_LONGEST_SCRIPT = 300


def print_rows(rows: Sequence[Sequence[str]]) -> None:
    """Print aligned columns. Lines are never wrapped, so that they can be copied and searched."""
    widths = [max(len(row[column]) for row in rows) + 2 for column in range(len(rows[0]) - 1)]
    for *cells, last in rows:
        start = "".join(cell.ljust(width) for cell, width in zip(cells, widths, strict=True))
        print((start + last.replace("\n", "\n" + " " * len(start))).rstrip())


def print_best(
    status: "Status",
    as_json: bool,
    notes: Sequence[tuple[str, str]] = (),
    remedy: str = "",
    script: "Callable[[Params], str | None] | None" = None,
) -> None:
    best = require_best(status, remedy)
    if script and best.feasible:
        best = best.model_copy(update={"command": script(best.params)})
    if as_json:
        print(best.model_dump_json(indent=2))
        for label, text in notes:
            note(f"{label}:\n{text}" if "\n" in text else f"{label}: {text}")
    else:
        print_rows([*wording.summary(status), *notes])
        if best.front:
            means = ", by their means on the search's inputs" if status.definition.inputs else ""
            print(f"\nThe settings that nothing beats on every goal{means}:\n")
            print_rows(wording.front(best.front, status.definition))
        if best.command:
            where = " on the first input" if status.definition.inputs else ""
            where += " at the real size" if status.definition.sizes else ""
            _print_script(best.command, where)
    if not best.feasible and status.stop_reason:
        raise NoResultError(f"no setting of study {status.name!r} has met its constraints")


def _print_script(script: str, where: str) -> None:
    """Print the script with no margin, so that it can be copied as it is."""
    lines = script.split("\n")
    if len(lines) > _LONGEST_SCRIPT:
        lines = [lines[0], "# The templates are too long to show; --json has them.", lines[-1]]
    print(f"\nTo run the best setting{where}:\n")
    for line in lines:
        print("\t".join(map(wording.inert, line.split("\t"))))


def note(text: str) -> None:
    print(text, file=sys.stderr, flush=True)
