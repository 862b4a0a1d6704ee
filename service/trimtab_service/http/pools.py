"""Routes for standing pools, and for the files that their objectives read."""

import hashlib
import tempfile
import time
from typing import Annotated

from fastapi import Path, Request, Response
from fastapi.responses import StreamingResponse

from trimtab_protocol.schemas import (
    DIGEST,
    LARGEST_UPLOAD,
    PoolInfo,
    PoolList,
    PoolOffer,
    StoredFile,
    StudyList,
)
from trimtab_service.access import Role
from trimtab_service.errors import Invalid, NotFound, Unavailable
from trimtab_service.http.earlier_sdks import as_readable, unseen_by
from trimtab_service.http.guards import guarded_router, needs
from trimtab_service.http.problems import documented
from trimtab_service.http.studies import catalog

Digest = Annotated[str, Path(pattern=DIGEST, description="`sha256:` and the content's hash.")]
NO_FILE = documented(not_found="There is no such file.")
_BYTES = {"application/octet-stream": {"schema": {"type": "string", "format": "binary"}}}

files = guarded_router(prefix="/v1/files/{digest}", tags=["files"])

_SILENCE_SECONDS = 10.0  # A pool is known only for as long as it keeps calling.

router = guarded_router(prefix="/v1/pools", tags=["pools"])


@files.get("", responses=NO_FILE)
async def get_file(digest: Digest, request: Request) -> StoredFile:
    """Check whether a file is stored, so that you need not upload it again."""
    size = await catalog(request).in_thread(lambda: catalog(request).files.size(digest))
    if size is None:
        raise NotFound(f"there is no file {digest}; upload it")
    return StoredFile(digest=digest, size=size)


@files.put("", openapi_extra={"requestBody": {"content": _BYTES}})
@needs(Role.FULL, largest_body=LARGEST_UPLOAD)
async def upload_file(digest: Digest, request: Request) -> StoredFile:
    """Upload a file, such as a matrix for a standing pool.

    The body is the file itself, of at most 2 GiB. Sending it again is safe.
    """
    hashed = hashlib.sha256()
    try:
        with tempfile.TemporaryFile() as spool:
            async for chunk in request.stream():
                hashed.update(chunk)
                spool.write(chunk)
            if digest != f"sha256:{hashed.hexdigest()}":
                raise Invalid(
                    f"the content has sha256:{hashed.hexdigest()}; send it again", "digest"
                )
            size = spool.tell()
            spool.seek(0)
            await catalog(request).in_thread(
                lambda: catalog(request).files.add(digest, spool, size)
            )
    except OSError as error:
        raise Unavailable(f"the service cannot hold the file: {error.strerror}") from None
    return StoredFile(digest=digest, size=size)


@files.delete("", status_code=204)
async def delete_file(digest: Digest, request: Request) -> None:
    """Remove a file. A study that names it then runs only on workers that have cached it."""
    await catalog(request).in_thread(lambda: catalog(request).files.remove(digest))


@files.get("/content", response_class=Response, responses={200: {"content": _BYTES}, **NO_FILE})
@needs(Role.WORKER)
async def download_file(digest: Digest, request: Request) -> Response:
    """Download an uploaded file."""
    length = {"Content-Length": str((await get_file(digest, request)).size)}
    parts = catalog(request).files.parts(digest)
    return StreamingResponse(parts, headers=length, media_type="application/octet-stream")


def _live(request: Request) -> dict[str, tuple[float, PoolInfo]]:
    state, since = request.app.state, time.monotonic() - _SILENCE_SECONDS
    live = state.pools = {name: seen for name, seen in state.pools.items() if seen[0] > since}
    return live


@router.put("/{name}")
@needs(Role.WORKER)
async def offer_pool(
    name: Annotated[str, Path(max_length=200, description="A name that no other pool has.")],
    offer: PoolOffer,
    request: Request,
) -> StudyList:
    """Announce a standing pool, and get the running studies that it can serve.

    `trimtab worker` calls this again and again. A pool is forgotten after ten seconds of silence.
    """
    _live(request)[name] = time.monotonic(), PoolInfo(name=name, **offer.model_dump())
    return StudyList(
        studies=[
            as_readable(status, request)
            for status in await catalog(request).statuses()
            if status.state == "running"
            and (objective := status.definition.objective)
            and objective.name in offer.objectives
            and not objective.is_record
            and not unseen_by(status.definition, request)
        ]
    )


@router.get("")
async def list_pools(request: Request) -> PoolList:
    """List the standing pools that have announced themselves in the last ten seconds."""
    return PoolList(pools=[pool for _, pool in _live(request).values()])
