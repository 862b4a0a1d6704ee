"""`trimtab export` and `trimtab report`."""

import sys
from pathlib import Path
from typing import Annotated, Literal

from typer import Option

from trimtab._cli.options import StudyName, Where, grouped
from trimtab_protocol.errors import InputError


@grouped
def export(
    name: StudyName,
    where: Where,
    output: Annotated[
        Path | None, Option("--output", "-o", help="By default standard output.")
    ] = None,
    form: Annotated[
        Literal["csv", "jsonl"] | None, Option("--format", help="By the file's ending, or csv.")
    ] = None,
) -> None:
    """Write a study's trials as CSV or JSON Lines, which import again.

    Example: trimtab export pressure -o pressure.csv
    """
    is_json = output is not None and output.suffix.lower() in (".jsonl", ".ndjson", ".json")
    content = _fetch(name, where, f"/trials.{form or ('jsonl' if is_json else 'csv')}")
    if output is None:
        sys.stdout.buffer.write(content)
    else:
        _write(output, content)


@grouped
def report(
    name: StudyName,
    where: Where,
    output: Annotated[Path | None, Option("--output", "-o", help="By default NAME.html.")] = None,
) -> None:
    """Write a study's answer and charts as one HTML file that needs nothing else.

    Example: trimtab report pressure
    """
    content = _fetch(name, where, "/overview")
    from trimtab._cli.machine import details
    from trimtab_protocol.schemas import Overview
    from trimtab_service.dashboard.report import render

    page = render(Overview.model_validate_json(content), details())
    _write(output or Path(f"{name}.html"), page.encode())


def _fetch(name: str, where: Where, path: str) -> bytes:
    with where.client(read_only=True) as client:
        return client.study(name)._request("GET", path)


def _write(path: Path, content: bytes) -> None:
    try:
        path.write_bytes(content)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}; choose another -o") from None
    print(f"Wrote {path}", file=sys.stderr)
