"""Routes for trials."""

from typing import Annotated

from fastapi import Path, Query, Request

from trimtab_protocol import schemas
from trimtab_service.access import Role
from trimtab_service.http.first_release import readable_trial, require_inputs_known
from trimtab_service.http.problems import documented
from trimtab_service.http.routes import guarded_router, needs
from trimtab_service.http.studies import NO_STUDY, Name, catalog

Id = Annotated[int, Path(description="The trial's id.")]
NO_TRIAL = documented(not_found="There is no such study or trial.")

router = guarded_router(prefix="/v1/studies/{name}", tags=["trials"])


@router.post(
    "/ask", responses=NO_STUDY | documented(conflict="The client is too old for the study.")
)
@needs(Role.WORKER)
async def ask(name: Name, request: Request, ask: schemas.Ask | None = None) -> schemas.Offer:
    """Lease trials, and report earlier ones on the way."""
    ask = ask or schemas.Ask()
    require_inputs_known((await catalog(request).peek(name)).ledger.definition, ask, request)
    return await catalog(request).ask(name, ask, request.is_disconnected)


@router.put(
    "/trials/{id}/result",
    responses=NO_TRIAL | documented(conflict="The trial was settled otherwise, or cancelled."),
)
@needs(Role.WORKER)
async def report_result(
    name: Name, id: Id, result: schemas.Result, request: Request
) -> schemas.Receipt:
    """Report a result. It is on disk when this answers, and sending it again is safe."""
    return await catalog(request).run(name, lambda study: study.report(id, result), is_routine=True)


@router.post(
    "/trials/{id}/heartbeat",
    responses=NO_TRIAL | documented(conflict="The trial is settled or cancelled: stop its run."),
)
@needs(Role.WORKER)
async def heartbeat(name: Name, id: Id, request: Request) -> schemas.Receipt:
    """Extend a trial's lease."""
    return (await catalog(request).peek(name)).heartbeat(id)


@router.post(
    "/trials/{id}/progress",
    responses=NO_TRIAL | documented(conflict="The trial is settled or cancelled: stop its run."),
)
@needs(Role.WORKER)
async def report_progress(
    name: Name, id: Id, interim: schemas.Interim, request: Request
) -> schemas.Advice:
    """Say how a run stands, and hear whether it is worth finishing. This also extends its lease."""
    return await catalog(request).run(
        name, lambda study: study.advise(id, interim), is_routine=True
    )


@router.post(
    "/trials/{id}/invalidate", responses=NO_TRIAL | documented(conflict="The trial has no result.")
)
async def invalidate_trial(name: Name, id: Id, request: Request) -> schemas.Receipt:
    """Keep a bogus result on record, but rank and search as if it had never come."""
    return await catalog(request).run(name, lambda study: study.invalidate(id))


@router.post("/release", responses=NO_STUDY)
@needs(Role.WORKER)
async def release_trials(
    name: Name, release: schemas.Release, request: Request
) -> schemas.Released:
    """Give trials back unfinished, so that other workers need not wait for their leases."""
    return await catalog(request).run(name, lambda study: study.release(release))


@router.post("/trials", status_code=201, responses=NO_STUDY)
async def add_trial(name: Name, known: schemas.Known, request: Request) -> schemas.TrialRecord:
    """Enqueue a setting, or record an earlier measurement. A setting enqueued twice runs once."""
    return readable_trial(await catalog(request).run(name, lambda study: study.add(known)), request)


@router.post("/import", responses=NO_STUDY)
async def import_trials(name: Name, trials: schemas.Import, request: Request) -> schemas.Imported:
    """Add many trials at once. Earlier results cost no budget."""
    return await catalog(request).run(name, lambda study: study.add_many(trials))


@router.get("/trials", responses=NO_STUDY)
async def list_trials(
    name: Name,
    request: Request,
    after: Annotated[int, Query(ge=0, description="Start after this id.")] = 0,
    limit: Annotated[int, Query(ge=1, le=100_000, description="The page's size.")] = 1000,
) -> schemas.TrialPage:
    """One page of trials, in the order of their ids."""
    page = await catalog(request).run(name, lambda study: study.page(after, limit))
    return page.model_copy(update={"trials": [readable_trial(t, request) for t in page.trials]})
