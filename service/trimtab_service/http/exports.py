"""Routes that stream all of a study's trials."""

from collections.abc import AsyncIterator
from operator import methodcaller
from typing import Any
from urllib.parse import quote

from fastapi import Request, Response
from fastapi.responses import StreamingResponse

from trimtab_protocol.schemas import TrialRecord, csv_header, csv_rows, json_line
from trimtab_service.http.earlier_sdks import readable_trial
from trimtab_service.http.routes import guarded_router
from trimtab_service.http.studies import NO_STUDY, Name, catalog

_PAGE = 1000
_CSV, _JSON_LINES = "text/csv", "application/jsonl"

router = guarded_router(
    prefix="/v1/studies/{name}", tags=["trials"], default_response_class=Response
)


def _described(media_type: str) -> dict[int | str, dict[str, Any]]:
    return {200: {"content": {media_type: {"schema": {"type": "string"}}}}, **NO_STUDY}


@router.get("/trials.csv", responses=_described(_CSV))
async def export_csv(name: Name, request: Request) -> Response:
    """Download every trial as a CSV table, which `trimtab import` can read."""
    columns = await catalog(request).run(
        name, lambda study: (study.state.definition, list(study.state.metric_names))
    )

    async def lines() -> AsyncIterator[str]:
        yield csv_header(*columns)
        async for page in _pages(name, request):
            yield csv_rows(*columns, page)

    return _download(lines(), _CSV, f"{name}.csv")


@router.get("/trials.jsonl", responses=_described(_JSON_LINES))
async def export_json_lines(name: Name, request: Request) -> Response:
    """Download every trial as JSON Lines, with one object on each line."""
    await catalog(request).peek(name)
    lines = ("".join(map(json_line, page)) async for page in _pages(name, request))
    return _download(lines, _JSON_LINES, f"{name}.jsonl")


async def _pages(name: str, request: Request) -> AsyncIterator[list[TrialRecord]]:
    after: int | None = 0
    while after is not None:
        page = await catalog(request).run(name, methodcaller("page", after, _PAGE))
        yield [readable_trial(trial, request) for trial in page.trials]
        after = page.next


def _download(text: AsyncIterator[str], media_type: str, file: str) -> Response:
    headers = {"Content-Disposition": f"attachment; filename*=UTF-8''{quote(file)}"}
    return StreamingResponse(text, headers=headers, media_type=media_type)
