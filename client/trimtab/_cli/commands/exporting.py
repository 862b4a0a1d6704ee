"""`trimtab export` and `trimtab report`."""

import sys
from pathlib import Path
from typing import Annotated, Literal

from trimtab._cli.options import StudyName, Where, grouped, valued
from trimtab_protocol.errors import InputError


@grouped
def export(
    name: StudyName,
    where: Where,
    output: Annotated[
        Path | None,
        valued(
            "The file to write. The default is standard output.", "FILE", None, "--output", "-o"
        ),
    ] = None,
    form: Annotated[
        Literal["csv", "jsonl"] | None,
        valued("The default goes by the file's ending, or else is csv.", None, None, "--format"),
    ] = None,
) -> None:
    """Write a study's trials as CSV or JSON Lines.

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
    output: Annotated[
        Path | None,
        valued("The file to write. The default is NAME.html.", "FILE", None, "--output", "-o"),
    ] = None,
) -> None:
    """Write a study's answer and charts as one HTML file.

    Example: trimtab report pressure
    """
    content = _fetch(name, where, "/overview")
    from trimtab._cli.machine import details
    from trimtab_protocol.schemas import Overview
    from trimtab_service.dashboard.pages import render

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
