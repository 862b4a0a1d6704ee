"""Results on standard output."""

import sys
from collections.abc import Sequence

from trimtab._cli import INTERRUPTED
from trimtab._launch.running import Outcome, require_best
from trimtab._sdk import wording
from trimtab._sdk.errors import NoResultError
from trimtab_protocol.schemas import Status


def print_rows(rows: Sequence[Sequence[str]]) -> None:
    """Aligned columns. Lines are never wrapped, so that they can be copied and searched."""
    widths = [max(len(row[column]) for row in rows) + 2 for column in range(len(rows[0]) - 1)]
    for *cells, last in rows:
        start = "".join(cell.ljust(width) for cell, width in zip(cells, widths, strict=True))
        print((start + last.replace("\n", "\n" + " " * len(start))).rstrip())


def print_best(status: Status, as_json: bool, more: Sequence[tuple[str, str]] = ()) -> None:
    best = require_best(status)
    if as_json:
        print(best.model_dump_json(indent=2))
    else:
        print_rows([*wording.summary(status), *more])
    if not best.feasible and status.stop_reason:
        raise NoResultError(f"no setting of study {status.name!r} has met its constraints")


def print_outcome(outcome: Outcome, as_json: bool, more: Sequence[tuple[str, str]] = ()) -> None:
    if outcome.status.best or not outcome.interrupted:
        print_best(outcome.status, as_json, more)
    if outcome.interrupted:
        note(f"Interrupted. To resume, run it again with --name {outcome.status.name}")
        raise SystemExit(INTERRUPTED)


def note(text: str) -> None:
    print(text, file=sys.stderr, flush=True)
