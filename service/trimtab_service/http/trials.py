"""Routes for trials."""

from collections.abc import AsyncIterator
from operator import methodcaller
from typing import Annotated, Any
from urllib.parse import quote

from fastapi import Path, Query, Request, Response
from fastapi.responses import StreamingResponse

from trimtab_protocol import schemas
from trimtab_protocol.schemas import TrialRecord, csv_header, csv_rows, json_line
from trimtab_service.access import Role
from trimtab_service.http.earlier_sdks import readable_trial, require_able_worker
from trimtab_service.http.guards import guarded_router, needs
from trimtab_service.http.problems import documented
from trimtab_service.http.studies import NO_STUDY, Name, catalog

Id = Annotated[int, Path(description="The trial's id.")]
NO_TRIAL = documented(not_found="There is no such study or trial.")

router = guarded_router(prefix="/v1/studies/{name}", tags=["trials"])

_PAGE = 1000
_CSV, _JSON_LINES = "text/csv", "application/jsonl"


@router.post(
    "/ask", responses=NO_STUDY | documented(conflict="The client is too old for the study.")
)
@needs(Role.WORKER)
async def ask(name: Name, request: Request, ask: schemas.Ask | None = None) -> schemas.Offer:
    """Get trials to run, and optionally report the results of earlier ones.

    Each trial is yours for `lease_seconds`, and a heartbeat renews that time. If the answer has no
    trials and `done` is false, ask again. With a `request_id`, the request is safe to repeat.
    """
    ask = ask or schemas.Ask()
    require_able_worker((await catalog(request).peek(name)).state.definition, ask, request)
    return await catalog(request).ask(name, ask, request.is_disconnected)


@router.put(
    "/trials/{id}/result",
    responses=NO_TRIAL | documented(conflict="The trial has another result, or was cancelled."),
)
@needs(Role.WORKER)
async def report_result(
    name: Name, id: Id, result: schemas.Result, request: Request
) -> schemas.Receipt:
    """Report how a trial's run ended.

    The result is on disk when this answers. Sending the same result again is safe, while a
    different one gets 409.
    """
    return await catalog(request).run(name, lambda study: study.report(id, result), is_routine=True)


@router.post(
    "/trials/{id}/heartbeat",
    responses=NO_TRIAL | documented(conflict="The trial is over, or the time is up: stop the run."),
)
@needs(Role.WORKER)
async def heartbeat(name: Name, id: Id, request: Request) -> schemas.Receipt:
    """Say that a trial is still running, so that it is not handed out again.

    Send one well within every `lease_seconds`. After a 409, stop the run: its result is not wanted.
    """
    return (await catalog(request).peek(name)).heartbeat(id)


@router.post(
    "/trials/{id}/progress",
    responses=NO_TRIAL | documented(conflict="The trial is over, or the time is up: stop the run."),
)
@needs(Role.WORKER)
async def report_progress(
    name: Name, id: Id, interim: schemas.Interim, request: Request
) -> schemas.Advice:
    """Report how far a run has come, and learn whether it is worth finishing.

    This also counts as a heartbeat.
    """
    return await catalog(request).run(
        name, lambda study: study.advise(id, interim), is_routine=True
    )


@router.post(
    "/trials/{id}/invalidate", responses=NO_TRIAL | documented(conflict="The trial has no result.")
)
async def invalidate_trial(name: Name, id: Id, request: Request) -> schemas.Receipt:
    """Discard a wrong result.

    The trial stays on record and still counts against the budget, but the ranking and the search go
    on without it.
    """
    return await catalog(request).run(name, lambda study: study.invalidate(id))


@router.post("/release", responses=NO_STUDY)
@needs(Role.WORKER)
async def release_trials(
    name: Name, release: schemas.Release, request: Request
) -> schemas.Released:
    """Give back unfinished trials, so that other workers can run them at once."""
    return await catalog(request).run(name, lambda study: study.release(release))


@router.post("/trials", status_code=201, responses=NO_STUDY)
async def add_trial(name: Name, known: schemas.Known, request: Request) -> schemas.TrialRecord:
    """Enqueue a setting to try next, or with `result`, record an earlier measurement.

    A setting that is already waiting, running or measured is not enqueued again.
    """
    return readable_trial(await catalog(request).run(name, lambda study: study.add(known)), request)


@router.post("/import", responses=NO_STUDY)
async def import_trials(name: Name, trials: schemas.Import, request: Request) -> schemas.Imported:
    """Enqueue many settings, or record many earlier measurements, at once.

    Earlier measurements cost no budget.
    """
    return await catalog(request).run(name, lambda study: study.add_many(trials))


@router.get("/trials", responses=NO_STUDY)
async def list_trials(
    name: Name,
    request: Request,
    after: Annotated[int, Query(ge=0, description="Start after this id.")] = 0,
    limit: Annotated[
        int, Query(ge=1, le=100_000, description="The most trials on the page.")
    ] = 1000,
) -> schemas.TrialPage:
    """List a study's trials, one page at a time, in the order of their ids."""
    page = await catalog(request).run(name, lambda study: study.page(after, limit))
    return page.model_copy(update={"trials": [readable_trial(t, request) for t in page.trials]})


def _described(media_type: str) -> dict[int | str, dict[str, Any]]:
    return {200: {"content": {media_type: {"schema": {"type": "string"}}}}, **NO_STUDY}


@router.get("/trials.csv", response_class=Response, responses=_described(_CSV))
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


@router.get("/trials.jsonl", response_class=Response, responses=_described(_JSON_LINES))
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
