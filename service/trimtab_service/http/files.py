"""Routes for the files that built-in objectives read."""

import hashlib
import tempfile
from typing import Annotated

from fastapi import Path, Request, Response
from fastapi.responses import StreamingResponse

from trimtab_protocol.schemas import DIGEST, LARGEST_UPLOAD, StoredFile
from trimtab_service.access import Role
from trimtab_service.errors import Invalid, NotFound, Unavailable
from trimtab_service.http.guards import guarded_router, needs
from trimtab_service.http.problems import documented
from trimtab_service.http.studies import catalog

Digest = Annotated[str, Path(pattern=DIGEST, description="`sha256:` and the content's hash.")]
NO_FILE = documented(not_found="There is no such file.")
_BYTES = {"application/octet-stream": {"schema": {"type": "string", "format": "binary"}}}

router = guarded_router(prefix="/v1/files/{digest}", tags=["files"])


@router.get("", responses=NO_FILE)
async def get_file(digest: Digest, request: Request) -> StoredFile:
    """Check whether a file is stored, so that you need not upload it again."""
    size = await catalog(request).in_thread(lambda: catalog(request).files.size(digest))
    if size is None:
        raise NotFound(f"there is no file {digest}; upload it")
    return StoredFile(digest=digest, size=size)


@router.put("", openapi_extra={"requestBody": {"content": _BYTES}})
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


@router.delete("", status_code=204)
async def delete_file(digest: Digest, request: Request) -> None:
    """Remove a file. A study that names it then runs only on workers that have cached it."""
    await catalog(request).in_thread(lambda: catalog(request).files.remove(digest))


@router.get("/content", response_class=Response, responses={200: {"content": _BYTES}, **NO_FILE})
@needs(Role.WORKER)
async def download_file(digest: Digest, request: Request) -> Response:
    """Download an uploaded file."""
    length = {"Content-Length": str((await get_file(digest, request)).size)}
    parts = catalog(request).files.parts(digest)
    return StreamingResponse(parts, headers=length, media_type="application/octet-stream")
