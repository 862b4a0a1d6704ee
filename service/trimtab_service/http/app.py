"""Assembles the FastAPI application."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from importlib.metadata import version
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.responses import PlainTextResponse

from trimtab_optimizers.registry import METHODS
from trimtab_protocol.schemas import OptimizerInfo, OptimizerList
from trimtab_service.access import Access, Role
from trimtab_service.catalog import Catalog
from trimtab_service.http import pages, pools, problems, studies, trials
from trimtab_service.http.guards import Gate, guarded_router, needs
from trimtab_service.http.metrics import Metrics
from trimtab_service.owner_socket import OwnerSocket

about = guarded_router(tags=["service"])


@about.get("/v1/optimizers")
async def list_optimizers() -> OptimizerList:
    """List the search methods, each with the schema of its options."""
    return OptimizerList(
        optimizers=[
            OptimizerInfo(name=name, summary=e.summary, options=e.options.model_json_schema())
            for name, e in METHODS.items()
        ]
    )


@about.get("/healthz")
@needs(Role.ANYONE)
async def health() -> dict[str, str]:
    """Check that the service takes requests. This needs no token.

    A standby answers 503, and so does a service that is waiting for its database.
    """
    return {"status": "ok"}


@about.get("/metrics", response_class=PlainTextResponse)
async def metrics(request: Request) -> Response:
    """Get the service's metrics, in the text format of Prometheus."""
    text = request.app.state.metrics.text(await studies.catalog(request).statuses())
    return Response(text, media_type="text/plain; version=0.0.4")


def create_app(
    catalog: Catalog,
    access: Access,
    owner_socket: OwnerSocket | None = None,
    root_path: str = "",
    speller: str | None = None,
) -> FastAPI:
    """Build the app. It relays to `owner_socket`, if given, while another service is the owner."""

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
        root_path=root_path,
        docs_url=None,
        redoc_url=None,
        generate_unique_id_function=lambda route: route.name,
    )
    app.state.catalog, app.state.metrics, app.state.pools = catalog, Metrics(), {}
    app.state.relay, app.state.speller = None, speller
    if owner_socket:
        # Few services need httpx, which is slow to import.
        from trimtab_service.http.relay import Relay

        app.state.relay = Relay(catalog, owner_socket)
    app.add_middleware(Gate, access=access, metrics=app.state.metrics)
    refusals = problems.documented(
        unauthorized="The service has tokens, and none of them was sent.",
        forbidden="The token may not do this, or the Host or Origin is foreign.",
        request_entity_too_large="The body is past its limit.",
        unprocessable_entity="The request is invalid; `detail` names the field and the remedy.",
        service_unavailable="The database failed. The request is safe to repeat.",
    )
    for router in (trials.router, studies.router, pools.files, pools.router):
        app.include_router(router, responses=refusals)
    app.include_router(about)
    app.include_router(pages.router)
    problems.install(app)
    _describe_tokens(app)
    return app


def _describe_tokens(app: FastAPI) -> None:
    """Add tokens to the OpenAPI description. FastAPI cannot, since our routes check them."""
    describe = app.openapi

    def with_tokens() -> dict[str, Any]:
        description = describe()
        description["components"]["securitySchemes"] = {
            "token": {"type": "http", "scheme": "bearer"}
        }
        return description | {"security": [{"token": []}, {}]}

    app.openapi = with_tokens  # type: ignore[method-assign]
