"""Sends a file to the service once, and fetches it to each machine once."""

import os
import tempfile

from trimtab._sdk.errors import InputError, NotFoundError, ServiceError
from trimtab._sdk.transport import Transport
from trimtab_protocol.schemas import LARGEST_UPLOAD
from trimtab_protocol.stored_files import cached_path, digest_of, opened

_TRANSFER_SECONDS = 1800.0


def upload(transport: Transport, path: str | os.PathLike[str]) -> str:
    with opened(path) as file:
        if file.seek(0, os.SEEK_END) > LARGEST_UPLOAD:
            raise InputError(f"{path} is larger than {LARGEST_UPLOAD // 2**30} GiB; compress it")
        digest = digest_of(file)
        try:
            transport.request("GET", f"/v1/files/{digest}")
        except NotFoundError:
            transport.request("PUT", f"/v1/files/{digest}", source=file, timeout=_TRANSFER_SECONDS)
    return digest


def fetch(transport: Transport, digest: str) -> None:
    path = cached_path(digest)
    if path.exists():
        return
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        # Other slots must never see half a file.
        with tempfile.TemporaryDirectory(dir=path.parent) as folder:
            with open(draft := os.path.join(folder, "draft"), "w+b") as file:
                transport.request("GET", f"/v1/files/{digest}/content", sink=file)
                if digest_of(file) != digest:
                    raise ServiceError(f"the download of {digest} broke off")
            os.replace(draft, path)
    except NotFoundError as error:
        raise InputError(str(error)) from None
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}; set XDG_CACHE_HOME") from None
