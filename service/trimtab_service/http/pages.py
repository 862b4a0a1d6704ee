"""Routes for the dashboard and the API's description. They load nothing from other hosts.

They hold no data, and ask for a token themselves.
"""

from fastapi import Request, Response
from fastapi.responses import FileResponse

from trimtab_service.access import Role
from trimtab_service.dashboard.pages import asset
from trimtab_service.errors import NotFound, Refusal
from trimtab_service.http.guards import guarded_router, needs

_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data: blob:; "
        "frame-ancestors 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "max-age=300",
}

router = guarded_router(include_in_schema=False)


@router.get("/")
@needs(Role.ANYONE)
async def dashboard() -> Response:
    return await static("index.html")


@router.get("/docs")
@needs(Role.ANYONE)
async def api_description() -> Response:
    return await static("docs.html")


@router.get("/rights")
@needs(Role.ANYONE)
async def rights(request: Request) -> dict[str, bool]:
    """Tell a page whether its token may write. This is never relayed, since tokens are local."""
    try:
        request.scope["access"].require(Role.FULL, request.headers.get("authorization", ""))
    except Refusal:
        return {"may_write": False}
    return {"may_write": True}


@router.get("/static/{name:path}")
@needs(Role.ANYONE)
async def static(name: str) -> Response:
    if (path := asset(name)) is None:
        raise NotFound("there is no such file")
    return FileResponse(path, headers=_HEADERS)
