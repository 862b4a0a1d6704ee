"""Assembles the FastAPI application."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from importlib.metadata import version

from fastapi import APIRouter, FastAPI

from trimtab_optimizers.registry import METHODS
from trimtab_service.catalog import Catalog
from trimtab_service.http import problems, studies, trials
from trimtab_service.schemas import OptimizerInfo, OptimizerList

about = APIRouter(tags=["service"])


@about.get("/v1/optimizers")
async def list_optimizers() -> OptimizerList:
    """Each method, with the schema of its options."""
    return OptimizerList(
        optimizers=[
            OptimizerInfo(name=name, summary=e.summary, options=e.options.model_json_schema())
            for name, e in METHODS.items()
        ]
    )


@about.get("/healthz")
async def health() -> dict[str, str]:
    """Answers while the service takes requests."""
    return {"status": "ok"}


def create_app(catalog: Catalog) -> FastAPI:
    @asynccontextmanager
    async def lifespan(app: FastAPI) -> AsyncIterator[None]:
        watcher = asyncio.create_task(catalog.watch())
        yield
        watcher.cancel()
        await catalog.close()

    app = FastAPI(
        title="trimtab",
        version=version("trimtab"),
        summary="Ask for settings, report what they cost, and get the best.",
        lifespan=lifespan,
        redoc_url=None,
        generate_unique_id_function=lambda route: route.name,
    )
    app.state.catalog = catalog
    refusals = problems.documented(
        unprocessable_entity="The request is invalid; `detail` names the field and the remedy.",
        service_unavailable="The database failed. Nothing was stored; try again.",
    )
    app.include_router(trials.router, responses=refusals)
    app.include_router(studies.router, responses=refusals)
    app.include_router(about)
    problems.install(app)
    return app
