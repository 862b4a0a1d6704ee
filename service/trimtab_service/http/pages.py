"""Routes for the dashboard and the API's description. They load nothing from other hosts."""

from fastapi import APIRouter, Response
from fastapi.responses import FileResponse

from trimtab_service.dashboard.assets import asset
from trimtab_service.errors import NotFound

_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data: blob:; "
        "frame-ancestors 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "max-age=300",
}

router = APIRouter(include_in_schema=False)


@router.get("/")
async def dashboard() -> Response:
    return await static("index.html")


@router.get("/docs")
async def api_description() -> Response:
    return await static("docs.html")


@router.get("/static/{name}")
async def static(name: str) -> Response:
    if (path := asset(name)) is None:
        raise NotFound("there is no such file")
    return FileResponse(path, headers=_HEADERS)
