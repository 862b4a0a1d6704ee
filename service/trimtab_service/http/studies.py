"""Routes for studies."""

import asyncio
import pkgutil
from typing import Annotated

from fastapi import Path, Request, Response

from trimtab_protocol.schemas import Best, Change, Definition, Front, Overview, Status, StudyList
from trimtab_service.catalog import Catalog
from trimtab_service.errors import NotFound
from trimtab_service.http.earlier_sdks import as_readable, readable_trial
from trimtab_service.http.guards import guarded_router
from trimtab_service.http.problems import documented
from trimtab_service.study.study import Study

Name = Annotated[str, Path(description="The study's name.")]
NO_STUDY = documented(not_found="There is no such study.")

router = guarded_router(prefix="/v1/studies", tags=["studies"])


def catalog(request: Request) -> Catalog:
    found: Catalog = request.app.state.catalog
    return found


@router.post(
    "",
    status_code=201,
    responses={
        200: {"model": Status, "description": "That same study exists."},
        **documented(conflict="A study of that name differs; `field` says where."),
    },
)
async def create_study(definition: Definition, request: Request, response: Response) -> Status:
    """Create a study.

    If the study has a name, sending the same definition again is safe, and answers 200.
    """
    status, is_new = await catalog(request).create(definition)
    response.status_code = 201 if is_new else 200
    return status


@router.get("")
async def list_studies(request: Request) -> StudyList:
    """List all studies, oldest first."""
    statuses = await catalog(request).statuses()
    return StudyList(studies=[as_readable(status, request) for status in statuses])


@router.get("/{name}", responses=NO_STUDY)
async def get_study(name: Name, request: Request) -> Status:
    """Get a study's state, its counts of trials, its best setting and its definition."""
    return as_readable(await catalog(request).run(name, Study.status), request)


@router.patch("/{name}", responses=NO_STUDY)
async def change_study(name: Name, change: Change, request: Request) -> Status:
    """Pause or resume a study, or replace its budget.

    Trials that are running may finish during a pause. A larger budget continues a finished study.
    """
    status = await catalog(request).run(name, lambda study: study.change(change))
    return as_readable(status, request)


@router.delete("/{name}", status_code=204, responses=NO_STUDY)
async def delete_study(name: Name, request: Request) -> None:
    """Remove a study and all its trials, for good."""
    await catalog(request).delete(name)


@router.get("/{name}/best", responses=documented(not_found="No such study, or no result yet."))
async def get_best(name: Name, request: Request) -> Best:
    """Get the best setting so far, and its speed-up over the baseline."""
    status = await catalog(request).run(name, Study.status)
    if status.best is None:
        remedy = "its trials say why" if status.progress else "none has ended yet"
        raise NotFound(f"no run of study {name!r} has succeeded; {remedy}", "best")
    return status.best


@router.get("/{name}/front", responses=NO_STUDY)
async def get_front(name: Name, request: Request) -> Front:
    """Get the trade-off between several goals: the settings that no other beats on all of them."""
    return await catalog(request).run(name, Study.front)


@router.get("/{name}/overview", responses=NO_STUDY)
async def get_overview(name: Name, request: Request) -> Overview:
    """Get what the dashboard draws: the status, and enough of the trials to chart them."""
    overview = await catalog(request).run(name, Study.overview)
    trials = [readable_trial(trial, request) for trial in overview.trials]
    command = await asyncio.to_thread(_line_to_paste, overview.status, request.app.state.speller)
    status = as_readable(overview.status, request)
    return overview.model_copy(update={"status": status, "trials": trials, "command": command})


def _line_to_paste(status: Status, speller: str | None) -> str | None:
    best, objective = status.best, status.definition.objective
    if not (speller and best and best.feasible and objective and objective.name == "command"):
        return None
    line: str | None = pkgutil.resolve_name(speller)(status.definition, best.params)
    return line
